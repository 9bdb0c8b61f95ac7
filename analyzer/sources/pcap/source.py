"""The default engine: Scapy reads the files, and `network` finds the TCP segments in them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import starmap

from analyzer.inputs.streams import PCAP_MAGICS, PCAPNG_MAGIC, is_rereadable
from analyzer.sources.chain import Chain
from analyzer.sources.pcap.lookahead import find_late_schemas, read_keys
from analyzer.sources.pcap.network import Network
from analyzer.sources.pcap.origins import OriginalConnection, RestoredChain
from analyzer.sources.pcap.socket_notes import state_among
from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.segments import Segment
from analyzer.sources.tcp.source import PacketSource
from dissectors.core.connection import Connection, Hidden
from dissectors.core.events import Event
from dissectors.core.scope import Settings
from dissectors.core.socket_state import SocketState


class PcapSource(PacketSource):
    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        from analyzer.sources.pcap.recording import Recording

        super().__init__(paths, settings, facts, emit)
        self._recording = Recording(paths, self.facts, settings.keys.add_bytes)
        self._network = Network(self.facts, settings.limits)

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
        file = self._recording.current
        return Hidden.TCP if file and file.made_up_mark else Hidden.NOTHING

    def socket_state(self) -> SocketState | None:
        file = self._recording.current
        return state_among(file.comments) if file and file.comments else None

    def _chain(self, connection: Connection) -> Chain:
        chain, file = super()._chain(connection), self._recording.current
        origin = OriginalConnection.among(file.comments) if file and file.made_up_mark else None
        return RestoredChain(origin, connection, self.settings, self.emit) if origin else chain

    @property
    def progress(self) -> float | None:
        return self._recording.progress

    def segments(self) -> Iterator[tuple[int, Segment | None]]:
        return starmap(self._network.segment, self._recording.packets())

    def close(self) -> None:
        self._network.close()
        self._recording.close()
