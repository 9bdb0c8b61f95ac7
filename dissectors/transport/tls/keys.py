"""The key schedules and AEAD record protection of TLS 1.2 (RFC 5246, 5288, 7905) and 1.3 (RFC 8446)."""

import hmac
import struct
from typing import Any, NamedTuple


class Suite(NamedTuple):
    key_size: int
    digest: str
    chacha: bool = False


_AES_128, _AES_256, _CHACHA = Suite(16, "sha256"), Suite(32, "sha384"), Suite(32, "sha256", chacha=True)
# In 1.2 each key exchange has a pair of ids: AES-128-GCM, then AES-256-GCM.
_GCM_PAIRS = (*range(0x009C, 0x00AE, 2), *range(0xC02B, 0xC033, 2))

SUITES: dict[int, Suite] = {
    0x1301: _AES_128,
    0x1302: _AES_256,
    0x1303: _CHACHA,
    **dict.fromkeys(_GCM_PAIRS, _AES_128),
    **{first + 1: _AES_256 for first in _GCM_PAIRS},
    **dict.fromkeys(range(0xCCA8, 0xCCAF), _CHACHA),
}


class RecordKey:
    """Opens one direction's records, for as long as one key lasts."""

    def __init__(self, suite: Suite, key: bytes, iv: bytes) -> None:
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305

        self.suite = suite
        self.sequence = 0
        self._aead: Any = ChaCha20Poly1305(key) if suite.chacha else AESGCM(key)
        self._iv = iv
        self._refusals = (InvalidTag, ValueError, struct.error)

    def open(self, record: bytes, skippable: int = 0) -> tuple[int, bytes] | None:
        """The content type and plaintext, allowing for up to `skippable` lost records before this one."""
        for sequence in range(self.sequence, self.sequence + skippable + 1):
            try:
                opened = self._decrypt(record, sequence)
            except self._refusals:
                continue
            self.sequence = sequence + 1
            return opened
        return None

    def _nonce(self, sequence: int) -> bytes:
        return (int.from_bytes(self._iv) ^ sequence).to_bytes(12)

    def _decrypt(self, record: bytes, sequence: int) -> tuple[int, bytes]:
        nonce, sealed = (
            (self._nonce(sequence), record[5:]) if self.suite.chacha else (self._iv + record[5:13], record[13:])
        )
        associated = struct.pack(">Q3sH", sequence, record[:3], len(sealed) - 16)
        return record[0], self._aead.decrypt(nonce, sealed, associated)


class TrafficKey(RecordKey):
    """TLS 1.3."""

    def __init__(self, suite: Suite, secret: bytes) -> None:
        super().__init__(suite, _expand(suite, secret, b"key", suite.key_size), _expand(suite, secret, b"iv", 12))
        self._secret = secret

    def updated(self) -> "TrafficKey":
        return TrafficKey(self.suite, _expand(self.suite, self._secret, b"traffic upd", len(self._secret)))

    def _decrypt(self, record: bytes, sequence: int) -> tuple[int, bytes]:
        inner = self._aead.decrypt(self._nonce(sequence), record[5:], record[:5]).rstrip(b"\0")
        return inner[-1] if inner else 0, inner[:-1]


def _expand(suite: Suite, secret: bytes, label: bytes, size: int) -> bytes:
    """HKDF-Expand-Label, for outputs of at most one digest."""
    info = struct.pack(">HB", size, len(label) + 6) + b"tls13 " + label + b"\0"
    return hmac.digest(secret, info + b"\1", suite.digest)[:size]


def key_from_master(
    suite: Suite, master: bytes, client_random: bytes, server_random: bytes, direction: int
) -> RecordKey:
    """TLS 1.2."""
    iv_size = 12 if suite.chacha else 4
    seed = chain = b"key expansion" + server_random + client_random
    block = b""
    while len(block) < 2 * (suite.key_size + iv_size):
        chain = hmac.digest(master, chain, suite.digest)
        block += hmac.digest(master, chain + seed, suite.digest)
    key = block[direction * suite.key_size :][: suite.key_size]
    return RecordKey(suite, key, block[2 * suite.key_size + direction * iv_size :][:iv_size])
