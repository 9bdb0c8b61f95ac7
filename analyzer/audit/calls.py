"""How reducer and procedure calls fared."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from analyzer.audit.idle import Timeout
from analyzer.audit.quantiles import Latencies
from analyzer.audit.top import Top
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, NANOSECONDS, S2C
from dissectors.core.events import Closed, Message, Reply, Request
from dissectors.core.findings import NOTE, WARNING, Finding
from dissectors.core.states import COMMITTED, FAILED, REDUCER, SUBSCRIBE, Kind

_DISTINCT_ERRORS = 100  # for each function; errors that quote an id would have no end
_OVERDUE = 10 * NANOSECONDS


@dataclass(slots=True)
class CallFigures:
    calls: int = 0
    committed: int = 0
    failed: int = 0
    observed: int = 0
    bytes: list[int] = field(default_factory=lambda: [0, 0])
    latencies: Latencies = field(default_factory=Latencies)
    errors: Counter[str] = field(default_factory=Counter)

    @property
    def unanswered(self) -> int:
        return self.calls - self.committed - self.failed


class SlowCall(NamedTuple):
    connection: int
    request: Request


class Calls:
    def __init__(self) -> None:
        self.figures: dict[Kind, defaultdict[str, CallFigures]] = {
            kind: defaultdict(CallFigures) for kind in (REDUCER, Kind.PROCEDURE)
        }
        self.slowest: Top[SlowCall] = Top()
        self._overheard: set[int] = set()

    def accept(self, message: Message, request: Request) -> None:
        figures = self.figures[request.kind][request.name]
        figures.bytes[message.direction] += message.wire_size
        if message.direction == C2S:
            figures.calls += 1
        elif request.observed:
            figures.observed += 1
            self._check_broadcast(message, request)
        else:
            latency = request.latency_ns or 0
            figures.latencies.add(latency)
            if latency > self.slowest.threshold:
                self.slowest.add(latency, SlowCall(message.connection.id, request))
            if request.outcome == COMMITTED:
                figures.committed += 1
                return
            figures.failed += 1
            error = shortened(request.error or "", 1000)
            if error in figures.errors or len(figures.errors) < _DISTINCT_ERRORS:
                figures.errors[error] += 1

    def _check_broadcast(self, message: Message, request: Request) -> None:
        connection, reply = message.connection, message.content.reply
        if connection.id in self._overheard or reply is None or reply.caller is None or request.args is None:
            return
        identity, connection_id = reply.caller
        is_other_client = connection.session.identity not in (None, identity) and int(connection_id, 16)
        if is_other_client and request.args.data not in (b"", b"[]"):
            self._overheard.add(connection.id)
            text = f"v1 sent this client the arguments of another client's call to {request.name}"
            message.add(Finding("args-broadcast", f"{text}; keep secrets out of arguments, or move to v2"))


def check_reply(message: Message, reply: Reply) -> None:
    connection = message.connection
    refusals: list[tuple[Sequence[str], str | None]]
    if reply.parts and (message.request is None or not message.request.parts):
        refusals = [((), part.error) for _, part in reply.parts if part.outcome == FAILED]
    elif message.request:
        refusals = [(each.queries, each.error) for each in message.request.each_set if each.outcome == FAILED]
    else:
        refusals = [((), reply.error)] if reply.outcome == FAILED else []
    for queries, error in refusals if reply.kind == SUBSCRIBE else ():
        said = shortened(error or "", 300)
        if reply.unasked and message.content.subscriptions:
            text = f"the server ended a subscription: {said}; subscribe again once that is mended"
        else:
            sql = shortened("; ".join(queries), 120)
            subject = f"the subscription to `{sql}`" if queries else "a subscription request"
            text = f"the server refused {subject}: {said}; check it against the schema"
        message.add(Finding("subscription-error", text))
    if message.request is None and not reply.unasked and connection.is_whole(C2S):
        label = "".join(f" {part}" for part in (reply.name, reply.request_id) if part not in (None, ""))
        text = f"{message.content.type}{label} answers nothing that this client asked or is still waiting for"
        message.add(Finding("unmatched-reply", f"{text}; the server, or a proxy, repeated or misrouted a reply"))


def unanswered_calls(closed: Closed, timeout: Timeout | None) -> Iterator[Finding]:
    connection = closed.connection
    if connection.lossy(S2C) or not connection.link.seen[S2C]:  # the reply may be among what was lost
        return
    for request in closed.unanswered:
        if request.kind in (REDUCER, Kind.PROCEDURE) and request.expects_reply:
            waited = max(0, closed.stamp[1] - request.stamp[1])
            overdue = waited >= _OVERDUE
            ender = "the connection ended" if connection.ending else "the capture of this connection ended"
            advice = "look for a stuck reducer in the module's log" if overdue else "it may still have run"
            if timeout and timeout.ignored_from and request.stamp[0] >= timeout.ignored_from:
                advice = "it did not run, since the server had dropped this client"
            text = f"{request.name} had no reply when {ender}, {waited / NANOSECONDS:.3f} s later; {advice}"
            packet, time = request.stamp
            yield Finding(
                "unanswered-call",
                text,
                packet,
                connection.id,
                C2S,
                graded=WARNING if overdue else NOTE,
                time=time,
                request=request,
            )
