"""The head of one connection's chain of dissectors: takes TCP's two streams, and reports what TCP lost."""

from collections.abc import Callable
from enum import Enum, auto

from dissectors.base.codes import NOTE
from dissectors.base.words import Saying
from dissectors.core.codes.capture_gap import CAPTURE_GAP, MISSED, MISSED_BY_ORIGINAL, SNAPPED
from dissectors.core.connection import Connection, Ending, Hidden, How
from dissectors.core.events import Closed, Event
from dissectors.core.scope import Scope, Settings
from dissectors.core.timing import Stamp
from dissectors.protocols.registry import PROTOCOLS
from dissectors.transport.router import Router

_MOST_DEFERRED_GAPS = 16


class GapCause(Enum):
    LOST = auto()
    SNAP_LENGTH = auto()
    BUFFER_FULL = auto()
    NEVER_ARRIVED = auto()  # the receiver lacks the bytes too, so the recording is whole


class Chain:
    __slots__ = ("_connection", "_deferred", "_router", "_scope")

    def __init__(self, connection: Connection, settings: Settings, emit: Callable[[Event], None]) -> None:
        self._connection = connection
        self._scope = Scope(connection, settings, emit)
        self._router: Router | None = None  # many connections never carry a byte
        self._deferred: list[tuple[int, Stamp, int, GapCause]] = []  # gaps, until it is known whether they matter

    def report_gap(self, saying: Saying, direction: int, stamp: Stamp) -> None:
        """Something that the source could not read. In other programs' traffic it is only a note."""
        self._scope.report(CAPTURE_GAP, saying, direction, stamp, graded=None if self._is_decoded() else NOTE)

    def first_packet(self, side: int) -> None:
        self._connection.link.seen[side ^ self._connection.route.swapped] = True

    def data(self, side: int, stamp: Stamp, data: bytes) -> None:
        connection = self._connection
        direction = side ^ connection.route.swapped
        connection.link.payload_bytes[direction] += len(data)
        self._scope.stamp = stamp
        (self._router or self._start()).shortcuts[direction](data)
        if self._deferred and self._is_decoded():
            self._report_gaps()

    def gap(self, side: int, stamp: Stamp, size: int, cause: GapCause) -> None:
        self.skip(side, stamp, size)
        if cause is GapCause.NEVER_ARRIVED:
            self._connection.link.never_arrived = True
        elif len(self._deferred) < _MOST_DEFERRED_GAPS:
            self._deferred.append((side, stamp, size, cause))
        if self._is_decoded():
            self._report_gaps()

    def skip(self, side: int, stamp: Stamp, size: int | None) -> None:
        """A gap that the source reports in its own words."""
        self._scope.stamp = stamp
        (self._router or self._start()).gap(side ^ self._connection.route.swapped, size)
        self.suspect_gap(side)

    def suspect_gap(self, side: int) -> None:
        self._connection.link.lose(side ^ self._connection.route.swapped)

    def arriving(self, side: int) -> Stamp | None:
        connection = self._connection
        direction = side ^ connection.route.swapped
        return connection.frames.arriving[direction] or (connection.tls.arriving[direction] if connection.tls else None)

    def hang_up(self, side: int, stamp: Stamp, how: How) -> None:
        self._connection.link.end(Ending(side ^ self._connection.route.swapped, how, stamp))

    def close(self, stamp: Stamp) -> None:
        self._scope.stamp = stamp
        if self._router is not None:
            self._router.close()
        self._router = None
        if not self._is_decoded():  # other programs' traffic: one note is enough
            del self._deferred[1:]
        self._report_gaps()
        self._scope.emit(Closed(self._connection, stamp, self._scope.unanswered))

    def _start(self) -> Router:
        self._router = Router(self._scope, PROTOCOLS, self._connection.link.from_start)
        return self._router

    def _is_decoded(self) -> bool:
        connection = self._connection
        return (
            connection.session.spacetimedb
            or connection.route.carried_spacetimedb
            or connection.session.dialect is not None
            or connection.protocol not in (None, "http", "http/2")
        )

    def _report_gaps(self) -> None:
        for side, stamp, size, cause in self._deferred:
            direction = side ^ self._connection.route.swapped
            if cause == GapCause.BUFFER_FULL:
                self._scope.report_limit("reassembly", direction, stamp)
            if self._connection.link.hidden & Hidden.TCP:  # the hole is as made up as the rest of the TCP
                self.report_gap(MISSED_BY_ORIGINAL(), direction, stamp)
            else:
                self.report_gap((SNAPPED if cause == GapCause.SNAP_LENGTH else MISSED)(size=size), direction, stamp)
        self._deferred.clear()
