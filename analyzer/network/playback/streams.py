"""A TCP connection, and a WebSocket on it.

The WebSocket is the `websockets` library's core, which does no I/O. So it can follow no redirect and ask no proxy,
it has no timers, and every byte can be recorded.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

import h11
from websockets.exceptions import ProtocolError
from websockets.frames import Frame, Opcode
from websockets.http11 import Request, Response
from websockets.protocol import Event, Protocol, State

from dissectors.core.exchanges import HttpMessage, joined_headers

Tap = Callable[[bool, bytes], None]  # whether the bytes went out; none mean that their sender hung up

_READ_SIZE = 1 << 16
_DATA = (Opcode.TEXT, Opcode.BINARY, Opcode.CONT)


class ByteStream:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, tap: Tap | None = None) -> None:
        self._reader = reader
        self._writer = writer
        self._tap = tap
        self._is_closed = False

    async def read(self) -> bytes:
        """Nothing once the connection has ended, in whatever way."""
        try:
            data = await self._reader.read(_READ_SIZE)
        except OSError:
            data = b""
        if self._tap and not self._is_closed:
            self._tap(False, data)
        return data

    def write(self, data: bytes) -> None:
        if data and not self._writer.is_closing():
            if self._tap:
                self._tap(True, data)
            self._writer.write(data)

    async def drain(self) -> None:
        with suppress(OSError):
            await self._writer.drain()

    def close(self) -> None:
        if self._tap and not self._is_closed:
            self._tap(True, b"")
        self._is_closed = True
        self._writer.close()


async def read_http(stream: ByteStream, parser: h11.Connection, largest: int) -> HttpMessage:
    """The next request or response. Raises `h11.ProtocolError` unless it is whole, and no larger than this."""
    message, body = HttpMessage(), bytearray()
    while not isinstance(event := parser.next_event(), h11.EndOfMessage):
        if event is h11.NEED_DATA:
            parser.receive_data(await stream.read())
        elif isinstance(event, h11.Request):
            message.method, message.target = event.method.decode(), event.target.decode("latin-1")
        elif isinstance(event, h11.Response):
            message.status = event.status_code
        elif isinstance(event, h11.Data) and len(body) + len(event.data) <= largest:
            body += event.data
        elif not isinstance(event, h11.InformationalResponse):
            raise h11.RemoteProtocolError("it is too large" if body else "nothing came")
        if isinstance(event, h11.Request | h11.Response):
            message.headers = joined_headers((name.decode(), value.decode("latin-1")) for name, value in event.headers)
    message.body = bytes(body)
    return message


class MessageStream:
    def __init__(self, stream: ByteStream, protocol: Protocol) -> None:
        self.stream = stream
        self.protocol = protocol
        self._early: list[Event] = []  # what came together with the handshake

    @property
    def is_open(self) -> bool:
        return self.protocol.state is State.OPEN

    async def handshake(self) -> Request | Response | None:
        """The peer's half of it."""
        while not self._early:
            self._early = self.protocol.events_received()
            if not self._early and (self.protocol.handshake_exc or not await self._receive()):
                self._early = self.protocol.events_received()
                break
        first = self._early.pop(0) if self._early else None
        return None if isinstance(first, Frame) else first

    async def messages(self) -> AsyncIterator[tuple[bool, bytes]]:
        """Whether each is text, and its bytes, until the connection ends."""
        events, is_text, pieces = self._early + self.protocol.events_received(), False, []
        while True:
            for frame in events:
                if isinstance(frame, Frame) and frame.opcode in _DATA:
                    is_text = is_text if frame.opcode is Opcode.CONT else frame.opcode is Opcode.TEXT
                    pieces.append(frame.data)
                    if frame.fin:
                        yield is_text, b"".join(pieces)
                        pieces = []
            if self.protocol.close_rcvd or self.protocol.parser_exc or not await self._receive():
                return
            events = self.protocol.events_received()

    def send(self, is_text: bool, payload: bytes) -> None:
        if self.is_open:
            (self.protocol.send_text if is_text else self.protocol.send_binary)(payload)
            self.flush()

    def say_goodbye(self, code: int | None, reason: str = "") -> None:
        if self.is_open:
            try:
                self.protocol.send_close(code, reason.encode()[:123].decode(errors="ignore") if code else "")
            except ProtocolError:  # a code that no frame may carry
                self.protocol.send_close()
            self.flush()

    def flush(self) -> None:
        for data in self.protocol.data_to_send():
            self.stream.write(data)

    async def _receive(self) -> bool:
        if data := await self.stream.read():
            self.protocol.receive_data(data)
            self.flush()
        else:
            self.protocol.receive_eof()
        return bool(data)
