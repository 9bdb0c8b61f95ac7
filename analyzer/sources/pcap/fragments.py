"""Puts IP fragments back together."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from dissectors.core.timing import NANOSECONDS

_MOST_DATAGRAMS = 1024
_LIFETIME = 30 * NANOSECONDS  # after this, the same id is another datagram


@dataclass(slots=True)
class _Datagram:
    time: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    held: int = 0
    size: int | None = None


class Defragmenter:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._datagrams: dict[Hashable, _Datagram] = {}
        self._held = 0
        self._abandoned = 0

    @property
    def unused_fragments(self) -> int:
        return self._abandoned + sum(len(datagram.pieces) for datagram in self._datagrams.values())

    def add(self, key: Hashable, time: int, offset: int, more: bool, data: bytes) -> bytes | None:
        """The whole datagram, once this fragment completes it."""
        if key in self._datagrams and time - self._datagrams[key].time > _LIFETIME:
            self._abandoned += len(self._drop(key).pieces)
        datagram = self._datagrams.setdefault(key, _Datagram(time))
        if (growth := len(data) - len(datagram.pieces.get(offset, b""))) > 0:
            datagram.pieces[offset] = data
            datagram.held += growth
            self._held += growth
        if not more:
            datagram.size = offset + len(data)
        if datagram.size is not None and datagram.held >= datagram.size:
            whole = bytearray()
            for start, piece in sorted(datagram.pieces.items()):
                whole += piece[len(whole) - start :] if start <= len(whole) else b""
            if len(whole) >= datagram.size:
                self._drop(key)
                return bytes(whole[: datagram.size])
        while len(self._datagrams) > _MOST_DATAGRAMS or self._held > self._most_bytes:
            self._abandoned += len(self._drop(next(iter(self._datagrams))).pieces)
        return None

    def _drop(self, key: Hashable) -> _Datagram:
        datagram = self._datagrams.pop(key)
        self._held -= datagram.held
        return datagram
