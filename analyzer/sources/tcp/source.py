"""Drives packets through TCP reassembly into each connection's dissectors."""

import sys
from collections.abc import Callable, Iterator, Sequence, Sized

from analyzer.sources.chain import Chain
from analyzer.sources.pcap.source import Engine, ScapyEngine
from analyzer.sources.tcp.connections import Connections
from analyzer.sources.tcp.segments import CaptureFacts
from dissectors.base.wording import counted
from dissectors.core.events import Event
from dissectors.core.findings import Finding
from dissectors.core.scope import Settings

_PAUSE_EVERY = 1024  # packets


class Pipeline:
    def __init__(self, paths: Sequence[str], engine: str, settings: Settings, emit: Callable[[Event], None]) -> None:
        self.facts = CaptureFacts()
        self.last_packet = sys.maxsize  # reading stops after this one
        self._emit = emit
        self._connections = Connections(
            lambda connection: Chain(connection, settings, emit), settings.limits.reassembly
        )
        self.engine: Engine
        if engine == "tshark":
            from analyzer.sources.tshark import TsharkEngine

            self.engine = TsharkEngine(paths, self.facts, settings.keys)
        else:
            self.engine = ScapyEngine(paths, self.facts, settings.keys, settings.limits)

    def run(self, outbox: Sized) -> Iterator[None]:
        """Read everything, pausing whenever `outbox` holds something and now and then besides."""
        facts, connections = self.facts, self._connections
        flows, waiting = connections.flows, connections.waiting
        try:
            for number, (time, segment) in enumerate(self.engine.segments(), 1):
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
            self.engine.close()
        self._report_capture()
        for stream in connections.still_open():
            stream.close()
            yield

    def _report_capture(self) -> None:
        facts = self.facts
        for fault in () if facts.interrupted else facts.faults:
            fault.time = facts.last_time
            self._emit(fault)
        for cause, count in facts.unread.items():
            self._emit(Finding("unread-packets", f"{counted(count, 'packet')} could not be read: {cause}"))
