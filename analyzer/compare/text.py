"""A comparison as text."""

from collections.abc import Callable, Iterator

from analyzer.compare.comparison import Comparison
from analyzer.compare.sentences import extent, passages, the_rest
from analyzer.report.prose import Prose


def comparison_lines(comparison: Comparison, prose: Prose, shown: Callable[[str], str]) -> Iterator[str]:
    """`shown` redacts a sentence."""
    yield from prose.labelled("Before", extent(comparison.before), "")
    yield from prose.labelled("After", extent(comparison.after), "")
    for passage in passages(comparison):
        yield ""
        yield from prose.wrapped(passage.title, "", passage.style)
        for item in passage.items:
            yield from prose.wrapped(f"- {shown(item)}", "  ", hanging="  ")
    if rest := the_rest(comparison):
        yield ""
        yield from prose.wrapped(rest, "", "dim")
