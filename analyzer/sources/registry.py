"""Picks the source that reads a recording, by its content."""

from collections.abc import Callable, Generator, Sequence, Sized
from pkgutil import resolve_name

from analyzer.inputs.streams import CaptureStream, OpenedPipe, display_name, is_rereadable
from analyzer.inputs.text import encoding_of
from analyzer.sources.pcap.source import PcapSource
from analyzer.sources.source import CaptureFacts, Level, Source
from dissectors.base.errors import InputError
from dissectors.core.events import Event
from dissectors.core.keylog import starts_like_key_log
from dissectors.core.scope import Settings

# By name, so that reading a pcap imports none of the others.
SOURCES = [
    "analyzer.sources.pcap.source:PcapSource",
    "analyzer.sources.logs.har:HarSource",
    "analyzer.sources.logs.netlog:NetLogSource",
    "analyzer.sources.logs.flows:FlowSource",
]

_LOOKS = (4, 1 << 16)  # a live capture is known by its first bytes, and may be slow to send more


def kind_of(stream: CaptureStream) -> type[Source] | None:
    kinds = (kind for size in _LOOKS for kind in map(resolve_name, SOURCES) if kind.recognises(stream.look(size)))
    return next(kinds, None)


def identify(paths: Sequence[str], engine: str | None) -> tuple[type[Source], list[str]]:
    """The one kind of these recordings, and the paths to read them by. It waits for the start of any pipe."""
    found = [_identify(path, engine) for path in paths]
    kind, first = found[0]
    for other, path in found:
        if other is not kind:
            raise InputError(
                f"{display_name(first)} is {kind.title} and {display_name(path)} is {other.title}; "
                "only files of one kind make one recording, so analyze them apart, or use `analyze compare`"
            )
    return kind, [path for _, path in found]


def require_packets(kind: type[Source], paths: Sequence[str], needer: str) -> None:
    if kind.level is not Level.PACKETS:
        raise InputError(f"{display_name(paths[0])}: {needer} needs a pcap or pcapng, and {kind.title} has no packets")


def open_source(
    paths: Sequence[str], engine: str, settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
) -> Source:
    def start() -> Source:
        kind, opened = identify(paths, engine)
        if engine == "tshark":
            from analyzer.sources.tshark import TsharkSource

            require_packets(kind, opened, "--engine tshark")
            kind = TsharkSource
        facts.source, facts.hidden = kind.kind, kind.hides
        source = kind(opened, settings, facts, emit)
        source.look_ahead()
        return source

    return start() if all(map(is_rereadable, paths)) else _Undecided(start, paths, settings, facts, emit)


class _Undecided(Source):
    """Stands in for the source of a pipe, whose first bytes are not waited for until the run starts."""

    def __init__(
        self,
        start: Callable[[], Source],
        paths: Sequence[str],
        settings: Settings,
        facts: CaptureFacts,
        emit: Callable[[Event], None],
    ) -> None:
        super().__init__(paths, settings, facts, emit)
        self._start = start
        self._chosen: Source | None = None

    def stop_after(self, packet: int) -> None:
        self.last_packet = packet
        if self._chosen:
            self._chosen.stop_after(packet)

    def run(self, outbox: Sized) -> Generator[None, None, None]:
        self._chosen = self._start()
        self._chosen.stop_after(self.last_packet)
        yield from self._chosen.run(outbox)


def _identify(path: str, engine: str | None) -> tuple[type[Source], str]:
    stream = CaptureStream(path)
    kind, head = kind_of(stream), b""
    if kind is None:
        head = stream.look(_LOOKS[-1])
    text = head.decode(encoding_of(head), "replace").lstrip("\ufeff")
    if kind is None and (engine != "tshark" or starts_like_key_log(text)):
        stream.close()
        raise InputError(
            f"{display_name(path)}: {_what_else(head, text) if head else stream.fault or 'the file is empty'}"
        )
    if is_rereadable(path):
        stream.close()
    else:
        path = OpenedPipe(path)
        path.stream = stream
    return kind or PcapSource, path


def _what_else(head: bytes, text: str) -> str:
    if starts_like_key_log(text):
        return "this is a TLS key log, not a capture; name the capture, and give this file with --keylog"
    hint = "if Wireshark opens it, try --engine tshark"
    if text.lstrip().startswith("{"):
        hint = "it looks like other JSON; a schema goes after --schema"
    elif head.startswith((b"\xff\xfe", b"\xef\xbb\xbf")):
        hint = "it is text; if a shell's > saved a capture, take it again with -w FILE"
    elif head.startswith(b"PK\x03\x04"):
        hint = "it is a zip archive, so unpack it first"
    return f"not a pcap or pcapng capture, a HAR, a NetLog or mitmproxy flows ({hint})"
