"""One socket of a link, with or without TLS."""

import asyncio
import socket
import ssl
import struct
import sys
from contextlib import suppress
from typing import Protocol, cast

from analyzer.network.relay.upstream import TlsClient

_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)  # closing then sends a reset
_READ_SIZE = 1 << 18


class Listener(Protocol):
    """`side` is the direction in which that end's peer sends."""

    def connected(self, end: "End") -> None: ...

    def received(self, side: int, data: bytes) -> None: ...

    def finished(self, side: int) -> None: ...

    def broke(self, side: int, error: Exception) -> None: ...

    def regulate(self) -> None:
        """An end's `is_congested` has changed."""


class End(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, listener: Listener, side: int) -> None:
        self.is_congested = False
        self._listener = listener
        self._side = side

    def send(self, data: bytes) -> None:
        if not self.transport.is_closing():
            self.transport.write(data)

    def finish(self) -> None:
        """Send no more, but go on reading."""
        with suppress(OSError):  # the peer has gone, which reading will show
            self.transport.write_eof()

    def reset(self) -> None:
        with suppress(OSError):
            self.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        self.transport.abort()

    def set_reading(self, wanted: bool) -> None:
        if wanted:
            self.transport.resume_reading()
        else:
            self.transport.pause_reading()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        with suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._listener.connected(self)

    def data_received(self, data: bytes) -> None:
        self._listener.received(self._side, data)

    def eof_received(self) -> bool:
        self._listener.finished(self._side)
        return True  # keeps the other direction open

    def connection_lost(self, exc: Exception | None) -> None:
        if exc is None:
            return
        # A failed write can come before the peer's last words are read, and those are often its close frame.
        with suppress(OSError), self.transport.get_extra_info("socket").dup() as rest:
            while data := rest.recv(_READ_SIZE):
                self.data_received(data)
        self._listener.broke(self._side, exc)

    def pause_writing(self) -> None:
        self.is_congested = True
        self._listener.regulate()

    def resume_writing(self) -> None:
        self.is_congested = False
        self._listener.regulate()


class TlsEnd(End):
    def __init__(self, listener: Listener, side: int, tls: TlsClient) -> None:
        super().__init__(listener, side)
        self._tls = tls
        self._has_finished = False

    def send(self, data: bytes) -> None:
        try:
            super().send(self._tls.encrypt(data))
        except ssl.SSLError as error:
            self._listener.broke(self._side, error)

    def finish(self) -> None:
        self._has_finished = True
        super().send(self._tls.close_notify())
        super().finish()

    def data_received(self, data: bytes) -> None:
        try:
            plain = self._tls.decrypt(data)
        except ssl.SSLError as error:
            self._listener.broke(self._side, error)
            return
        if (answer := self._tls.unsent()) and not self._has_finished:  # as to a key update
            super().send(answer)
        if plain:
            super().data_received(plain)
        if self._tls.peer_finished:
            self._listener.finished(self._side)
