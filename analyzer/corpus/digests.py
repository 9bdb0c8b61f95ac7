"""Digests of everything decoded. Stored baselines depend on exactly these, so a change needs a new format.

A digest is the sum, in 128 bits, of the first half of SHA-256 over `[name,connection,direction,position,value]`
in compact JSON. So only the order within one name, connection and direction counts.
"""

import sys
from array import array
from collections import defaultdict
from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from analyzer.report.listings.bodies import compact
from dissectors.core.events import WireMessage

_UNSUMMED = 4096


class _Series:
    __slots__ = ("count", "digests", "form")

    def __init__(self, *place: Any) -> None:
        self.form = compact(place)[:-1].replace("%", "%%").encode() + b",%d,%b]"
        self.count = 0
        self.digests: list[bytes] = []


class Digests:
    def __init__(self) -> None:
        self._streams: dict[tuple[str, int, int], _Series] = {}
        self._sums: defaultdict[str, int] = defaultdict(int)
        self._unsummed = 0

    def add(self, name: str, message: WireMessage, values: Sequence[bytes]) -> bytes:
        """`values` are compact JSON. Returns the hash of the last."""
        key = name, message.connection.id, message.direction
        stream = self._streams.get(key) or self._streams.setdefault(key, _Series(*key))
        if len(values) == 1:
            stream.digests.append(sha256(stream.form % (stream.count + 1, values[0])).digest())
        else:
            stream.digests += [sha256(stream.form % each).digest() for each in enumerate(values, stream.count + 1)]
        last = stream.digests[-1]
        stream.count += len(values)
        self._unsummed += len(values)
        if self._unsummed > _UNSUMMED + len(self._streams):
            self._sum()
        return last

    def spelled(self) -> dict[str, str]:
        self._sum()
        return {name: f"{total % 2**128:032x}" for name, total in sorted(self._sums.items())}

    def _sum(self) -> None:
        self._unsummed = 0
        for (name, _, _), stream in self._streams.items():
            if stream.digests:
                words = array("Q", b"".join(stream.digests))  # four to a digest
                if sys.byteorder == "little":
                    words.byteswap()
                self._sums[name] += (sum(words[::4]) << 64) + sum(words[1::4])
                stream.digests.clear()
