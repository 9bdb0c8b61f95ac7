"""One table of one client's cache: a multiset of rows, and each query set's share of it."""

import json
from collections.abc import Hashable, MutableMapping, Sequence
from copy import copy
from itertools import compress, repeat
from typing import Any

from analyzer.audit.moves import Move
from analyzer.audit.packed_cache import PackedCounts, Snapshot
from analyzer.audit.traffic import TableFigures
from dissectors.base.wording import shortened
from dissectors.core.events import Table, TableChange

Clash = tuple[bytes, bytes]  # an older and a newer row with one primary key

Counts = MutableMapping[bytes, int]

_BULK = 8  # rows
_UPDATES_A_ROW = 4
_NO_ROW: Any = object()
_NO_SET = object()
_ORPHANS = object()  # holds the rows that outlived their query set


class TableCache:
    __slots__ = (
        "_figures",
        "_first_set",
        "_has_clashed",
        "_keys",
        "_shares",
        "_snapshot",
        "_stale_keys",
        "_updates",
        "rows",
        "table",
    )

    def __init__(self, table: Table, figures: TableFigures) -> None:
        self.table = table
        self.rows: Counts = {}
        self._figures = figures
        self._keys: dict[Hashable, bytes] = {}  # the last row with each key, which may have gone since
        self._stale_keys: slice | None = None  # those have not been kept up, and this is where a row has its key
        self._updates = 0  # in bulk, since the last insert
        self._has_clashed = False  # two held rows may have one key
        self._snapshot: Snapshot | None = None  # has the keys that are not there
        # Most tables are fed by one query set, so the first one's share is simply what the others leave.
        self._first_set: Hashable = _NO_SET
        self._shares: dict[Hashable, Counts] = {}

    def remove(self, query_set: Hashable, rows: Sequence[bytes]) -> list[bytes] | None:
        """Returns the rows that were not there."""
        if query_set in self._shares:
            _take(self._shares[query_set], rows)
        if len(rows) == 1 and (count := self.rows.pop(rows[0], 0)):
            if count > 1:
                self.rows[rows[0]] = count - 1
            return None
        return _take(self.rows, rows)

    def add(self, change: TableChange) -> list[Clash] | None:
        held, keys, clashes, index = self.rows, change.insert_keys, None, 0
        if span := self._stale_keys:
            self._keys, self._stale_keys = {row[span]: row for row in held}, None
        self.table, self._updates = change.table, 0  # a schema may have arrived since
        for row in () if len(change.inserts) >= _BULK and self._add_at_once(change) else change.inserts:
            if row in held:
                held[row] += 1
                self._figures.repeated += 1
            else:
                if keys:
                    key, by_key = keys[index], self._keys
                    if (old := by_key.get(key)) is None:
                        old = self._first_sight_of(key)
                    if old in held:
                        clashes, self._has_clashed = clashes or [], True
                        clashes.append((old, row))
                    self._keys[key] = row
                held[row] = 1
            index += 1  # noqa: SIM113 (most lists have one row, and enumerate costs more than the row does)
        if change.query_set != self._first_set:
            self._add_to_share(change.query_set, change.inserts, change)
        return clashes

    def move(self, move: Move) -> bool:
        """A quick way, as the next is. Each returns False, having changed nothing, if it does not apply.

        A new row takes the key of one that has just gone, so it cannot be held already or clash.
        """
        table, key, old, new, leaves, enters = move
        held = self.rows
        if held.get(old) != len(leaves) or self._has_clashed or table is not self.table:
            return False
        del held[old]
        held[new], self._keys[key] = len(enters), new
        if len(enters) > 1:
            self._figures.repeated += len(enters) - 1
        for query_set in leaves:
            if (share := self._shares.get(query_set)) and (count := share.pop(old, 0)) > 1:
                share[old] = count - 1
        for query_set in enters:
            if (share := self._shares.get(query_set)) is not None:
                share[new] = share.get(new, 0) + 1
            elif query_set != self._first_set:
                self._add_to_share(query_set, [new])
        return True

    def update(self, change: TableChange) -> bool:
        """For a message of nothing but many updates."""
        held, old, new, keys = self.rows, change.deletes, change.inserts, change.insert_keys
        if self._has_clashed or self._shares or change.query_set != self._first_set or change.table is not self.table:
            return False
        assert keys
        counts = list(map(held.pop, old, repeat(0)))
        if counts.count(1) < len(counts):
            held.update(compress(zip(old, counts, strict=True), counts))
            return False
        held.update(zip(new, repeat(1)))
        # Only an insert needs the keys. After this many updates without one, it is cheaper to cut them anew then.
        self._updates += len(new)
        if self._updates > _UPDATES_A_ROW * len(held) and self.table.key_span:
            self._stale_keys = self.table.key_span
        else:
            self._keys.update(zip(keys, new, strict=True))
        return True

    def share_of(self, query_set: Hashable) -> Counts:
        """The rows that one query set has brought."""
        if query_set != self._first_set:
            return self._shares.get(query_set, {})
        share = copy(self.rows)
        for other in self._shares.values():
            _subtract(share, other)
        return share

    def release(self, query_set: Hashable, drop_rows: bool) -> None:
        """The query set has ended. If the server has listed its rows, any others stay, as in a real client."""
        if query_set == self._first_set:
            share = self.share_of(query_set)
            # The largest takes its place, so that small sets can come and go without this copy.
            live = (each for each in self._shares if each is not _ORPHANS)
            self._first_set = max(live, key=lambda each: len(self._shares[each]), default=_NO_SET)
            self._shares.pop(self._first_set, None)
        else:
            share = self._shares.pop(query_set, {})
        if drop_rows:
            _subtract(self.rows, share)
        elif share:
            self._add_to_share(_ORPHANS, [row for row, count in share.items() for _ in range(count)])

    def _add_at_once(self, change: TableChange) -> bool:
        """Takes many rows with no loop in Python. Returns False, having taken none, if any is held or clashes."""
        held, rows, keys = self.rows, change.inserts, change.insert_keys
        if not held and (snapshot := Snapshot.of(change)):
            self.rows, self._snapshot = PackedCounts(snapshot), snapshot if keys else None
            self._keys.clear()
            return True
        if not isinstance(held, dict) or not (change.distinct or len(set(keys or rows)) == len(rows)):
            return False
        if not held.keys().isdisjoint(rows) or not held.keys().isdisjoint(map(self._keys.get, keys or ())):
            return False
        held.update(zip(rows, repeat(1)))
        self._keys.update(zip(keys or (), rows, strict=False))
        self._forget_keys()
        return True

    def _first_sight_of(self, key: Hashable) -> bytes:
        """The snapshot's row with this key, or something that is no row."""
        self._forget_keys()
        number = self._snapshot.number_of_key(key) if self._snapshot and isinstance(key, bytes) else None
        return self._snapshot.rows[number] if self._snapshot and number is not None else _NO_ROW

    def _forget_keys(self) -> None:
        if len(self._keys) > 2 * len(self.rows) + 64:
            self._keys = {key: row for key, row in self._keys.items() if row in self.rows}

    def _add_to_share(self, query_set: Hashable, rows: Sequence[bytes], change: TableChange | None = None) -> None:
        if self._first_set is _NO_SET and query_set is not _ORPHANS:
            self._first_set = query_set
        elif (share := self._shares.get(query_set)) is None and change and (snapshot := Snapshot.of(change)):
            self._shares[query_set] = PackedCounts(snapshot)
        else:
            share = self._shares.setdefault(query_set, {}) if share is None else share
            for row in rows:
                share[row] = share.get(row, 0) + 1


def _take(held: Counts, rows: Sequence[bytes]) -> list[bytes] | None:
    """Returns the rows that were not there."""
    counts = list(map(held.pop, rows, repeat(0)))
    if counts.count(1) == len(counts):
        return None
    absent = []
    for row, count in zip(rows, counts, strict=True):
        count = count or held.pop(row, 0)  # a row that is listed twice was put back below
        if count > 1:
            held[row] = count - 1
        elif not count:
            absent.append(row)
    return absent


def _subtract(rows: Counts, others: Counts) -> None:
    for row, count in others.items():
        if (left := rows.get(row, 0) - count) > 0:
            rows[row] = left
        else:
            rows.pop(row, None)


def spell_row(table: Table, row: bytes) -> str:
    return shortened(json.dumps(table.value(row), ensure_ascii=False), 160)
