"""A comparison in sentences, which the text and the page both show."""

from collections.abc import Iterator
from typing import NamedTuple

from analyzer.compare.changes import Change, ChangeKind, Verdict, factor
from analyzer.compare.comparison import Comparison
from analyzer.compare.figures import Figures
from analyzer.compare.findings import is_of_the_recording
from dissectors.base.codes import Group
from dissectors.base.wording import counted, listed
from dissectors.core.connection import Hidden

_MOST_LISTED, _MOST_OF_THE_PLAY = 20, 4


class Passage(NamedTuple):
    title: str
    style: str
    items: list[str]


def extent(figures: Figures) -> str:
    calls = counted(sum(each.calls for each in figures.calls.values()), "call")
    length = f" in {figures.seconds:,.1f} s" if figures.seconds and not figures.hidden & Hidden.TIMES else ""
    return f"{figures.name}: {counted(figures.clients, 'client')}, {calls}{length}"


def passages(comparison: Comparison) -> Iterator[Passage]:
    worse, different, better = map(comparison.having, (Verdict.WORSE, Verdict.DIFFERENT, Verdict.BETTER))
    if play := [each for each in different if each.kind is ChangeKind.CALLS]:
        title = "The two were played differently, which may explain other differences."
        yield Passage(title, "note", _messages(play, _MOST_OF_THE_PLAY))
    if worse:
        yield Passage(f"{counted(len(worse), 'thing')} got worse.", "error", _messages(worse))
    else:
        yield Passage("Nothing got worse, as far as these recordings show.", "good", [])
    if better:
        yield Passage(f"{counted(len(better), 'thing')} got better.", "good", _messages(better))
    if others := [each for each in different if each.kind is not ChangeKind.CALLS]:
        yield Passage("This is different, and neither worse nor better.", "note", _messages(others))
    if doubts := [*_doubts(comparison), *_gaps(comparison.before), *_gaps(comparison.after)]:
        yield Passage("This could not be judged.", "warning", list(dict.fromkeys(doubts)))


def the_rest(comparison: Comparison) -> str:
    count = len(comparison.having(Verdict.SAME))
    limit = f"by no more than {comparison.tolerance:.0%}, or too little to notice"
    return f"{counted(count, 'other figure')} {'differs' if count == 1 else 'differ'} {limit}." if count else ""


def _messages(changes: list[Change], most: int = _MOST_LISTED) -> list[str]:
    more = [f"There are {len(changes) - most:,} more, which --json lists."] if len(changes) > most + 1 else []
    return [each.message for each in (changes[:most] if more else changes)] + more


def _doubts(comparison: Comparison) -> Iterator[str]:
    unsure = comparison.having(Verdict.UNSURE)
    yield from (each.message for each in unsure if each.unit is None)
    if figures := sorted((each for each in unsure if each.unit), key=lambda each: not _looks_different(each)):
        names = listed(map(_doubt, figures), 5)
        yield f"There are too few samples for {names}. Record for longer, or with more clients."


def _looks_different(change: Change) -> bool:
    old, new = change.before, change.after
    return not (isinstance(old, float | int) and isinstance(new, float | int)) or factor(old, new) >= 2


def _doubt(change: Change) -> str:
    if not (change.unit and _looks_different(change)):
        return f"the {change.label}"
    old, new = (
        change.unit.spell(each) if isinstance(each, float | int) else "none" for each in (change.before, change.after)
    )
    return f"the {change.label} ({old}, then {new})"


def _gaps(figures: Figures) -> Iterator[str]:
    if figures.hidden & Hidden.TIMES:
        yield f"{figures.name} does not say when its messages passed, so no time or rate was compared."
    for finding in figures.findings.values():
        if is_of_the_recording(finding) and finding.group is not Group.SECURITY:
            yield f"{figures.name} may not show everything: {finding.title[:-1]} ({finding.code})."
