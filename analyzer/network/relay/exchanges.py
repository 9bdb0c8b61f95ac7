"""Finds where each HTTP request starts, to set its Host. h11 only marks the bounds: bytes pass as they came."""

import re
from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

import h11

_LARGEST_HEAD = 256 * 1024
_HOST_HEADER = re.compile(rb"^host:.*\n(?:[ \t].*\n)*", re.IGNORECASE | re.MULTILINE)
_TLS_HANDSHAKE = b"\x16"


class NotRelayedError(Exception):
    """The client sent something that is no request for the server."""


class Piece(NamedTuple):
    data: bytes
    target: str | None = None  # if it is the head of a request


class Exchanges:
    def __init__(self, host: str) -> None:
        self.is_opaque = False  # what follows is no longer HTTP
        self.held = b""  # a head that is not all here, or what was sent before an upgrade was answered
        self._host_header = f"Host: {host}\r\n".encode()
        self._request: h11.Connection | None = None  # reads the one under way
        self._responses: deque[h11.Connection] = deque()  # a reader for each that is due
        self._upgrade: h11.Connection | None = None  # the one of those that may switch protocols

    @property
    def is_full(self) -> bool:
        return len(self.held) > _LARGEST_HEAD

    def from_client(self, data: bytes) -> Iterator[Piece]:
        """What to send on. Call it again, with no data, when a response may have released what is `held`."""
        if self._request is None or self.is_opaque:
            data, self.held = self.held + data, b""
        while data:
            if self.is_opaque:
                yield Piece(data)
                return
            if self._request is None and self._upgrade is not None:
                self.held = data
                return
            data = yield from self._read_request(data)

    def from_server(self, data: bytes) -> None:
        while data and self._responses and not self.is_opaque:
            reader = self._responses[0]
            reader.receive_data(data)
            try:
                while not isinstance(event := reader.next_event(), h11.EndOfMessage):
                    if event is h11.NEED_DATA:
                        return
                    if event is h11.PAUSED:  # protocols were switched
                        self.is_opaque = True
                        return
            except h11.RemoteProtocolError:  # the client is to meet this fault just as it would without us
                self.is_opaque = True
                return
            data = reader.trailing_data[0]
            if self._responses.popleft() is self._upgrade:
                self._upgrade = None

    def _read_request(self, data: bytes) -> Generator[Piece, None, bytes]:
        """Returns what follows the request."""
        if self._request is None:
            if not (data := data.lstrip(b"\r\n")):
                return b""
            if data.startswith(_TLS_HANDSHAKE):
                raise NotRelayedError("it began TLS; point the client at ws:// or http://, whatever the server speaks")
            self._request = h11.Connection(h11.SERVER, _LARGEST_HEAD)
        reader = self._request
        reader.receive_data(data)
        if reader.their_state is h11.IDLE:
            data, self.held = self.held + data, b""
            if not isinstance(request := _next_event(reader), h11.Request):
                self.held = data
                return b""
            size = len(data) - len(reader.trailing_data[0])
            yield self._head(request, data[:size])
            data = data[size:]
        while isinstance(event := _next_event(reader), h11.Data):
            pass
        rest = b""
        if isinstance(event, h11.EndOfMessage):
            self._request, rest = None, reader.trailing_data[0]
        if len(data) > len(rest):
            yield Piece(data[: len(data) - len(rest)])
        return rest

    def _head(self, request: h11.Request, head: bytes) -> Piece:
        if request.method == b"CONNECT" or not request.target.startswith((b"/", b"*")):
            raise NotRelayedError("it asked for a proxy; give the client this address as its server's")
        upgrade = [(name, value) for name, value in request.headers if name == b"upgrade"]
        reader = h11.Connection(h11.CLIENT, _LARGEST_HEAD)
        reader.send(h11.Request(method=request.method, target=b"/", headers=[(b"host", b"server"), *upgrade]))
        reader.send(h11.EndOfMessage())
        self._responses.append(reader)
        self._upgrade = reader if upgrade else None
        host = _HOST_HEADER.search(head)
        start, end = host.span() if host else (head.index(b"\n") + 1,) * 2
        return Piece(head[:start] + self._host_header + head[end:], request.target.decode())


def _next_event(reader: h11.Connection) -> object:
    try:
        return reader.next_event()
    except h11.RemoteProtocolError as error:
        cause = re.split(r": |bytearray\(|b['\"]", str(error))[0].strip()  # the rest quotes a line, tokens and all
        raise NotRelayedError(f"it sent what is no HTTP/1.1 request ({cause})") from None
