"""Follows a path such as `pos.x` into a value, or into many rows of which only that part is built."""

from collections.abc import Sequence
from types import NoneType
from typing import Any

from analyzer.report.listings.records import Records
from dissectors.core.embedded import Embedded, RowList
from dissectors.core.events import Table
from dissectors.core.tokens import may_hold_token

Path = tuple[str, ...]
Values = Sequence[Any]


def values_at(value: Any, path: Path, nulls: bool) -> list[Any]:
    """An array stands for its items, unless a number picks one. With `nulls`, a none is there as None."""
    if isinstance(value, (Embedded, RowList)):
        value = value.value()
    if value is None:
        return [None] if nulls else []
    if not isinstance(value, list):
        if not path:
            return [value]
        return values_at(value[path[0]], path[1:], nulls) if isinstance(value, dict) and path[0] in value else []
    if not (path or value):
        return [value]
    if path and path[0].isascii() and path[0].isdigit():
        is_there = len(path[0]) < 10 and int(path[0]) < len(value)
        return values_at(value[int(path[0])], path[1:], nulls) if is_there else []
    found = []
    for item in value:
        found += values_at(item, path, nulls)
    return found


def values_by_row(records: Records, table: Table, rows: Sequence[bytes], path: Path, nulls: bool) -> list[Values]:
    """Rows that may need redacting, or that the table cannot read in part, are decoded whole."""
    parts = None if may_hold_token(b"".join(rows)) else table.parts(rows, path)
    values, rest = parts or ([records.row_value(table, row) for row in rows], path)
    if not rest and {list, NoneType}.isdisjoint(map(type, values)):
        return list(zip(values))
    return [values_at(value, rest, nulls) for value in values]
