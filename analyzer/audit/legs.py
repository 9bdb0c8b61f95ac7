"""One session seen twice: outside a proxy or port mapping, and inside it.

Both legs carry the same greeting. The outer one is counted, since its times are the client's. It is greeted
last, so a socket's events wait while one that was asked for earlier has no greeting yet.
"""

from collections import deque
from collections.abc import Callable

from analyzer.audit.quantiles import Latencies
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.events import Closed, Event, Opening, Request, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS, Stamp
from dissectors.protocols.spacetimedb.dialects.splitter import GREETINGS

_LONGEST_WAIT = 2 * NANOSECONDS
_MOST_HELD = 10_000
_MOST_UNPAIRED = 1000


class Twin:
    """The two legs, and the time that passes between them."""

    def __init__(self, counted: Connection, other: Connection, stamp: Stamp) -> None:
        self.counted, self.other, self.stamp = counted, other, stamp
        self.added = Latencies()
        self._unpaired: dict[Connection, deque[Request]] = {
            leg: deque(maxlen=_MOST_UNPAIRED) for leg in (counted, other)
        }

    def time(self, message: WireMessage, request: Request) -> None:
        """Replies pass both legs in one order."""
        own, peer = (self.counted, self.other) if message.connection is self.counted else (self.other, self.counted)
        if request.latency_ns is None or message.direction == C2S or own.lossy(S2C) or peer.lossy(S2C):
            return
        if not self._unpaired[peer]:
            self._unpaired[own].append(request)
        elif (earlier := self._unpaired[peer].popleft()).name == request.name:
            outer, inner = (request, earlier) if own is self.counted else (earlier, request)
            outer.inner_latency = inner.latency_ns
            self.added.add(abs(request.latency_ns - (earlier.latency_ns or 0)))


class Legs:
    def __init__(self, release: Callable[[Event], None]) -> None:
        self.watching = False  # else events need not pass through here
        self.twins: dict[Connection, Twin] = {}  # by either leg
        self._release = release
        self._open_twins: set[Connection] = set()
        self._ungreeted: dict[Connection, Stamp] = {}  # in the order they were asked for
        self._asked: dict[Connection, Stamp] = {}
        self._greeted: dict[bytes, tuple[Connection, Stamp]] = {}  # lately, by greeting
        self._held: deque[Event] = deque()
        self._now = 0

    def accept(self, event: Event) -> None:
        if isinstance(event, Opening):
            self._ungreeted[event.connection] = self._asked[event.connection] = event.stamp
        elif isinstance(event, Closed):
            self._ungreeted.pop(event.connection, None)
            self._open_twins.discard(event.connection)
        elif type(event) is WireMessage:
            if event.content.type in GREETINGS and event.content.body:
                self._greet(event)
            elif event.request and (twin := self.twins.get(event.connection)):
                twin.time(event, event.request)
        if not isinstance(event, Finding):
            self._now = max(self._now, event.stamp[1])
        self._held.append(event)
        self._forget_old()
        while self._held and (len(self._held) > _MOST_HELD or not self._must_wait(self._held[0])):
            self._let_go(self._held.popleft())
        self.watching = bool(self._held or self._ungreeted or self._open_twins)

    def flush(self) -> None:
        while self._held:
            self._let_go(self._held.popleft())

    def _let_go(self, event: Event) -> None:
        if type(event) is WireMessage or isinstance(event, Closed):
            self._asked.pop(event.connection, None)  # from here on it is counted, whatever turns out
        self._release(event)

    def _forget_old(self) -> None:
        while self._ungreeted and self._now - next(iter(self._ungreeted.values()))[1] > _LONGEST_WAIT:
            del self._ungreeted[next(iter(self._ungreeted))]
        while self._greeted and self._now - next(iter(self._greeted.values()))[1][1] > _LONGEST_WAIT:
            del self._greeted[next(iter(self._greeted))]

    def _must_wait(self, event: Event) -> bool:
        if type(event) is not WireMessage or not self._ungreeted or event.connection in self.twins:
            return False
        asked = self._asked.get(event.connection)
        return asked is not None and next(iter(self._ungreeted.values())) < asked

    def _greet(self, message: WireMessage) -> None:
        second = message.connection
        self._ungreeted.pop(second, None)
        first, stamp = self._greeted.setdefault(message.content.data, (second, message.stamp))
        same_route = (first.server, first.client.address) == (second.server, second.client.address)
        if same_route or first in self.twins or second.session.connection_id is None:
            return
        if abs(message.stamp[1] - stamp[1]) > _LONGEST_WAIT:
            return
        can_choose = first in self._asked and second.opened < first.opened
        counted, other = (second, first) if can_choose else (first, second)
        other.same_as = counted.id
        self.twins[counted] = self.twins[other] = Twin(counted, other, message.stamp)
        self._open_twins |= {counted, other}
