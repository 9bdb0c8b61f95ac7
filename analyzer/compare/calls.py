"""How often each reducer was called, and how often it failed."""

import math
from collections.abc import Iterator

from analyzer.audit.calls import CallFigures
from analyzer.compare.changes import Change, ChangeKind, Measure, Verdict, factor
from analyzer.compare.figures import Figures
from analyzer.compare.noise import is_likelier
from dissectors.base.wording import counted, shortened

_LEAST_SECONDS = 2
_LIKELY = 2  # standard deviations; this decides nothing, so it need not be sure
_LEAST_FAILURES = 0.01  # of the calls


def call_rates(before: Figures, after: Figures, tolerance: float) -> Iterator[Change]:
    if min(before.seconds, after.seconds) < _LEAST_SECONDS:
        return
    expected_share = after.seconds / (before.seconds + after.seconds)
    for name in sorted(before.calls.keys() | after.calls.keys()):
        old, new = (each.calls[name].calls if name in each.calls else 0 for each in (before, after))
        rates, total = (before.call_rate(name), after.call_rate(name)), old + new
        score = abs(new - total * expected_share) / math.sqrt(total * expected_share * (1 - expected_share))
        # A call that is made once at the start has a lower rate in a longer recording, and is no other play.
        is_per_client = old * after.clients == new * before.clients or factor(old, new) <= 1 + tolerance
        is_once = (
            is_per_client and min(old, new) > 0 and min(old / max(1, before.clients), new / max(1, after.clients)) < 3
        )
        differs = factor(*rates) > 1 + tolerance and score >= _LIKELY and total >= 5 and not is_once
        often = [f"{rate:.3g} times a second" for rate in rates]
        if not old or not new:
            message = f"{name} is called {often[1]}, and was not before." if new else f"{name} is no longer called."
        else:
            message = f"{name} is called {often[1]}, against {rates[0]:.3g} before."
        verdict = Verdict.DIFFERENT if differs else Verdict.SAME
        yield Change(ChangeKind.CALLS, name, *rates, verdict, message, Measure.CALL_RATE, f"calls to {name}", score)


def failures(before: Figures, after: Figures, tolerance: float) -> Iterator[Change]:
    for name, new in sorted(after.calls.items()):
        old = before.calls.get(name)
        if old or new.failed:
            yield _failures(name, old or CallFigures(), new, tolerance)


def _failures(name: str, old: CallFigures, new: CallFigures, tolerance: float) -> Change:
    shares = old.failed / old.calls if old.calls else None, new.failed / new.calls
    earlier = f"against {old.failed or 'none':} of {old.calls:,} before" if old.calls else "and was not called before"
    message = f"{name} failed in {new.failed or 'none'} of {counted(new.calls, 'call')}, {earlier}."
    verdict = Verdict.UNSURE
    if new.has_panicked and not old.has_panicked and old.calls:  # one crash is no matter of chance
        verdict, message = Verdict.WORSE, f"{message} It now crashes; `spacetime logs` says why."
    elif shares[0] is None:
        pass
    elif abs(shares[1] - shares[0]) < _LEAST_FAILURES or factor(shares[0], shares[1]) <= 1 + tolerance:
        verdict = Verdict.SAME
    elif is_likelier(old.failed, old.calls, new.failed, new.calls):
        verdict = Verdict.BETTER
    elif is_likelier(new.failed, new.calls, old.failed, old.calls):
        verdict = Verdict.WORSE
        error = max(new.errors, key=lambda each: new.errors[each] / new.calls - old.errors[each] / old.calls)
        message += f' The error that grew most is "{shortened(error.strip().partition(chr(10))[0], 200)}".'
    weight = abs(shares[1] - (shares[0] or 0))
    return Change(ChangeKind.FAILURES, name, *shares, verdict, message, Measure.SHARE, f"failures of {name}", weight)
