"""One table of one client's cache: a multiset of rows, and each query set's share of it."""

import json
from collections.abc import Hashable, Sequence

from analyzer.audit.traffic import TableFigures
from dissectors.base.wording import shortened
from dissectors.core.events import Table, TableChange

Clash = tuple[bytes, bytes]  # an older and a newer row with one primary key

_NO_SET = object()
_ORPHANS = object()  # holds the rows that outlived their query set


class TableCache:
    __slots__ = ("_figures", "_first_set", "_keys", "_shares", "rows", "table")

    def __init__(self, table: Table, figures: TableFigures) -> None:
        self.table = table
        self.rows: dict[bytes, int] = {}
        self._figures = figures
        self._keys: dict[Hashable, bytes] = {}  # the last row with each key, which may have gone since
        # Most tables are fed by one query set, so the first one's share is simply what the others leave.
        self._first_set: Hashable = _NO_SET
        self._shares: dict[Hashable, dict[bytes, int]] = {}

    def remove(self, query_set: Hashable, rows: Sequence[bytes]) -> list[bytes] | None:
        """Returns the rows that were not there."""
        held, absent = self.rows, None
        for row in rows:
            count = held.pop(row, 0)
            if count > 1:
                held[row] = count - 1
            elif not count:
                absent = absent or []
                absent.append(row)
        if query_set in self._shares:
            share = self._shares[query_set]
            for row in rows:
                if (count := share.pop(row, 0)) > 1:
                    share[row] = count - 1
        return absent

    def add(self, change: TableChange) -> list[Clash] | None:
        held, keys, clashes, index = self.rows, change.insert_keys, None, 0
        self.table = change.table  # a schema may have arrived since
        for row in change.inserts:
            if row in held:
                held[row] += 1
                self._figures.repeated += 1
            else:
                if keys:
                    key, by_key = keys[index], self._keys
                    if (old := by_key.get(key)) in held:
                        clashes = clashes or []
                        clashes.append((old, row))
                    elif old is None and len(by_key) > 2 * len(held) + 64:
                        by_key = self._forget_keys()
                    by_key[key] = row
                held[row] = 1
            index += 1  # noqa: SIM113 (most lists have one row, and enumerate costs more than the row does)
        if change.query_set != self._first_set:
            self._add_to_share(change.query_set, change.inserts)
        return clashes

    def share_of(self, query_set: Hashable) -> dict[bytes, int]:
        """The rows that one query set has brought."""
        if query_set != self._first_set:
            return self._shares.get(query_set, {})
        share = self.rows.copy()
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

    def _forget_keys(self) -> dict[Hashable, bytes]:
        self._keys = {key: row for key, row in self._keys.items() if row in self.rows}
        return self._keys

    def _add_to_share(self, query_set: Hashable, rows: Sequence[bytes]) -> None:
        if self._first_set is _NO_SET and query_set is not _ORPHANS:
            self._first_set = query_set
            return
        share = self._shares.setdefault(query_set, {})
        for row in rows:
            share[row] = share.get(row, 0) + 1


def _subtract(rows: dict[bytes, int], others: dict[bytes, int]) -> None:
    for row, count in others.items():
        if (left := rows.get(row, 0) - count) > 0:
            rows[row] = left
        else:
            rows.pop(row, None)


def spell_row(table: Table, row: bytes) -> str:
    return shortened(json.dumps(table.value(row), ensure_ascii=False), 160)
