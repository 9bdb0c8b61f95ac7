"""TLS 1.3 records made by hand. Python's ssl cannot update a key or choose a suite, and its sizes vary by release."""

import struct

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from tests.support.packets import C2S, S2C

AES_256_GCM = b"\x13\x02"
CLIENT_RANDOM = "01" * 32


def _hello(kind, rest):
    body = b"\x03\x03" + bytes([kind]) * 32 + b"\0" + rest
    return b"\x16\x03\x03" + struct.pack(">HBBH", len(body) + 4, kind, 0, len(body)) + body


def client_hello(suite=AES_256_GCM, name=b""):
    extensions = struct.pack(">4HBH", len(name) + 9, 0, len(name) + 5, len(name) + 3, 0, len(name)) + name
    return _hello(1, b"\0\2" + suite + b"\1\0" + (extensions if name else b""))


def greeted(link, suite=AES_256_GCM, name=b""):
    server_hello = _hello(2, suite + bytes.fromhex("00 0006 002b00020304"))
    return link.send(C2S, client_hello(suite, name)).send(S2C, server_hello)


def alert(number, level=2):
    return b"\x15\x03\x03\0\2" + bytes([level, number])


def opaque(size):
    return b"\x17\x03\x03" + struct.pack(">H", size) + bytes(size)


def expand(secret, label, size):
    info = struct.pack(">HB", size, len(label) + 6) + b"tls13 " + label + b"\0"
    return HKDFExpand(hashes.SHA384() if len(secret) == 48 else hashes.SHA256(), size, info).derive(secret)


def sealed(secret, sequence, kind, content, aead=AESGCM):
    header = b"\x17\x03\x03" + struct.pack(">H", len(content) + 20)
    nonce = (int.from_bytes(expand(secret, b"iv", 12)) ^ sequence).to_bytes(12)
    return header + aead(expand(secret, b"key", 32)).encrypt(nonce, content + bytes([kind, 0, 0, 0]), header)


class SealedLink:
    """Stands in for `Tcp`."""

    SECRETS = (bytes(range(48)), bytes(range(1, 49)))
    KEY_LOG = "".join(
        f"{side}_TRAFFIC_SECRET_0 {CLIENT_RANDOM} {secret.hex()}\n"
        for side, secret in zip(("CLIENT", "SERVER"), SECRETS, strict=True)
    )

    def __init__(self, tcp, suite=AES_256_GCM, name=b""):
        self.tcp, self._sent = greeted(tcp, suite, name), [0, 0]

    @property
    def segments(self):
        return self.tcp.segments

    def send(self, direction, data, kind=23):
        self.tcp.send(direction, sealed(self.SECRETS[direction], self._sent[direction], kind, data))
        self._sent[direction] += 1
        return self
