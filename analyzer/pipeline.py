"""Drives packets through TCP reassembly into each connection's dissectors."""

import sys
from collections.abc import Callable, Iterator, Sequence, Sized

from analyzer.capture.connections import Connections
from analyzer.capture.engines import Engine, ScapyEngine
from analyzer.capture.packets import SYN, CaptureFacts
from analyzer.chain import Chain
from dissectors.events import Event
from dissectors.findings import Finding
from dissectors.scope import Settings
from dissectors.wording import counted

_PAUSE_EVERY = 1024  # packets


class Pipeline:
    def __init__(self, paths: Sequence[str], engine: str, settings: Settings, emit: Callable[[Event], None]) -> None:
        self.facts = CaptureFacts(list(paths))
        self.last_packet = sys.maxsize  # reading stops after this one
        self._emit = emit
        self._connections = Connections(
            lambda connection: Chain(connection, settings, emit), settings.limits.reassembly
        )
        self.engine: Engine
        if engine == "tshark":
            from analyzer.capture.tshark import TsharkEngine

            self.engine = TsharkEngine(paths, self.facts, settings.keys)
        else:
            self.engine = ScapyEngine(paths, self.facts, settings.keys, settings.limits)

    def run(self, outbox: Sized) -> Iterator[None]:
        """Read everything, pausing whenever `outbox` holds something and now and then besides."""
        facts, connections = self.facts, self._connections
        flows, waiting, number = connections.flows, connections.waiting, 0
        try:
            for time, segment in self.engine.segments():
                number = facts.packets = number + 1
                facts.last_time = time
                if number == 1:
                    facts.first_time = time
                if waiting:
                    connections.expire(time)
                if segment is not None:
                    key, sequence, ack, flags, payload, missing = segment
                    flow = flows.get(key)
                    if flow is None or flags & SYN or flow.stream.closed:
                        flow = connections.flow_for((number, time), segment)
                    flow.add((number, time), sequence, ack, flags, payload, missing)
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
