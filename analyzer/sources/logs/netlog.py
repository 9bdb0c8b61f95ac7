"""Chromium's NetLog. With raw bytes it holds each socket's stream, from inside TLS too, so it needs no keys."""

import base64
import json
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from analyzer.inputs.streams import CaptureStream
from analyzer.sources.chain import Chain
from analyzer.sources.logs.failures import failure_of, is_cancelled
from analyzer.sources.logs.json_stream import JsonStream, first_key
from analyzer.sources.logs.source import Channel, LogSource
from analyzer.sources.logs.timeline import Step
from analyzer.sources.logs.values import BrokenFileError, HugeValueError, as_text, field, nanoseconds, text_of
from analyzer.sources.source import CaptureFacts, Emptiness, Level
from dissectors.base.limits import MIB
from dissectors.core.codes.capture_gap import DAMAGED_ITEM, READ_FAILED
from dissectors.core.connection import C2S, S2C, UNKNOWN, Connection, Endpoint, Hidden, How, LinkFacts, TlsFacts
from dissectors.core.events import Event
from dissectors.core.numbering import Numbering
from dissectors.core.scope import Settings
from dissectors.core.timing import Stamp
from dissectors.protocols.spacetimedb.http.routes import SCHEMA_REQUEST
from dissectors.transport.http2.frames import PREFACE

_TOP_KEYS = ("constants", "events", "polledData", "userComments")
_TRANSFERS = {
    "SOCKET_BYTES_SENT": (Step.BYTES, C2S),
    "SOCKET_BYTES_RECEIVED": (Step.BYTES, S2C),
    "SSL_SOCKET_BYTES_SENT": (Step.PLAINTEXT, C2S),
    "SSL_SOCKET_BYTES_RECEIVED": (Step.PLAINTEXT, S2C),
}
_MILESTONES = ("TCP_CONNECT", "SSL_CONNECT", "SOCKET_READ_ERROR", "SOCKET_ALIVE")
_LARGEST_CONSTANTS = 16 * MIB


@dataclass(slots=True)
class _Socket:
    channel: int
    client: Endpoint = UNKNOWN
    server: Endpoint = UNKNOWN
    from_start: bool = False
    tls: TlsFacts | None = None


class _Constants:
    """The numbers in events differ from one build to the next."""

    def __init__(self, constants: Any) -> None:
        def names(table: str) -> dict[int, str]:
            return {
                number: name for name, number in (field(constants, table, dict) or {}).items() if type(number) is int
            }

        self.types = {
            number: name for number, name in names("logEventTypes").items() if name in _TRANSFERS or name in _MILESTONES
        }
        self.errors = names("netError")
        self.end = field(field(constants, "logEventPhase", dict), "PHASE_END", int) or 2
        self.mode = text_of(constants, "logCaptureMode")
        offset = _milliseconds(constants.get("timeTickOffset")) if self.types else None
        if offset is None:
            raise BrokenFileError("has no logEventTypes or timeTickOffset in its constants, so no event can be read")
        self.offset = offset


def _milliseconds(value: Any) -> int | None:
    with suppress(TypeError, ValueError, OverflowError):
        if abs(number := int(value)) < 1 << 53:
            return number
    return None


def _endpoint(text: str) -> Endpoint:
    host, _, port = text.rpartition(":")
    return Endpoint.of(host, int(port)) if port.isascii() and port.isdigit() and len(port) <= 5 else UNKNOWN


class NetLogSource(LogSource):
    kind, title = "netlog", "a Chromium NetLog"
    level = Level.STREAMS
    hides = Hidden.TCP

    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        super().__init__(paths, settings, facts, emit)
        self._sockets: dict[int, _Socket] = {}  # by channel
        self._open: dict[int, _Socket] = {}  # by the file's own id
        self._unused = 0  # events since the last that went into the timeline
        self._latest = 0
        self._has_bytes = self._lacks_bytes = False

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return first_key(head) in _TOP_KEYS

    def why_empty(self) -> Emptiness:
        return Emptiness.NO_RAW_BYTES if self.facts.lacks_messages else Emptiness.LOGGED_LATE

    def open_channel(self, number: int, stamp: Stamp, settings: Settings, emit: Callable[[Event], None]) -> Channel:
        socket = self._sockets[number]
        link = LinkFacts(from_start=socket.from_start, is_clients_log=True, hidden=self.hides, seen=[True, True])
        connection = Connection(Numbering.of(settings).next(), socket.client, socket.server, stamp, link)
        if socket.tls:
            connection.tls = TlsFacts(version=socket.tls.version, plaintext_bytes=link.payload_bytes, established=True)
        self.facts.late_start |= not socket.from_start
        return _Stream(connection, Chain(connection, settings, emit))

    def read(self, stream: CaptureStream) -> Iterator[object]:
        import tempfile

        file, constants, self._open, self._latest = JsonStream(stream), None, {}, 0
        with tempfile.TemporaryFile("w+") as early:  # events that come before the constants, as in a re-sorted file
            try:
                for key in file.members():
                    if key == "constants":
                        constants = self._read_constants(file)
                        early.seek(0)
                        for line in early:
                            self._take(constants, *json.loads(line))
                            yield None
                    elif key == "events":
                        for number, event in self._events(file):
                            if constants:
                                self._take(constants, number, event)
                            else:
                                print(json.dumps([number, event]), file=early)
                            yield None
                    else:
                        file.skip()
                file.finish()
            finally:
                self.facts.lacks_messages = self._lacks_bytes and not self._has_bytes
                if self._unused and not self.facts.interrupted:
                    self._add(self._latest, 0, Step.OPEN)
        if constants is None:
            raise BrokenFileError("has no constants, so no event can be read")

    def _read_constants(self, file: JsonStream) -> _Constants:
        try:
            constants = _Constants(file.value(_LARGEST_CONSTANTS))
        except HugeValueError:
            raise BrokenFileError(f"has constants of over {_LARGEST_CONSTANTS:,} bytes") from None
        self._lacks_bytes |= constants.mode not in ("Everything", "IncludeSocketBytes", "")
        return constants

    def _events(self, file: JsonStream) -> Iterator[tuple[int, Any]]:
        limits = self.settings.limits
        for number in file.items():
            try:
                yield number, file.value(limits.message_size * 2 + MIB)
            except HugeValueError:
                self._unused += 1
                self.add_too_large()
                for socket in self._open.values():  # it is not known whose bytes those were
                    for direction in (C2S, S2C):
                        self._add(self._latest, socket.channel, Step.LOSS, direction, pickle.dumps((None, None)))

    def _add(self, time: int, channel: int, step: Step, direction: int = 0, data: bytes = b"") -> None:
        self.timeline.add(time, channel, step, direction, data, self._unused)
        self._unused = 0

    def _take(self, constants: _Constants, number: int, event: Any) -> None:
        self._unused += 1
        kind = field(event, "type", int)
        ticks = None if kind is None else _milliseconds(event.get("time"))
        time = None if ticks is None else nanoseconds((ticks + constants.offset) / 1000)
        if time is not None:
            if not self._latest:
                self._add(time, 0, Step.OPEN)
            self._latest = max(self._latest, time)  # threads log a little out of order, but a socket never does
        name, source = constants.types.get(kind or 0), field(field(event, "source", dict), "id", int)
        if kind is None or (name and (source is None or not self._latest)):
            self.add_damaged(f"event {number:,}", "it has no sound type, time or source")
        elif name in _TRANSFERS and source is not None:
            self._transfer(source, number, event.get("params"), *_TRANSFERS[name])
        elif name and source is not None:
            self._milestone(constants, source, name, event)

    def _socket(self, source: int) -> _Socket:
        if source not in self._open:
            socket = self._open[source] = _Socket(self.new_channel())
            self._sockets[socket.channel] = socket
        return self._open[source]

    def _transfer(self, source: int, number: int, params: Any, step: Step, direction: int) -> None:
        size, text = field(params, "byte_count", int), field(params, "bytes", str)
        if size == 0:
            if direction == S2C and source in self._open:
                self._add(self._latest, self._open[source].channel, Step.HANG_UP, S2C, How.FIN.encode())
            return
        if text is None and (self._lacks_bytes or not self._has_bytes):
            self._lacks_bytes = True
            return
        socket, self._has_bytes = self._socket(source), True
        if step is Step.PLAINTEXT:
            socket.tls = socket.tls or TlsFacts()
        elif socket.tls:
            return
        try:
            data = base64.b64decode(text or "?", validate=True)
            if size not in (None, len(data)):
                raise ValueError
        except ValueError:
            cause = DAMAGED_ITEM(
                file=self.name, item=f"event {number:,}", problem="its bytes are missing, cut or not base64"
            )
            loss = pickle.dumps((size if size and size > 0 else None, cause))
            self._add(self._latest, socket.channel, Step.LOSS, direction, loss)
            return
        if direction == C2S and (SCHEMA_REQUEST in data or PREFACE in data):
            self.schema_channels.add(socket.channel)
        self._add(self._latest, socket.channel, step, direction, data)

    def _milestone(self, constants: _Constants, source: int, name: str, event: Any) -> None:
        params, ends = field(event, "params", dict), event.get("phase") == constants.end
        error = constants.errors.get(field(params, "net_error", int) or 0, "")
        if name == "TCP_CONNECT":
            socket = self._socket(source)
            listed = field(params, "address_list", list) or [""]
            if server := text_of(params, "remote_address") or as_text(listed[-1]):
                socket.server = _endpoint(server)
            socket.client = _endpoint(text_of(params, "local_address") or text_of(params, "source_address"))
            socket.from_start = True
        elif (known := self._open.get(source)) is None:
            return
        elif name == "SSL_CONNECT":
            known.tls = TlsFacts(version=text_of(params, "version").removeprefix("TLS ") or None)
        elif name == "SOCKET_READ_ERROR" and error == "ERR_CONNECTION_RESET":
            self._add(self._latest, known.channel, Step.HANG_UP, S2C, How.RST.encode())
        elif name == "SOCKET_READ_ERROR" and not is_cancelled(error):  # nobody chose this, and bytes may be lost
            self._add(self._latest, known.channel, Step.LOSS, S2C, pickle.dumps((None, READ_FAILED(error=error))))
        elif name == "SOCKET_ALIVE" and ends:
            self._add(self._latest, known.channel, Step.HANG_UP, C2S, How.DISCONNECT.encode())
            self._add(self._latest, self._open.pop(source).channel, Step.CLOSE)
        if error and name in ("TCP_CONNECT", "SSL_CONNECT") and not self._lacks_bytes:
            self._add(self._latest, self._open[source].channel, Step.FAILURE, C2S, error.encode(errors="replace"))


class _Stream:
    def __init__(self, connection: Connection, chain: Chain) -> None:
        self._connection = connection
        self._chain = chain
        self._wanted = Step.PLAINTEXT if connection.tls else Step.BYTES

    def play(self, stamp: Stamp, step: Step, direction: int, data: bytes) -> None:
        link = self._connection.link
        if step is self._wanted:
            self._chain.data(direction, stamp, data)
        elif step is Step.HANG_UP and not link.failure:
            self._chain.hang_up(direction, stamp, How(data.decode()))
        elif step is Step.FAILURE:
            link.failure = failure_of(data.decode())
        elif step is Step.LOSS:
            size, cause = pickle.loads(data)  # only this process has written it
            self._chain.skip(direction, stamp, size)
            if cause:
                self._chain.report_gap(cause, direction, stamp)

    def close(self, stamp: Stamp) -> None:
        self._chain.close(stamp)
