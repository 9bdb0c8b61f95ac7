"""The text of `json.dumps` with an indent. The standard library passes each token up through a stack of generators."""

import json
import math
from collections.abc import Callable, Iterator
from json.encoder import encode_basestring
from types import NoneType
from typing import Any

from analyzer.report.lazy_list import LazyList

_SCALARS: dict[type, Callable[[Any], str]] = {
    str: encode_basestring,
    int: repr,
    float: lambda number: repr(number) if math.isfinite(number) else json.dumps(number),
    bool: {True: "true", False: "false"}.__getitem__,
    NoneType: {None: "null"}.__getitem__,
}
_ARRAYS = (list, tuple, LazyList)


def indented_pieces(value: Any, step: str, margin: str = "\n", levels: int = 2) -> Iterator[str]:
    """Each member of the outer `levels` comes as a piece of its own."""
    if not (levels and value and isinstance(value, (dict, *_ARRAYS))):
        yield _whole(value, step, margin)
        return
    if isinstance(value, dict):
        brackets, members = "{}", ((f"{_name(key)}: ", member) for key, member in value.items())
    else:
        brackets, members = "[]", (("", item) for item in (value.stream() if isinstance(value, LazyList) else value))
    for index, (label, member) in enumerate(members):
        yield f"{',' if index else brackets[0]}{margin}{step}{label}"
        yield from indented_pieces(member, step, margin + step, levels - 1)
    yield margin + brackets[1]


def _whole(value: Any, step: str, margin: str) -> str:
    inner, parts = margin + step, []
    if isinstance(value, dict):
        for key, member in value.items():
            spell = _SCALARS.get(type(member))
            parts.append(f"{_name(key)}: {spell(member) if spell else _whole(member, step, inner)}")
        return f"{{{inner}{f',{inner}'.join(parts)}{margin}}}" if parts else "{}"
    if isinstance(value, _ARRAYS):
        for item in value:
            parts.append(_whole(item, step, inner))
        return f"[{inner}{f',{inner}'.join(parts)}{margin}]" if parts else "[]"
    spell = _SCALARS.get(type(value))
    return spell(value) if spell else json.dumps(value, ensure_ascii=False)


def _name(key: Any) -> str:
    return encode_basestring(key if isinstance(key, str) else json.dumps(key))
