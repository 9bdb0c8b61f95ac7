"""Real TLS connections between two `ssl` objects in memory, recorded into a TCP connection."""

import datetime
import functools
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.packets import C2S, S2C, Tcp

_NO_ENCRYPT_THEN_MAC = 1 << 19  # OpenSSL's option, which `ssl` does not name


@functools.cache
def _certificate():
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "pets.example")])
    start = datetime.datetime(2026, 1, 1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, start, start + datetime.timedelta(days=1))
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return private + builder.sign(key, hashes.SHA256()).public_bytes(pem)


class Peers:
    def __init__(self, folder, version="1.3", ciphers=None, server_curve=None, encrypt_then_mac=True):
        self.keylog = folder / "keys.log"
        (folder / "server.pem").write_bytes(_certificate())
        self.server, self.client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.server.load_cert_chain(folder / "server.pem")
        self.client.check_hostname, self.client.verify_mode = False, ssl.CERT_NONE
        self.client.keylog_filename = self.keylog
        self.client.maximum_version = ssl.TLSVersion.TLSv1_3 if version == "1.3" else ssl.TLSVersion.TLSv1_2
        if not encrypt_then_mac:
            self.client.options |= _NO_ENCRYPT_THEN_MAC
        if ciphers:
            self.client.set_ciphers(ciphers)
            self.server.set_ciphers(ciphers)
        if server_curve:  # not the client's first choice, so the server asks it to try again
            self.server.set_ecdh_curve(server_curve)


class TlsLink:
    """Stands in for `Tcp`."""

    def __init__(self, peers, tcp=None, session=None):
        self.tcp = tcp or Tcp().connect()
        self._in, self._out = [ssl.MemoryBIO(), ssl.MemoryBIO()], [ssl.MemoryBIO(), ssl.MemoryBIO()]
        self.ends = [
            peers.client.wrap_bio(self._in[C2S], self._out[C2S], server_hostname="pets.example", session=session),
            peers.server.wrap_bio(self._in[S2C], self._out[S2C], server_side=True),
        ]
        for direction in (C2S, S2C) * 4:
            try:
                self.ends[direction].do_handshake()
            except ssl.SSLWantReadError:
                continue
            finally:
                self._flush(direction)

    @property
    def segments(self):
        return self.tcp.segments

    def send(self, direction, data):
        self.ends[direction].write(data)
        self._flush(direction)
        received = b""
        while len(received) < len(data):
            received += self.ends[1 - direction].read()
        return self

    def hang_up(self, first):
        self.tcp.hang_up(first)

    def _flush(self, direction):
        data = self._out[direction].read()
        self.tcp.send(direction, data)
        self._in[1 - direction].write(data)
