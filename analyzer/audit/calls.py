"""How reducer and procedure calls fared."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from analyzer.audit.facts import Overheard, PossiblyReversed, Tell, seen_in
from analyzer.audit.identities import IDENTITY_SIZE, reversed_in
from analyzer.audit.latency import SlowCall, slow_call
from analyzer.audit.quantiles import Latencies
from analyzer.audit.top import Top
from dissectors.base.wording import shortened
from dissectors.base.words import Saying
from dissectors.core.codes.hints import PANICKED
from dissectors.core.connection import C2S, Connection
from dissectors.core.events import Request, WireMessage
from dissectors.core.states import COMMITTED, REDUCER, Kind

_DISTINCT_ERRORS = 100  # for each function; errors that quote an id would have no end


@dataclass(slots=True)
class CallFigures:
    calls: int = 0
    committed: int = 0
    failed: int = 0
    observed: int = 0
    without_rows: int = 0
    quiet: int = 0  # asked for no reply, and got none
    first_commit: int = 0  # its packet
    has_panicked: bool = False
    subscribed_at_panic: Sequence[tuple[int, str]] = ()  # at the first: each query, and the packet that applied it
    bytes: list[int] = field(default_factory=lambda: [0, 0])
    latencies: Latencies = field(default_factory=Latencies)
    errors: Counter[str] = field(default_factory=Counter)
    hints: dict[str, Saying | None] = field(default_factory=dict)  # by error

    @property
    def unanswered(self) -> int:
        return self.calls - self.committed - self.failed


def _is_without_rows(message: WireMessage) -> bool | None:
    """None where no rows could have come with it, or some may be unread."""
    content = message.content
    for change in content.changes:
        if change.inserts or change.deletes:
            return False
    is_unknown = content.type == "HttpCallResult" or (content.damage and content.damage.incomplete)
    return None if is_unknown else True


class Calls:
    def __init__(self, tell: Tell, subscribed: Callable[[Connection], Sequence[tuple[int, str]]]) -> None:
        self._subscribed = subscribed
        self._tell = tell
        self.figures: dict[Kind, defaultdict[str, CallFigures]] = {
            kind: defaultdict(CallFigures) for kind in (REDUCER, Kind.PROCEDURE)
        }
        self.slowest: Top[SlowCall] = Top()
        self._overheard: set[int] = set()

    def accept(self, message: WireMessage, request: Request) -> None:
        figures = self.figures[request.kind][request.name]
        figures.bytes[message.direction] += message.wire_size
        if message.direction == C2S:
            figures.calls += 1
            if not request.expects_reply:
                figures.quiet += 1
            if request.args and len(request.args.data) >= IDENTITY_SIZE:
                for identity in reversed_in(request.args):
                    self._tell(seen_in(message, PossiblyReversed(request, identity)))
        elif request.observed:
            figures.observed += 1
            self._check_broadcast(message, request)
        else:
            if not request.expects_reply:
                figures.quiet -= 1
            latency = request.latency_ns or 0
            figures.latencies.add(latency)
            if latency > self.slowest.threshold:
                self.slowest.add(latency, slow_call(message.connection, request))
            if request.outcome == COMMITTED:
                figures.committed += 1
                figures.first_commit = figures.first_commit or message.stamp[0]
                if request.kind is REDUCER and (without := _is_without_rows(message)) is not None:
                    request.without_rows = without
                    figures.without_rows += without
                return
            if request.hint and PANICKED in request.hint and not figures.has_panicked:
                figures.has_panicked, figures.subscribed_at_panic = True, self._subscribed(message.connection)
            figures.failed += 1
            error = shortened(request.error or "", 1000)
            if error in figures.errors or len(figures.errors) < _DISTINCT_ERRORS:
                figures.errors[error] += 1
                figures.hints[error] = request.hint

    def _check_broadcast(self, message: WireMessage, request: Request) -> None:
        connection, reply = message.connection, message.content.reply
        if connection.id in self._overheard or reply is None or reply.caller is None or request.args is None:
            return
        identity, connection_id = reply.caller
        is_other_client = connection.session.identity not in (None, identity) and int(connection_id, 16)
        if is_other_client and request.args.data not in (b"", b"[]"):
            self._overheard.add(connection.id)
            self._tell(seen_in(message, Overheard(request.name)))
