"""Holds every figure of one recording against the other's."""

from collections.abc import Iterable
from dataclasses import dataclass

from analyzer.compare.calls import call_rates, failures
from analyzer.compare.changes import Change, ChangeKind, Verdict
from analyzer.compare.figures import Figures
from analyzer.compare.findings import findings, schemas
from analyzer.compare.snapshots import snapshot_sizes
from analyzer.compare.timing import latencies
from analyzer.compare.updates import update_rates

DEFAULT_TOLERANCE = 0.25

_VERDICTS = list(Verdict)
_RANKS = {kind: rank for rank, kind in enumerate(ChangeKind)} | {
    ChangeKind.BYTES: list(ChangeKind).index(ChangeKind.LATENCY)
}


@dataclass(slots=True)
class Comparison:
    before: Figures
    after: Figures
    tolerance: float
    measured: list[Change]  # the worst first, and those that are the same last

    def having(self, *verdicts: Verdict) -> list[Change]:
        return [each for each in self.measured if each.verdict in verdicts]

    @property
    def changes(self) -> list[Change]:
        return self.having(Verdict.WORSE, Verdict.DIFFERENT, Verdict.BETTER)

    @property
    def is_worse(self) -> bool:
        return bool(self.having(Verdict.WORSE))


def compare(
    before: Figures,
    after: Figures,
    tolerance: float = DEFAULT_TOLERANCE,
    judge_time: bool = True,
    more: Iterable[Change] = (),
) -> Comparison:
    """Without `judge_time`, nothing that depends on the pace is compared. `more` are ranked among the rest."""
    measured = [
        *more,
        *failures(before, after, tolerance),
        *findings(before, after, judge_time),
        *snapshot_sizes(before, after, tolerance),
        *schemas(before, after),
    ]
    if judge_time and before.seconds and after.seconds:
        for judge in (latencies, update_rates, call_rates):
            measured += judge(before, after, tolerance)
    measured.sort(key=lambda each: (_VERDICTS.index(each.verdict), _RANKS[each.kind], -each.weight))
    return Comparison(before, after, tolerance, measured)
