"""The default engine: Scapy reads the files, and `network` finds the TCP segments in them."""

from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import Protocol

from analyzer.sources.pcap.network import Network
from analyzer.sources.tcp.segments import CaptureFacts, Segment
from dissectors.base.limits import Limits
from dissectors.core.keylog import KeyLog


class Engine(Protocol):
    @property
    def progress(self) -> float | None: ...

    def segments(self) -> Iterator[tuple[int, Segment | None]]:
        """Each packet's time, and its TCP segment if it has one."""

    def close(self) -> None: ...


class ScapyEngine:
    def __init__(self, paths: Sequence[str], facts: CaptureFacts, keys: KeyLog, limits: Limits) -> None:
        from analyzer.sources.pcap.recording import Recording

        self._recording = Recording(paths, facts, keys.add_bytes)
        self._network = Network(facts, limits)

    @property
    def progress(self) -> float | None:
        return self._recording.progress

    def segments(self) -> Iterator[tuple[int, Segment | None]]:
        return starmap(self._network.segment, self._recording.packets())

    def close(self) -> None:
        self._network.close()
        self._recording.close()
