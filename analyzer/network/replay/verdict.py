"""What a finished replay shows: how the database started, the outcomes that differ, and the other figures."""

from itertools import takewhile

from analyzer.compare.changes import Change, ChangeKind, Measure, Verdict
from analyzer.compare.comparison import Comparison, compare
from analyzer.compare.figures import Figures
from analyzer.diagnosis.why.causes import DATABASE_BUSY
from analyzer.network.playback.wording import spell_request
from analyzer.network.replay.errands import Errand, Fate
from analyzer.network.replay.results import Deviation
from analyzer.network.replay.run import Replay
from analyzer.network.replay.start import RowCount, row_counts
from dissectors.base.wording import shortened
from dissectors.base.words import Party
from dissectors.core.states import COMMITTED, FAILED, Outcome
from dissectors.core.tokens import redact_text

_LONGEST_ERROR = 300


class ReplayVerdict:
    def __init__(self, replay: Replay, before: Figures, after: Figures | None) -> None:
        """Without `after`, only outcomes are compared."""
        results = replay.results
        self.replay = replay
        self.before = before
        self.outcomes = [_change(each) for each in results.deviations]
        self.row_counts = _row_counts(replay)
        self.judges_time = replay.speed == 1 and not results.fell_behind
        self.comparison: Comparison | None = None
        if after is not None:
            # The subscriptions of a connection whose start is missing are not made again.
            was_gentler = results.was_gentler or not all(each.connection.route.upgraded for each in replay.plan.sockets)
            self.comparison = compare(before, after, judge_time=self.judges_time)
            self.comparison.measured = [
                each
                for each in self.comparison.measured
                if _is_of_the_server(each, before, self.outcomes) and not (was_gentler and _is_eased(each))
            ]

    @property
    def changes(self) -> list[Change]:
        return self.outcomes + (self.comparison.changes if self.comparison else [])


def _row_counts(replay: Replay) -> list[RowCount]:
    differing = {each.errand for each in replay.results.deviations}
    errands = takewhile(lambda each: each not in differing, replay.plan.errands)
    returning = [each for old in replay.plan.returning for each in (old, replay.new_ids.get(old, old))]
    return list(row_counts(replay.recorded_snapshots, replay.snapshots, errands, replay.schemas, returning))


def _is_of_the_server(change: Change, before: Figures, outcomes: list[Change]) -> bool:
    """The calls are the same by design, and a replay stages no trouble of a client, a network or a machine."""
    if change.kind is ChangeKind.FINDING and change.after is None:
        gone = before.findings[change.name]
        return gone.party is Party.SERVER and gone.why in (None, DATABASE_BUSY.name)
    if change.kind is ChangeKind.FAILURES:  # the outcomes have settled these
        return change.verdict is not Verdict.UNSURE and any(each.name == change.name for each in outcomes)
    return change.kind is not ChangeKind.CALLS


def _is_eased(change: Change) -> bool:
    old, new = change.before, change.after
    is_lower = isinstance(old, float | int) and isinstance(new, float | int) and new < old
    return is_lower and change.unit in (Measure.MILLISECONDS, Measure.BYTE_RATE)


def _change(deviation: Deviation) -> Change:
    errand, new, old = deviation.errand, deviation.fate, deviation.errand.fate
    assert old
    what = f"The {spell_request(errand.request, 100)}" if errand.request else "The attempt to connect"
    message = f"{what} (packet {errand.stamp[0]}, connection {errand.connection}) {_spelled(errand, new)}"
    message += f". In the recording it {_spelled(errand, old)}."
    if (more := deviation.count - 1) > 0:
        message += f" The same happened {'once more' if more == 1 else f'{more:,} more times'}."
    verdict = Verdict.BETTER if new.outcome is COMMITTED else Verdict.WORSE
    verdict = Verdict.DIFFERENT if new.outcome is old.outcome else verdict
    return Change(ChangeKind.OUTCOME, errand.name, old.outcome.value, new.outcome.value, verdict, message)


def _spelled(errand: Errand, fate: Fate) -> str:
    error = shortened(redact_text(fate.words), _LONGEST_ERROR)
    if fate.outcome is Outcome.UNANSWERED:
        return f"got no reply: {error}" if errand.request else f"failed: {error}"
    if fate.outcome is FAILED:
        return f'failed with "{error}"' if errand.request else "was turned away, as by the module's connect reducer"
    return "succeeded"
