"""Connections to the server. Opening one blocks, so it is done in a thread."""

import socket
import ssl
import sys
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

from analyzer.network.relay.addresses import ServerUrl, cause_of
from dissectors.base.errors import InputError

PATIENCE = 10  # seconds

_READ_SIZE = 1 << 16


class TlsClient:
    """TLS over buffers, since asyncio's own cannot close one direction alone."""

    def __init__(self, context: ssl.SSLContext, host: str) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)
        self.peer_finished = False

    def shake_hands(self, connection: socket.socket) -> None:
        while True:
            try:
                self._session.do_handshake()
                return
            except ssl.SSLWantReadError:
                pass
            finally:
                connection.sendall(self.unsent())
            if not (data := connection.recv(_READ_SIZE)):
                raise ConnectionError("it hung up during the TLS handshake")
            self._incoming.write(data)

    def decrypt(self, data: bytes) -> bytes:
        self._incoming.write(data)
        pieces = []
        with suppress(ssl.SSLWantReadError):
            with suppress(ssl.SSLZeroReturnError):
                while piece := self._session.read(_READ_SIZE):
                    pieces.append(piece)
            self.peer_finished = True
        return b"".join(pieces)

    def encrypt(self, data: bytes) -> bytes:
        self._session.write(data)
        return self.unsent()

    def close_notify(self) -> bytes:
        with suppress(ssl.SSLError):  # it wants the peer's at once
            self._session.unwrap()
        return self.unsent()

    def unsent(self) -> bytes:
        return self._outgoing.read()


class Dialled(NamedTuple):
    connection: socket.socket
    tls: TlsClient | None
    connect_us: int


class Upstream:
    def __init__(self, url: ServerUrl, authority_file: str | None) -> None:
        if authority_file is not None and not url.uses_tls:
            raise InputError("--ca is for a server that speaks TLS; give --to an https or wss URL")
        self.url = url
        self.context = _trusting(authority_file) if url.uses_tls else None

    def dial(self) -> Dialled:
        connection, connect_us = _connect(self.url)
        if self.context is None:
            return Dialled(connection, None, connect_us)
        try:
            tls = TlsClient(self.context, self.url.host)
            tls.shake_hands(connection)
        except OSError:
            connection.close()
            raise
        return Dialled(connection, tls, connect_us)


def _connect(url: ServerUrl) -> tuple[socket.socket, int]:
    """Unlike `socket.create_connection`, this can time the handshake apart from the name lookup."""
    failure = OSError("its name has no address")
    for family, kind, protocol, _, address in socket.getaddrinfo(url.host, url.port, type=socket.SOCK_STREAM):
        with ExitStack() as unless_connected:
            try:
                connection = unless_connected.enter_context(socket.socket(family, kind, protocol))
                connection.settimeout(PATIENCE)
                start = time.perf_counter_ns()
                connection.connect(address)
            except OSError as error:
                failure = error
            else:
                unless_connected.pop_all()
                return connection, (time.perf_counter_ns() - start) // 1000
    raise failure


def why_failed(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = str(getattr(error, "verify_message", error)).rstrip(".")
        return f"its certificate was refused ({cause}); check the host's name, or name a private authority with --ca"
    if isinstance(error, ssl.SSLError):
        cause = (getattr(error, "reason", None) or "no cause given").lower().replace("_", " ")
        return f"TLS failed ({cause}); if that port has no TLS, give --to a ws:// URL"
    return f"no answer in {PATIENCE} s" if isinstance(error, TimeoutError) else cause_of(error)


def _trusting(authority_file: str | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if authority_file is not None:
        try:
            context.load_verify_locations(authority_file)
        except ssl.SSLError:
            raise InputError(f"{authority_file}: --ca needs a certificate in PEM form, and this holds none") from None
        except OSError as error:
            raise InputError(f"{authority_file}: {cause_of(error)}") from None
    elif sys.platform == "darwin" or sys.platform == "win32":  # their trust is not in files that OpenSSL reads
        import truststore

        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    else:
        context.load_default_certs()
    context.set_alpn_protocols(["http/1.1"])
    return context
