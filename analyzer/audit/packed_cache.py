"""A table's multiset of rows that starts from a large snapshot, and keeps those rows as their bytes.

A dict costs about 90 bytes a row, and as much again for the keys. This costs the row itself and about 20.
"""

from array import array
from collections.abc import Iterator, MutableMapping
from copy import copy
from itertools import chain, compress

from dissectors.core.events import TableChange
from dissectors.core.packed import PackedRows


class Snapshot:
    """Finds a row by its key, through an open-addressed table of row numbers."""

    def __init__(self, rows: PackedRows, keys: PackedRows) -> None:
        self.rows, self.keys = rows, keys
        self._mask = (1 << (2 * len(rows)).bit_length()) - 1
        self._slots = array("I", [0]) * (self._mask + 1)

    @classmethod
    def of(cls, change: TableChange) -> "Snapshot | None":
        """None unless its inserts are packed and their keys differ."""
        rows, keys = change.inserts, change.insert_keys or change.inserts
        if not (isinstance(rows, PackedRows) and isinstance(keys, PackedRows)):
            return None
        snapshot = cls(rows, keys)
        slots, mask, data, width, part = snapshot._slots, snapshot._mask, rows.data, rows.width, keys.part
        for number, key in enumerate(keys, 1):
            slot = hash(key) & mask
            while other := slots[slot]:
                if data.startswith(key, (other - 1) * width + part.start):
                    return None
                slot = (slot + 1) & mask
            slots[slot] = number
        return snapshot

    def number_of_key(self, key: bytes) -> int | None:
        slot, data, width, start = hash(key) & self._mask, self.rows.data, self.rows.width, self.keys.part.start
        while number := self._slots[slot]:
            if data.startswith(key, (number - 1) * width + start):
                return number - 1
            slot = (slot + 1) & self._mask
        return None

    def number_of(self, row: bytes) -> int | None:
        number = self.number_of_key(row[self.keys.part]) if len(row) == self.rows.width else None
        return number if number is not None and self.rows.data.startswith(row, number * len(row)) else None


class PackedCounts(MutableMapping[bytes, int]):
    """Keeps the order that a dict would."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._counts = array("I", [1]) * len(snapshot.rows)
        self._left = len(snapshot.rows)
        self._later: dict[bytes, int] = {}

    def __len__(self) -> int:
        return self._left + len(self._later)

    def __iter__(self) -> Iterator[bytes]:
        return chain(compress(self._snapshot.rows, self._counts), self._later)

    def __contains__(self, row: object) -> bool:
        return row in self._later or (isinstance(row, bytes) and self._held(row) is not None)

    def __getitem__(self, row: bytes) -> int:
        number = None if row in self._later else self._held(row)
        return self._later[row] if number is None else self._counts[number]

    def __setitem__(self, row: bytes, count: int) -> None:
        if row in self._later or (number := self._held(row)) is None:
            self._later[row] = count
        else:
            self._counts[number] = count

    def __delitem__(self, row: bytes) -> None:
        if row in self._later or (number := self._held(row)) is None:
            del self._later[row]
        else:
            self._counts[number], self._left = 0, self._left - 1

    def __copy__(self) -> "PackedCounts":
        twin = PackedCounts(self._snapshot)
        twin._counts, twin._left, twin._later = copy(self._counts), self._left, self._later.copy()
        return twin

    def _held(self, row: bytes) -> int | None:
        number = self._snapshot.number_of(row)
        return number if number is not None and self._counts[number] else None
