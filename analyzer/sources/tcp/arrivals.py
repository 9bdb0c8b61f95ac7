"""Tells what each packet brought. It wraps the stream of segments, so a run that does not ask pays nothing."""

from collections.abc import Callable, Iterator, Mapping
from weakref import WeakKeyDictionary

from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.reassembly import Flow, Receiver, Stream
from analyzer.sources.tcp.segments import RST, SYN, FlowKey, Segment
from dissectors.core.connection import C2S, Connection

# A packet's number and time, its connection, its sender (0 is the presumed client), the bytes that no earlier packet
# had, and how many retransmissions it shows.
Arrival = tuple[int, int, int, int, int, int]

_KEPT_HOLES = 256


class _Tally:
    """Of one direction."""

    __slots__ = ("connection", "highest", "holes", "retransmissions")

    def __init__(self, connection: int) -> None:
        self.connection = connection
        self.highest = 0  # so all before the first segment is a hole, which a late one may fill
        self.holes: list[tuple[int, int]] = []
        self.retransmissions = 0

    def new_bytes(self, start: int, end: int) -> int:
        highest, self.highest = self.highest, max(self.highest, end)
        if start > highest:
            self.holes = [*self.holes[-_KEPT_HOLES:], (highest, start)]
        if start >= highest:
            return end - start
        filled = sum(max(0, min(end, high) - max(start, low)) for low, high in self.holes)
        if filled:
            rests = (rest for low, high in self.holes for rest in ((low, min(high, start)), (max(low, end), high)))
            self.holes = [(low, high) for low, high in rests if low < high][-_KEPT_HOLES:]
        return filled + max(0, end - highest)

    def newly_repeated(self, total: int) -> int:
        before, self.retransmissions = self.retransmissions, total
        return total - before


class ArrivalTap:
    """A source of packets uses the one that its settings provide."""

    def __init__(self, facts: CaptureFacts, tell: Callable[[Arrival], None]) -> None:
        self.is_in_use = False
        self._facts, self._tell = facts, tell
        self._tallies = WeakKeyDictionary[Stream, tuple[_Tally, _Tally]]()
        self._newest = 0
        self._flows: Mapping[FlowKey, Flow] = {}
        self._pending: Segment | None = None

    def noting(self, make_receiver: Callable[[Connection], Receiver]) -> Callable[[Connection], Receiver]:
        def noted(connection: Connection) -> Receiver:
            self._newest = connection.id
            return make_receiver(connection)

        return noted

    def watching(
        self, segments: Iterator[tuple[int, Segment | None]], flows: Mapping[FlowKey, Flow]
    ) -> Iterator[tuple[int, Segment | None]]:
        self.is_in_use, self._flows = True, flows
        for item in segments:
            self._pending = item[1]
            yield item
            self.settle()

    def settle(self) -> None:
        """Once reassembly has taken the latest segment, since that is what knows a retransmission."""
        segment, self._pending = self._pending, None
        if segment is None or (flow := self._flows.get(segment[0])) is None:
            return
        _, sequence, _, flags, payload, missing, _ = segment
        stream, (packet, time) = flow.stream, self._facts.latest
        if (tallies := self._tallies.get(stream)) is None:
            tallies = self._tallies[stream] = _Tally(self._newest), _Tally(self._newest)
        tally, size = tallies[flow.side], 0 if flags & RST else len(payload) + missing
        if size:
            start = flow.unwrap(sequence + bool(flags & SYN))
            size = tally.new_bytes(start, start + size)
        repeats = tally.newly_repeated(flow.sender.facts.retransmissions) if stream.path else 0
        self._tell((packet, time, tally.connection, flow.side, size, repeats))
        if stream.notes and (repeats := tallies[C2S].newly_repeated(stream.notes.retransmissions)):
            self._tell((packet, time, tally.connection, C2S, 0, repeats))
