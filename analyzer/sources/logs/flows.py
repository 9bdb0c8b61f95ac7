"""mitmproxy's flow files: one tnetstring for each flow, written as it ends."""

import re
from collections.abc import Iterator
from typing import Any

from analyzer.inputs.streams import CaptureStream
from analyzer.sources.logs.messages import Ends, Entry, MessageSource
from analyzer.sources.logs.timeline import Step
from analyzer.sources.logs.tnetstrings import TnetStream
from analyzer.sources.logs.values import BrokenFileError, HugeValueError, as_text, field, nanoseconds, text_of
from analyzer.sources.source import Emptiness
from dissectors.base.limits import MIB
from dissectors.base.wording import shortened
from dissectors.core.codes.capture_gap import CAPTURE_GAP, DROPPED_BY_MITMPROXY
from dissectors.core.connection import C2S, S2C, UNKNOWN, Endpoint, Hidden, TlsFacts
from dissectors.core.exchanges import HttpMessage, joined_headers
from dissectors.core.findings import Finding
from dissectors.transport.websocket.frames import CLOSE, TEXT

_START = re.compile(rb"[0-9]{2,12}:[0-9]{1,2}:[a-z_]+[;,]")
_KEPT = (
    "type",
    "version",
    "request",
    "response",
    "error",
    "client_conn",
    "server_conn",
    "close_code",
    "close_reason",
    "close_sender",
)
_NO_CODE, _NO_CLOSE_FRAME = 1005, 1006
_FIRST_JOINED = 12  # before mitmproxy 7, a socket's messages were a flow of their own
_NEVER_CLOSED = "unknown status code"  # the reason that such a flow starts with


class FlowSource(MessageSource):
    kind, title = "mitmproxy", "a mitmproxy flow file"
    hides = Hidden.TCP | Hidden.CONTROL_FRAMES
    bodies_are_encoded = True

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return bool(_START.match(head))

    def why_empty(self) -> Emptiness:
        return Emptiness.NO_FLOWS

    def read(self, stream: CaptureStream) -> Iterator[object]:
        self._halves: dict[Endpoint, Entry] = {}  # of old sockets, by client
        try:
            yield from self._read_flows(TnetStream(stream))
        finally:
            for entry in self._halves.values():
                self.add_entry(entry)

    def _read_flows(self, file: TnetStream) -> Iterator[None]:
        while file.has_more:
            entry, flow, start = self.new_entry(), dict[str, Any](), file.position
            try:
                for key in file.members():
                    if key == "websocket":
                        yield from self._read_socket(file, entry)
                    elif key == "messages":
                        yield from self._read_old_messages(file, entry)
                    elif key in _KEPT:
                        flow[key] = self.within_limit(file.value, self.settings.limits.message_size + MIB)
                    else:
                        file.skip()
            except BrokenFileError:
                if entry.channel:  # its messages so far are sound
                    self.add_loss(entry, None, [S2C], None)
                    _describe(entry, flow)
                    (self.add_entry if entry.request else self._add_half)(entry)
                raise
            self._finish_flow(entry, flow, start)
            yield None

    def _finish_flow(self, entry: Entry, flow: dict[str, Any], start: int) -> None:
        is_release = field(flow, "version", list) is not None  # up to mitmproxy 3, such as [2, 0, 2]
        is_old = is_release or (field(flow, "version", int) or _FIRST_JOINED) < _FIRST_JOINED
        if (kind := text_of(flow, "type")) == "websocket":
            _describe(entry, flow)
            self._end_old_socket(entry, flow)
            self._add_half(entry)
            return
        if kind not in ("http", ""):
            self.facts.other[f"{shortened(kind, 20)} flows"] += 1
        elif not _describe(entry, flow):
            self.add_damaged(f"the flow at byte {start:,}", "it has no request with a path and a time")
        elif is_old and entry.response and entry.response.status == 101 and not entry.channel:
            entry.still_open = True
            self._add_half(entry)
            return
        elif entry.response and not self.wants_bodies(entry.request):
            entry.response.body = None
        self.add_entry(entry)

    def _add_half(self, entry: Entry) -> None:
        """An old socket is two flows from one client, in either order: its handshake, and its messages."""
        other = self._halves.pop(entry.ends.client, None)
        if other is None or (other.request is None) == (entry.request is None):
            if other:
                self.add_entry(other)
            self._halves[entry.ends.client] = entry
            return
        handshake, socket = (entry, other) if entry.request else (other, entry)
        socket.ends, socket.request, socket.response = handshake.ends, handshake.request, handshake.response
        socket.asked, socket.answered = handshake.asked, handshake.answered
        self.add_entry(socket)

    def _read_old_messages(self, file: TnetStream, entry: Entry) -> Iterator[None]:
        """Flows of TCP and UDP have this key too, and a flow's type may come after it."""
        for _ in file.items():
            self._read_message(file, entry, of_socket=bool(entry.channel))
            yield

    def _end_old_socket(self, entry: Entry, flow: dict[str, Any]) -> None:
        if text_of(flow, "close_reason") == _NEVER_CLOSED:
            entry.still_open = True
            return
        time = field(flow.get("client_conn"), "timestamp_end", float)
        by_client = text_of(flow, "close_sender") == "client"
        self._end_socket(entry, flow | {"closed_by_client": by_client, "timestamp_end": time})

    def _read_socket(self, file: TnetStream, entry: Entry) -> Iterator[None]:
        socket: dict[str, Any] = {}
        for key in file.members():
            if key == "messages":
                for _ in file.items():
                    self._read_message(file, entry)
                    yield
            else:
                socket[key] = self.within_limit(file.value, self.settings.limits.message_size + MIB)
        self._end_socket(entry, socket)

    def _end_socket(self, entry: Entry, socket: dict[str, Any]) -> None:
        code, by_client = field(socket, "close_code", int), field(socket, "closed_by_client", bool)
        time = nanoseconds(socket.get("timestamp_end"))
        if code is None or by_client is None or not 0 <= code <= 0xFFFF:
            entry.still_open = bool(entry.channel or socket)
        elif code == _NO_CLOSE_FRAME:
            self.add_event(entry, time, Step.HANG_UP, C2S if by_client else S2C, b"")
        else:
            payload = b"" if code == _NO_CODE else code.to_bytes(2) + text_of(socket, "close_reason").encode()
            self.add_event(entry, time, Step.CONTROL, C2S if by_client else S2C, bytes([CLOSE]) + payload)

    def _read_message(self, file: TnetStream, entry: Entry, of_socket: bool = True) -> None:
        start, limits = file.position, self.settings.limits
        try:
            message = file.value(limits.message_size + MIB)
        except HugeValueError:
            if of_socket:
                self.add_loss(entry, None, [C2S, S2C], self.too_large())
            return
        match message:
            case [1 | 2 as opcode, bool(from_client), bytes() | str() as data, at, *marks] if time := nanoseconds(at):
                direction = C2S if from_client else S2C
                if marks and marks[0] is True:
                    self.add_loss(entry, time, [direction], Finding(CAPTURE_GAP, DROPPED_BY_MITMPROXY()))
                else:
                    payload = data if isinstance(data, bytes) else data.encode()
                    self.add_message(entry, time, direction, opcode == TEXT, payload)
            case _ if of_socket:
                damage = self.damaged(f"the message at byte {start:,}", "it lacks a sound opcode, time or data")
                self.add_loss(entry, None, [C2S, S2C], damage)


def _describe(entry: Entry, flow: dict[str, Any]) -> bool:
    keys = ("request", "response", "client_conn", "server_conn")
    request, response, client, server = (field(flow, key, dict) or {} for key in keys)
    is_secure = text_of(request, "scheme") in ("https", "wss")
    version = text_of(server, "tls_version").removeprefix("TLSv") or None
    tls = TlsFacts(version=version, server_name=text_of(request, "host") or None) if is_secure else None
    entry.ends = Ends(_endpoint(client), _endpoint(server), tls)
    entry.asked = nanoseconds(request.get("timestamp_start")) if text_of(request, "path") else None
    if entry.asked is None:
        return False
    entry.request = _http_message(request)
    entry.request.method, entry.request.target = text_of(request, "method"), text_of(request, "path")
    if status := field(response, "status_code", int):
        entry.response = _http_message(response)
        entry.response.status = 101 if entry.channel and status // 100 == 2 else status
        entry.answered = nanoseconds(response.get("timestamp_end"))
    elif not entry.channel:
        error = field(flow, "error", dict) or {}
        entry.error, entry.answered = text_of(error, "msg"), nanoseconds(error.get("timestamp"))
    return True


def _endpoint(connection: Any) -> Endpoint:
    for key in ("peername", "ip_address", "address"):  # `peername` came with mitmproxy 10
        match field(field(connection, key, dict), "address", list) or field(connection, key, list):
            case [str() | bytes() as name, int(port), *_]:
                host = as_text(name)
                return Endpoint.of(host.removeprefix("::ffff:") if "." in host else host, port)
    return UNKNOWN


def _http_message(record: Any) -> HttpMessage:
    pairs = [
        (pair[0].decode("latin-1"), pair[1].decode("latin-1"))
        for pair in field(record, "headers", list) or ()
        if isinstance(pair, list) and list(map(type, pair)) == [bytes, bytes]
    ]
    message = HttpMessage(headers=joined_headers(pairs), body=field(record, "content", bytes))
    message.wire_size = sum(len(name + value) + 4 for name, value in pairs) + len(message.body or b"")
    return message
