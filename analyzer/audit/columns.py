"""Which columns a table's updates change, from an even sample of them."""

import math
import random
from collections import Counter
from typing import NamedTuple

from dissectors.core.events import Table, TableChange

_SAMPLE = 500
_LARGEST_SAMPLED = 1 << 16  # bytes in a row


class Changes(NamedTuple):
    shares: dict[str, float]  # for each column, of the updates
    unchanged: float  # of the new rows' bytes


class UpdateSample:
    """A reservoir (Li's algorithm L), seeded so that one capture always gives one result."""

    __slots__ = ("_chance", "_next", "_pairs", "_seen", "_weight")

    def __init__(self) -> None:
        self._pairs: list[tuple[Table, bytes, bytes]] = []
        self._seen = self._next = 0
        self._weight = 1.0
        self._chance = random.Random(0)

    def add(self, change: TableChange, copies: int) -> None:
        first, self._seen = self._seen, self._seen + change.updated * copies
        if self._next >= self._seen:
            return
        pairs = _pairs_of(change)
        while self._next < self._seen:
            old, new = pairs[(self._next - first) % len(pairs)]
            self._keep((change.table, old, new))

    def changes(self) -> Changes | None:
        changed, count, total, same = Counter[str](), 0, 0, 0
        for table, old, new in self._pairs:
            before, after = table.columns(old), table.columns(new)
            count += bool(before and after)
            for name, value in after.items() if before else ():
                changed[name] += value != before[name]
                total += len(value)
                same += len(value) * (value == before[name])
        shares = {name: round(times / count, 3) for name, times in changed.items()}
        return Changes(shares, round(same / total, 3)) if total else None

    def _keep(self, pair: tuple[Table, bytes, bytes]) -> None:
        if len(pair[2]) <= _LARGEST_SAMPLED or not self._pairs:
            place = len(self._pairs) if len(self._pairs) < _SAMPLE else self._chance.randrange(_SAMPLE)
            self._pairs[place : place + 1] = [pair]
        self._next += 1
        if self._next >= _SAMPLE:
            self._weight *= (1 - self._chance.random()) ** (1 / _SAMPLE)
            self._next += int(math.log(1 - self._chance.random()) / math.log1p(-min(self._weight, 1 - 1e-12)))


def _pairs_of(change: TableChange) -> list[tuple[bytes, bytes]]:
    old = dict(zip(change.delete_keys or (), change.deletes, strict=True))
    return [(old[key], row) for key, row in zip(change.insert_keys or (), change.inserts, strict=True) if key in old]
