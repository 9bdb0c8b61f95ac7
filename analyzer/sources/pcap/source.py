"""The default engine: Scapy reads the files, and `network` finds the TCP segments in them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, groupby, starmap
from typing import NamedTuple

from analyzer.inputs.streams import PCAP_MAGICS, PCAPNG_MAGIC, is_rereadable
from analyzer.sources.chain import Chain
from analyzer.sources.pcap.lookahead import find_late_schemas, read_keys
from analyzer.sources.pcap.network import Network
from analyzer.sources.pcap.origins import Origin, RestoredChain
from analyzer.sources.pcap.read_ahead import in_second_process, pays_off
from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.segments import Segment
from analyzer.sources.tcp.source import PacketSource
from dissectors.core.connection import Connection, Hidden
from dissectors.core.events import Event
from dissectors.core.scope import Settings

_BATCH_SIZE, _PACKET_OVERHEAD = 1 << 17, 200  # bytes

_Timed = tuple[int, Segment | None]


class _Batch(NamedTuple):
    """Packets from the second process, and what reading them has shown so far."""

    segments: list[_Timed]
    comments: list[bytes] | None
    progress: float | None
    facts: CaptureFacts


class PcapSource(PacketSource):
    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        from analyzer.sources.pcap.recording import Recording

        super().__init__(paths, settings, facts, emit)
        self._recording = Recording(paths, self.facts, settings.keys.add_bytes)
        self._network = Network(self.facts, settings.limits)
        self._batch: _Batch | None = None  # the latest from a second process
        self._cleanup = ExitStack()

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith((*PCAP_MAGICS, PCAPNG_MAGIC))

    def look_ahead(self) -> None:
        if not all(map(is_rereadable, self.paths)):
            self.settings.keys.live = True
            return
        for path in self.paths:
            read_keys(path, self.settings.keys.add_bytes)
        find_late_schemas(self.paths, self.settings, PcapSource)

    def hidden_now(self) -> Hidden:
        return Hidden.NOTHING if self._made_up_comments() is None else Hidden.TCP

    def _chain(self, connection: Connection) -> Chain:
        plain, origin = super()._chain(connection), Origin.among(self._made_up_comments() or ())
        return RestoredChain(origin, connection, self.settings, self.emit) if origin else plain

    @property
    def progress(self) -> float | None:
        return self._batch.progress if self._batch else self._recording.progress

    def segments(self) -> Iterator[_Timed]:
        if self.may_fork and self.last_packet == sys.maxsize and pays_off(self._recording.size):
            with suppress(OSError):
                batches = self._cleanup.enter_context(in_second_process(self._batches()))
                return chain.from_iterable(map(self._take, batches))
        return starmap(self._network.segment, self._recording.packets())

    def close(self) -> None:
        self._cleanup.close()
        self._network.close()
        self._recording.close()

    def _made_up_comments(self) -> list[bytes] | None:
        """Those of the latest packet, if its file's TCP is made up."""
        if self._batch:
            return self._batch.comments
        file = self._recording.current
        return file.comments if file and file.made_up_mark else None

    def _batches(self) -> Iterator[_Batch]:
        """Runs in the second process, on its copy of this source."""
        facts, count = self.facts, 0
        segments = starmap(self._network.segment, self._recording.packets())
        for comments, alike in groupby(segments, lambda _: self._made_up_comments()):
            batch, size = list[_Timed](), 0
            for timed in alike:
                count += 1
                facts.latest = count, timed[0]
                batch.append(timed)
                size += _PACKET_OVERHEAD + (len(timed[1][4]) if timed[1] else 0)
                if size >= _BATCH_SIZE:
                    yield _Batch(batch, comments, self._recording.progress, facts)
                    batch, size = [], 0
            yield _Batch(batch, comments, self._recording.progress, facts)
        self._network.close()
        yield _Batch([], None, 1, facts)

    def _take(self, batch: _Batch) -> list[_Timed]:
        self._batch, facts = batch, self.facts
        facts.other, facts.unread, facts.faults = batch.facts.other, batch.facts.unread, batch.facts.faults
        return batch.segments
