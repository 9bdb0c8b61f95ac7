"""Keeps TCP's own evidence: the round trip, retransmissions, zero windows and acknowledgements."""

from analyzer.sources.tcp.path import PathWatch
from analyzer.sources.tcp.segments import ACK, FIN, HAD_ALREADY, SYN
from dissectors.core.connection import C2S
from dissectors.core.tcp_facts import Delivery, SideFacts, TcpFacts
from dissectors.core.timing import Stamp

_COPY_TIME = 2_000_000  # nanoseconds; a bridge repeats a packet sooner than any sender would
_REORDER_TIME = 3_000_000
_REMEMBERED_SEGMENTS = 256
_MOST_WATCHED = 100_000


class Sender:
    """One direction. Positions are sequence numbers that do not wrap."""

    __slots__ = ("_hole", "_path", "_recent", "_side", "echoes", "facts", "highest", "sent", "unacked")

    def __init__(self, facts: SideFacts, path: PathWatch | None, side: int) -> None:
        self.facts = facts
        self._path, self._side = path, side
        self.highest = 0
        self.sent: Stamp = (0, 0)  # when the highest bytes were
        self.unacked: list[Delivery] = []
        self.echoes = False  # the capture sees each packet more than once
        self._hole: tuple[int, Stamp] | None = None  # bytes before this position were skipped, and when
        self._recent: dict[tuple[int, int], int] = {}

    @property
    def is_calm(self) -> bool:
        return not (self.echoes or self.facts.stalls.since)

    def watch(self, end: int) -> Delivery | None:
        if len(self.unacked) >= _MOST_WATCHED:
            return None
        self.unacked.append(delivery := Delivery(end))
        return delivery

    def acknowledged(self, position: int, time: int) -> None:
        unacked, done = self.unacked, 0
        for delivery in unacked:
            if delivery.end > position:
                break
            delivery.acked = time
            done += 1
        del unacked[:done]

    def hears(self, position: int, flags: int, stamp: Stamp, is_bare: bool) -> None:
        """The peer has acknowledged up to `position`."""
        path, side = self._path, self._side
        self.acknowledged(position, stamp[1])
        if path is None:
            return
        way = path.ways[side]
        if flags & HAD_ALREADY:
            path.repeated_needlessly(side)
        if position > way.delivered:  # after a hole it jumps, though only the filling has just arrived
            path.deliver(side, stamp, position, way.largest if way.jam else None)
        elif position == way.delivered < way.sent:
            path.deliver_out_of_turn(side, stamp) if is_bare else path.still_lacks(side)

    def is_at(self, position: int, stamp: Stamp) -> None:
        """Every packet, a bare acknowledgement too, says how far its sender has got."""
        if self._path and (sent := self._path.ways[self._side].sent) and position > sent + 1:  # one may be a FIN
            self._path.skip(self._side, stamp, position - sent)
            self._path.send(self._side, stamp, position, 0)

    def announces(self, window: int, stamp: Stamp) -> None:
        stalls = self.facts.stalls
        if self._path:
            self._path.has_room(1 - self._side, stamp, bool(window))
        if window:
            stalls.stop(stamp[1])
        elif stalls.since is None:
            stalls.since = stamp

    def sends(self, start: int, end: int, flags: int, stamp: Stamp, peer: "Sender") -> bool:
        """Returns False for a copy that the capture made."""
        if self._is_copy(start, end, stamp[1]):
            self.echoes = True
            return False
        if start >= self.highest:
            if start > self.highest > 0:
                self._hole = start, stamp
        # One old byte is a keep-alive or a window probe, or the probe's byte at the head of the data that waited.
        elif not flags & SYN and (min(end, self.highest) - start > 1 or (flags & FIN and end <= self.highest)):
            self._repeats(start, end, stamp, blocked=peer.facts.stalls.since is not None)
        if self._path:
            self._tell_path(self._path, start, end, flags, stamp)
        if end > self.highest:
            self.highest, self.sent = end, stamp
        return True

    def _is_copy(self, start: int, end: int, time: int) -> bool:
        before = self._recent.pop((start, end), self.sent[1] if end == self.highest else None)
        if len(self._recent) >= _REMEMBERED_SEGMENTS:
            del self._recent[next(iter(self._recent))]
        self._recent[start, end] = time
        return before is not None and abs(time - before) < _COPY_TIME

    def _repeats(self, start: int, end: int, stamp: Stamp, blocked: bool) -> None:
        skipped = self._hole[1] if self._hole and end <= self._hole[0] else None
        if skipped and stamp[1] - skipped[1] < _REORDER_TIME:
            return
        self.facts.retransmissions += 1
        if self._path and not blocked:  # a peer that has no room says nothing of the path
            self._path.repeat(self._side, stamp, start, end - start)

    def _tell_path(self, path: PathWatch, start: int, end: int, flags: int, stamp: Stamp) -> None:
        way = path.ways[self._side]
        if end > way.sent:
            path.send(self._side, stamp, end, end - start)
        elif flags & SYN or (start >= self.highest and way.jam and stamp[1] - way.jam.start[1] >= _REORDER_TIME):
            path.repeat(self._side, stamp, start, end - start)  # it fills a hole that only an acknowledgement showed


class Handshake:
    """Times the SYN and its answer apart, so that their sum is right wherever the capture was taken."""

    __slots__ = ("_answered", "_asked", "_facts")

    def __init__(self, facts: TcpFacts) -> None:
        self._facts = facts
        self._asked: int | None = None
        self._answered: int | None = None

    @property
    def is_under_way(self) -> bool:
        return self._answered is not None

    def syn(self, sender: Sender, flags: int, time: int) -> None:
        sender.facts.syns += 1
        if not flags & ACK:
            self._asked = time
        elif self._asked is not None and self._facts.round_trip is None:
            self._facts.to_server, self._answered = self._facts.to_server or max(0, time - self._asked), time

    def ack(self, sender: Sender, time: int) -> None:
        facts = self._facts
        if self._answered is not None and facts.to_server is not None and sender.facts is facts.sides[C2S]:
            facts.round_trip, self._answered = facts.to_server + max(0, time - self._answered), None
