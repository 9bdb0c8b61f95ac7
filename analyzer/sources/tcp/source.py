"""Drives packets through TCP reassembly into each connection's dissectors."""

from collections.abc import Iterator, Sized

from analyzer.sources.chain import Chain
from analyzer.sources.source import Level, Source
from analyzer.sources.tcp.connections import Connections
from analyzer.sources.tcp.segments import Segment

_PAUSE_EVERY = 1024  # packets


class PacketSource(Source):
    level = Level.PACKETS

    def segments(self) -> Iterator[tuple[int, Segment | None]]:
        """Each packet's time, and its TCP segment if it has one."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def run(self, outbox: Sized) -> Iterator[None]:
        facts, settings = self.facts, self.settings
        connections = Connections(lambda each: Chain(each, settings, self.emit), settings.limits.reassembly)
        flows, waiting = connections.flows, connections.waiting
        try:
            for number, (time, segment) in enumerate(self.segments(), 1):
                stamp = facts.latest = (number, time)
                if facts.first_time is None:
                    facts.first_time = time
                if waiting:
                    connections.expire(time)
                if segment is not None:
                    flow = flows.get(segment[0])
                    if flow is None or not flow.add_expected(stamp, segment):
                        connections.add(stamp, segment)
                if outbox or not number % _PAUSE_EVERY:
                    yield
                if number >= self.last_packet:
                    break
        finally:
            self.close()
        self.report_faults()
        for stream in connections.still_open():
            stream.close()
            yield
