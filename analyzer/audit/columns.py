"""Which columns a table's updates change, from an even sample of them."""

import math
import random
from collections import Counter
from itertools import chain
from typing import NamedTuple

from dissectors.core.events import Table, TableChange

_SAMPLE = 500
_SEARCHED = 16  # keys; more are worth a set
_LARGEST_SAMPLED = 1 << 16  # bytes in a row


class Changes(NamedTuple):
    shares: dict[str, float]  # for each column, of the updates
    unchanged: float  # of the new rows' bytes
    sizes: dict[str, float]  # each column's mean
    distinct: int  # updates in the sample, without the copies that other clients got


class UpdateSample:
    """A reservoir (Li's algorithm L), seeded so that one capture always gives one result."""

    __slots__ = ("_chance", "_changes", "_next", "_pairs", "_seen", "_weight")

    def __init__(self) -> None:
        self._pairs: list[tuple[Table, bytes, bytes]] = []
        self._seen = self._next = 0
        self._weight = 1.0
        self._changes: Changes | None = None
        self._chance = random.Random(0)

    def add(self, change: TableChange, copies: int) -> None:
        first, self._seen = self._seen, self._seen + change.updated * copies
        if self._next >= self._seen:
            return
        while self._next < self._seen:
            self._keep((change.table, *_pair_near(change, self._next - first)))

    def changes(self) -> Changes | None:
        self._changes = self._changes or self._compare()
        return self._changes

    def _compare(self) -> Changes | None:
        changed, sizes, count, same = Counter[str](), Counter[str](), 0, 0
        for table, old, new in self._pairs:
            before, after = table.columns(old), table.columns(new)
            count += bool(before and after)
            for name, value in after.items() if before else ():
                changed[name] += value != before[name]
                sizes[name] += len(value)
                same += len(value) * (value == before[name])
        shares = {name: round(times / count, 3) for name, times in changed.items()}
        means = {name: size / count for name, size in sizes.items()}
        distinct = len({pair[1:] for pair in self._pairs})
        return Changes(shares, round(same / sizes.total(), 3), means, distinct) if sizes.total() else None

    def _keep(self, pair: tuple[Table, bytes, bytes]) -> None:
        if len(pair[2]) <= _LARGEST_SAMPLED or not self._pairs:
            place = len(self._pairs) if len(self._pairs) < _SAMPLE else self._chance.randrange(_SAMPLE)
            self._pairs[place : place + 1] = [pair]
        self._next, self._changes = self._next + 1, None
        if self._next >= _SAMPLE:
            self._weight *= (1 - self._chance.random()) ** (1 / _SAMPLE)
            self._next += int(math.log(1 - self._chance.random()) / math.log1p(-min(self._weight, 1 - 1e-12)))


def _pair_near(change: TableChange, index: int) -> tuple[bytes, bytes]:
    """The old and new row of the first update from this insert on."""
    old_keys, new_keys = change.delete_keys or (), change.insert_keys or ()
    start = index * len(new_keys) // change.updated % len(new_keys)
    if start < len(old_keys) and old_keys[start] == new_keys[start]:
        return change.deletes[start], change.inserts[start]
    at = start
    if change.updated < len(new_keys):
        known = old_keys if len(new_keys) < _SEARCHED else set(old_keys)
        at = next(at for at in chain(range(start, len(new_keys)), range(start)) if new_keys[at] in known)
    return change.deletes[old_keys.index(new_keys[at])], change.inserts[at]
