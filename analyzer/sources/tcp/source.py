"""Drives packets through TCP reassembly into each connection's dissectors."""

from collections.abc import Generator, Iterator, Sized

from analyzer.sources.chain import Chain
from analyzer.sources.source import Level, Source
from analyzer.sources.tcp.arrivals import ArrivalTap
from analyzer.sources.tcp.connections import Connections
from analyzer.sources.tcp.segments import Segment
from dissectors.core.connection import Connection, Hidden
from dissectors.core.numbering import Numbering
from dissectors.core.socket_state import SocketState

_PAUSE_EVERY = 1024  # packets


class PacketSource(Source):
    kind, title = "pcap", "a packet capture"
    level = Level.PACKETS

    def segments(self) -> Iterator[tuple[int, Segment | None]]:
        """Each packet's time, and its TCP segment if it has one."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def hidden_now(self) -> Hidden:
        """What the latest packet's file cannot show."""
        return self.hides

    def socket_state(self) -> SocketState | None:
        """What `analyze record` noted on the latest packet."""
        return None

    def _chain(self, connection: Connection) -> Chain:
        self.facts.late_start |= not connection.link.from_start
        return Chain(connection, self.settings, self.emit)

    def run(self, outbox: Sized) -> Generator[None, None, None]:
        facts, settings = self.facts, self.settings
        tap: ArrivalTap | None = None if settings.http_only else settings.provided.get(ArrivalTap)
        chain = tap.noting(self._chain) if tap else self._chain
        connections = Connections(chain, settings.limits.reassembly, Numbering.of(settings), self.hidden_now)
        flows, waiting = connections.flows, connections.waiting
        try:
            segments = tap.watching(self.segments(), flows) if tap else self.segments()
            for number, (time, segment) in enumerate(segments, 1):
                stamp = facts.latest = (number, time)
                if facts.first_time is None:
                    facts.first_time = time
                if waiting:
                    connections.expire(time)
                if segment is not None:
                    flow = flows.get(segment[0])
                    if flow is None or not flow.add_expected(stamp, segment):
                        connections.add(stamp, segment)
                    if connections.has_made_up and flow and (state := self.socket_state()):
                        connections.note(flow.stream, stamp, state)
                if outbox or not number % _PAUSE_EVERY:
                    yield
                if number >= self.last_packet:
                    break
        finally:
            self.close()
        if tap:
            tap.settle()
        self.report_faults()
        for stream in connections.still_open():
            stream.close(facts.latest)
            yield
