"""Follows a path such as `pos.x` into a value, or into each of many."""

from collections.abc import Iterable, Sequence
from types import NoneType
from typing import Any

from dissectors.core.embedded import Embedded, RowList

Path = tuple[str, ...]
Values = Sequence[Any]

_SPECIAL = {list, NoneType}  # any other value at the end of a path stands for itself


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


def values_at_each(values: Values, path: Path, nulls: bool) -> Iterable[Values]:
    if not path and _SPECIAL.isdisjoint(map(type, values)):
        return zip(values)
    return [values_at(value, path, nulls) for value in values]
