"""The slowest calls, each with what the account of waits says of it."""

from typing import NamedTuple

from analyzer.audit.latency import SlowCall, held_up
from analyzer.diagnosis.why.on_the_way import covered
from analyzer.diagnosis.why.troubles import Troubles
from dissectors.base.words import Party
from dissectors.core.states import REDUCER


class ExplainedCall(NamedTuple):
    call: SlowCall
    why: str | None


def explain_call(call: SlowCall, troubles: Troubles) -> ExplainedCall:
    start = call.request.stamp[1]
    end = start + (call.request.latency_ns or 0)
    trouble = troubles.during(call.connection, (start + end) // 2, (start + end) // 2)
    if trouble is None or call.request.kind is not REDUCER:
        return ExplainedCall(call, None)
    party, time = trouble.explanation.saying.party, covered(trouble.explanation.holdups, start, end)
    if party is Party.NETWORK or party is Party.CLIENT:
        call = held_up(call, network=time) if party is Party.NETWORK else held_up(call, client=time)
    elif party is not None:
        call = held_up(call)
    return ExplainedCall(call, trouble.why)
