"""A comparison as one page, with a pair of bars for each figure."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from analyzer.compare.changes import Change, Measure, Verdict
from analyzer.compare.comparison import Comparison
from analyzer.compare.sentences import extent, passages, the_rest
from analyzer.report.page.templating import asset, filled

_MOST_PAIRS = 12
_TITLES = {
    Measure.MILLISECONDS: "Time taken",
    Measure.BYTE_RATE: "Updates, for each client",
    Measure.BYTES: "Initial rows",
    Measure.SHARE: "Failed calls",
    Measure.CALL_RATE: "Calls",
}
_MARKS = {
    Verdict.WORSE: ("error", "worse"),
    Verdict.BETTER: ("good", "better"),
    Verdict.UNSURE: ("dim", "too few samples"),
}


class BarPair(NamedTuple):
    label: str
    mark: tuple[str, str] | None  # its style and its word
    bars: list[tuple[float, str]]  # before and after: the width in percent, and the figure


def comparison_page(comparison: Comparison, shown: Callable[[str], str]) -> str:
    return filled(
        asset("compare.html", "analyzer.compare"),
        names=(comparison.before.name, comparison.after.name),
        extents=(extent(comparison.before), extent(comparison.after)),
        passages=list(passages(comparison)),
        rest=the_rest(comparison),
        charts=list(_charts(comparison.measured)),
        shown=shown,
    )


def _values(change: Change) -> list[float | None]:
    return [each if isinstance(each, float | int) else None for each in (change.before, change.after)]


def _charts(measured: list[Change]) -> Iterator[tuple[str, list[BarPair]]]:
    for unit, title in _TITLES.items():
        alike = [each for each in measured if each.unit is unit and any(_values(each))]
        drawn = alike[:_MOST_PAIRS]
        most = max((value or 0 for each in drawn for value in _values(each)), default=0)
        pairs = [
            BarPair(
                each.label,
                _MARKS.get(each.verdict),
                [(100 * (value or 0) / most, "-" if value is None else unit.spell(value)) for value in _values(each)],
            )
            for each in drawn
        ]
        if pairs:
            yield title + (f" ({len(drawn)} of {len(alike)})" if len(alike) > len(drawn) else ""), pairs
