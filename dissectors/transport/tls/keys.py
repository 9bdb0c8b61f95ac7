"""The key schedules and record protection of TLS 1.2 (RFC 5246, 5288, 7366, 7905) and 1.3 (RFC 8446)."""

import hashlib
import hmac
import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from dissectors.transport.tls.hello import Hello


class Suite(NamedTuple):
    key_size: int
    digest: str
    chacha: bool = False
    mac: str | None = None  # of a CBC suite


_AES_128, _AES_256, _CHACHA = Suite(16, "sha256"), Suite(32, "sha384"), Suite(32, "sha256", chacha=True)
# In 1.2 each key exchange has a pair of ids: AES-128-GCM, then AES-256-GCM.
_GCM_PAIRS = (*range(0x009C, 0x00AE, 2), *range(0xC02B, 0xC033, 2))
# AES-128-CBC, then AES-256-CBC: both with SHA-1, or with SHA-256 and SHA-384.
_CBC_SHA1_PAIRS = (0x008C, 0x0090, 0x0094, *range(0xC004, 0xC019, 5), 0xC035)
_CBC_SHA2_PAIRS = (0x00AE, 0x00B2, 0x00B6, *range(0xC023, 0xC02B, 2), 0xC037)
_BLOCK = 16

SUITES: dict[int, Suite] = {
    0x1301: _AES_128,
    0x1302: _AES_256,
    0x1303: _CHACHA,
    **dict.fromkeys(_GCM_PAIRS, _AES_128),
    **{first + 1: _AES_256 for first in _GCM_PAIRS},
    **dict.fromkeys(range(0xCCA8, 0xCCAF), _CHACHA),
    **dict.fromkeys((*range(0x002F, 0x0035), *_CBC_SHA1_PAIRS), Suite(16, "sha256", mac="sha1")),
    **dict.fromkeys(range(0x0035, 0x003B), Suite(32, "sha256", mac="sha1")),
    **{first + 1: Suite(32, "sha256", mac="sha1") for first in _CBC_SHA1_PAIRS},
    **dict.fromkeys((0x3C, 0x3E, 0x3F, 0x40, 0x67, 0x6C, *_CBC_SHA2_PAIRS), Suite(16, "sha256", mac="sha256")),
    **dict.fromkeys((0x3D, 0x68, 0x69, 0x6A, 0x6B, 0x6D), Suite(32, "sha256", mac="sha256")),
    **{first + 1: Suite(32, "sha384", mac="sha384") for first in _CBC_SHA2_PAIRS},
}


class RecordKey:
    """Opens one direction's records, for as long as one key lasts."""

    sequence = 0
    _refusals: tuple[type[Exception], ...] = (ValueError, struct.error)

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

    def _decrypt(self, record: bytes, sequence: int) -> tuple[int, bytes]:
        raise NotImplementedError


class _CbcKey(RecordKey):
    def __init__(self, key: bytes, mac: str, mac_key: bytes, encrypt_then_mac: bool) -> None:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        self._decryptor: Callable[[bytes], Any] = lambda iv: Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor()
        self._mac, self._mac_key = mac, mac_key
        self._encrypt_then_mac = encrypt_then_mac

    def _decrypt(self, record: bytes, sequence: int) -> tuple[int, bytes]:
        if self._encrypt_then_mac:
            return record[0], self._unsealed(self._verified(record, record[5:], sequence))
        return record[0], self._verified(record, self._unsealed(record[5:]), sequence)

    def _verified(self, record: bytes, signed: bytes, sequence: int) -> bytes:
        content, tag = signed[: -len(self._mac_key)], signed[-len(self._mac_key) :]
        associated = struct.pack(">Q3sH", sequence, record[:3], len(content))
        if hmac.digest(self._mac_key, associated + content, self._mac) != tag:
            raise ValueError("wrong MAC")
        return content

    def _unsealed(self, sealed: bytes) -> bytes:
        if len(sealed) < 2 * _BLOCK or len(sealed) % _BLOCK:
            raise ValueError("not whole blocks")
        padded: bytes = self._decryptor(sealed[:_BLOCK]).update(sealed[_BLOCK:])
        return padded[: -padded[-1] - 1]


class _AeadKey(RecordKey):
    def __init__(self, suite: Suite, key: bytes, iv: bytes) -> None:
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305

        self.suite = suite
        self._aead: Any = ChaCha20Poly1305(key) if suite.chacha else AESGCM(key)
        self._iv = iv
        self._refusals = (InvalidTag, ValueError, struct.error)

    def _nonce(self, sequence: int) -> bytes:
        return (int.from_bytes(self._iv) ^ sequence).to_bytes(12)

    def _decrypt(self, record: bytes, sequence: int) -> tuple[int, bytes]:
        nonce, sealed = (
            (self._nonce(sequence), record[5:]) if self.suite.chacha else (self._iv + record[5:13], record[13:])
        )
        associated = struct.pack(">Q3sH", sequence, record[:3], len(sealed) - 16)
        return record[0], self._aead.decrypt(nonce, sealed, associated)


class TrafficKey(_AeadKey):
    """TLS 1.3."""

    def __init__(self, suite: Suite, secret: bytes) -> None:
        super().__init__(suite, _expand(suite, secret, b"key", suite.key_size), _expand(suite, secret, b"iv", 12))
        self._secret = secret

    def updated(self) -> "TrafficKey":
        return TrafficKey(self.suite, _expand(self.suite, self._secret, b"traffic upd", len(self._secret)))

    def _decrypt(self, record: bytes, sequence: int) -> tuple[int, bytes]:
        inner = self._aead.decrypt(self._nonce(sequence), record[5:], record[:5]).rstrip(b"\0")
        return inner[-1] if inner else 0, inner[:-1]


_trial_key = lru_cache(maxsize=16_384)(TrafficKey)  # each connection with a decoy hello tries the same secrets


def opens_first_record(suite: Suite, secret: bytes, record: bytes) -> bool:
    key = _trial_key(suite, secret)
    key.sequence = 0
    return key.open(record) is not None


def _expand(suite: Suite, secret: bytes, label: bytes, size: int) -> bytes:
    """HKDF-Expand-Label, for outputs of at most one digest."""
    info = struct.pack(">HB", size, len(label) + 6) + b"tls13 " + label + b"\0"
    return hmac.digest(secret, info + b"\1", suite.digest)[:size]


def key_from_master(suite: Suite, master: bytes, client: Hello, server: Hello, direction: int) -> RecordKey:
    """TLS 1.2."""
    mac_size = hashlib.new(suite.mac).digest_size if suite.mac else 0
    sizes = (mac_size, suite.key_size, 0 if suite.mac else 12 if suite.chacha else 4)
    seed = chain = b"key expansion" + server.random + client.random
    block = b""
    while len(block) < 2 * sum(sizes):
        chain = hmac.digest(master, chain, suite.digest)
        block += hmac.digest(master, chain + seed, suite.digest)
    mac_key, key, iv = (block[2 * sum(sizes[:at]) + direction * size :][:size] for at, size in enumerate(sizes))
    return _CbcKey(key, suite.mac, mac_key, server.encrypt_then_mac) if suite.mac else _AeadKey(suite, key, iv)
