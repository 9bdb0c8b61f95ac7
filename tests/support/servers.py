"""Servers on loopback for the relay to reach, and a private authority for them."""

import datetime
import socket
import ssl
import threading
from contextlib import suppress
from http import HTTPStatus

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from tests.support.recorder import PATIENCE


class Authority:
    """Signs one certificate, for localhost."""

    def __init__(self, folder):
        own, servers = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
        self.path, chain, pem = folder / "authority.pem", folder / "server.pem", serialization.Encoding.PEM
        self.path.write_bytes(_signed(own, "Test authority", own, x509.BasicConstraints(True, None)).public_bytes(pem))
        leaf = _signed(own, "localhost", servers, x509.SubjectAlternativeName([x509.DNSName("localhost")]))
        key = servers.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        chain.write_bytes(key + leaf.public_bytes(pem))
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.load_cert_chain(chain)


def _signed(signer, subject, key, extension):
    issuer, name = (
        x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, each)]) for each in ("Test authority", subject)
    )
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(issuer, name, key.public_key(), x509.random_serial_number(), now - day, now + day)
    return builder.add_extension(extension, critical=True).sign(signer, hashes.SHA256())


class BareServer:
    """The test itself plays the server, on the sockets that `accept` gives."""

    def __init__(self, context=None):
        self._listener, self._context = socket.create_server(("127.0.0.1", 0)), context
        self._listener.settimeout(PATIENCE)
        self.port = self._listener.getsockname()[1]
        self.host = f"localhost:{self.port}" if context else f"127.0.0.1:{self.port}"
        self.url = f"{'https' if context else 'http'}://{self.host}"

    def accept(self):
        connection = self._listener.accept()[0]
        connection.settimeout(PATIENCE)
        return self._context.wrap_socket(connection, server_side=True) if self._context else connection

    def was_reached(self):
        self._listener.setblocking(False)
        with suppress(BlockingIOError), self._listener.accept()[0]:
            return True
        return False

    def close(self):
        self._listener.close()


class GameServer:
    """A real WebSocket server, which also serves `schemas` by version. `play` gets each socket."""

    def __init__(
        self, play, schemas, protocol="v2.bsatn.spacetimedb", context=None, host="127.0.0.1", ping_interval=None
    ):
        self.schemas, self.requests = schemas, []
        self.before_schema = lambda: None

        def handle(connection):
            with suppress(ConnectionClosed):
                play(connection)

        self._server = serve(
            handle,
            host,
            0,
            ssl=context,
            subprotocols=[protocol],
            process_request=self._answer,
            max_size=None,
            open_timeout=PATIENCE,
            close_timeout=PATIENCE,
            ping_interval=ping_interval,
            ping_timeout=None,
        )
        self.host = f"{'localhost' if context else host}:{self._server.socket.getsockname()[1]}"
        self.url = f"{'wss' if context else 'ws'}://{self.host}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _answer(self, connection, request):
        self.requests.append(request)
        if "/schema?version=" not in request.path:
            return None
        self.before_schema()
        schema = self.schemas.get(int(request.path.rpartition("=")[2]))
        response = connection.respond(HTTPStatus.OK if schema else HTTPStatus.BAD_REQUEST, schema or "unknown version")
        response.headers["spacetime-identity-token"] = "minted-for-the-fetch"
        return response

    def close(self):
        self._server.socket.close()


def read_exactly(connection, size):
    data = bytearray()
    while len(data) < size and (piece := connection.recv(min(size - len(data), 1 << 20))):
        data += piece
    return bytes(data)


def read_head(connection):
    head = b""
    while not head.endswith(b"\r\n\r\n") and (byte := connection.recv(1)):
        head += byte
    return head


def read_to_end(connection):
    return read_exactly(connection, 1 << 40)
