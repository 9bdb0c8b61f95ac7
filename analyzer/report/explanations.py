"""What `analyze explain` prints, from the declarations of the codes and the causes."""

import textwrap
from collections.abc import Iterator

from analyzer.diagnosis.catalog import CODES
from analyzer.diagnosis.why.causes import WHYS, Why
from analyzer.report.terminal import Painter
from dissectors.base.codes import Code

TOPICS: dict[str, Code | Why] = {**WHYS, **CODES}


def kind_of(topic: Code | Why) -> str:
    if isinstance(topic, Why):
        return f"a cause of lag or of a disconnect, which lies with the {topic.party}"
    return (
        f"a finding in the group {topic.group}, usually {'an' if topic.severity == 'error' else 'a'} {topic.severity}"
    )


def parts_of(topic: Code | Why) -> dict[str, str]:
    return {"What it means": topic.means, "How it is recognised": topic.recognised, "What to do": topic.remedy}


def topic_lines(topic: Code | Why, paint: Painter, width: int) -> Iterator[str]:
    yield from textwrap.wrap(f"{topic.name} is {kind_of(topic)}.", width)
    for heading, text in parts_of(topic).items():
        yield from ("", paint(heading, "bold"))
        yield from textwrap.wrap(text, width, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def index_lines(paint: Painter, width: int) -> Iterator[str]:
    for title, topics in (("Causes of lag and disconnects", WHYS), ("Findings", dict(sorted(CODES.items())))):
        yield paint(title, "bold")
        rows = [(name, topic.means.partition(". ")[0].removesuffix(".") + ".") for name, topic in topics.items()]
        margin = " " * (4 + max(map(len, TOPICS)))
        for name, meaning in rows:
            start = f"  {name}".ljust(len(margin))
            yield from textwrap.wrap(meaning, width, initial_indent=start, subsequent_indent=margin)
        yield ""
    yield "`analyze explain NAME` says more about one."
