"""A first look through the files, for schemas and TLS keys that come after the traffic that needs them."""

from collections import deque
from collections.abc import Callable, Sequence

from analyzer.inputs.streams import PCAPNG_MAGIC, CaptureStream, is_rereadable
from analyzer.sources.pcap.source import PcapSource
from analyzer.sources.source import CaptureFacts
from dissectors.core.scope import Settings
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas

_SCHEMA_REQUEST = b"/schema?version="
_KEY_LOG_BLOCKS = (b"KSLT", b"TLSK")  # the type of a pcapng secrets block, in each byte order


def look_ahead(paths: Sequence[str], settings: Settings) -> None:
    if not all(map(is_rereadable, paths)):
        return
    for path in paths:
        read_keys(path, settings.keys.add_bytes)
    schemas = settings.part(ModuleSchemas)
    if None not in schemas.given and any(_holds(path, [_SCHEMA_REQUEST]) for path in paths):
        deque(PcapSource(paths, settings, CaptureFacts(), lambda event: None).run(()), maxlen=0)
        schemas.rewind()
        settings.shared.clear()


def _holds(path: str, needles: Sequence[bytes], only_in: bytes = b"") -> bool:
    with CaptureStream(path) as stream:
        window = stream.read(len(only_in))
        if window != only_in:
            return False
        while piece := stream.read(1 << 20):
            window = window[-32:] + piece
            if any(needle in window for needle in needles):
                return True
    return False


def read_keys(path: str, on_keys: Callable[[bytes], None]) -> None:
    """Hand over each key log inside a pcapng."""
    if _holds(path, _KEY_LOG_BLOCKS, only_in=PCAPNG_MAGIC):
        from analyzer.sources.pcap.readers import CaptureFile

        deque(CaptureFile(path, on_keys).packets, maxlen=0)
