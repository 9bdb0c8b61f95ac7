"""Reads the `sbs_repo.json` of hat's packages into the syntax trees that the `.sbs` files would give."""

import re
from bisect import bisect_right
from typing import Any, NamedTuple

from lark import Token, Tree

from dissectors.base.errors import DecodeError, SchemaError, Step
from dissectors.base.limits import Limits
from dissectors.formats.grammar import Syntax
from dissectors.formats.json_text import JsonPlaces, parse_json
from dissectors.formats.sats_meta import ShapeError, member

_COMPOUNDS = ("Record", "Choice", "Tuple", "Union")


class _Value(NamedTuple):
    json: Any
    start: int


def read_modules(text: str, source: str, limits: Limits) -> list[Syntax]:
    reader = _Reader(text.encode(), source)
    limits.make_room()
    try:
        return reader.modules(limits)
    except DecodeError as error:
        raise reader.error(error.message, error.offset) from None
    except RecursionError:
        raise SchemaError("types are nested too deeply", source) from None


class _Reader:
    def __init__(self, data: bytes, source: str) -> None:
        self._data = data
        self._source = source
        self._spans = JsonPlaces(data)
        self._line_starts = [0, *(match.end() for match in re.finditer(b"\n", data))]

    def modules(self, limits: Limits) -> list[Syntax]:
        root = _Value(parse_json(self._data, limits), self._spans.root[0])
        return [self._module(module) for module in self._items(root)]

    def error(self, cause: str, offset: int) -> SchemaError:
        return SchemaError(cause, self._source, *self._line_and_column(offset))

    def _line_and_column(self, offset: int) -> tuple[int, int]:
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def _items(self, holder: _Value) -> list[_Value]:
        spans: dict[Any, tuple[int, int]] = self._spans.members(holder.start)
        return [_Value(holder.json[key], start) for key, (start, _) in spans.items()]

    def _member(self, holder: _Value, key: Step, kind: type, default: Any = None) -> _Value:
        try:
            value = member(holder.json, str(key), kind, (), default)
        except ShapeError as error:
            raise self.error(f"not an SBS repository: {error}", holder.start) from None
        return _Value(value, self._spans.members(holder.start).get(key, (holder.start,))[0])

    def _list(self, holder: _Value, key: str) -> list[_Value]:
        listed = self._member(holder, key, list, default=[])
        return self._items(listed) if listed.json else []

    def _token(self, name: _Value) -> Token:
        if not isinstance(name.json, str) or not name.json:
            raise self.error("not an SBS repository: expected a name", name.start)
        line, column = self._line_and_column(name.start)
        return Token("NAME", name.json, line=line, column=column)

    def _name(self, holder: _Value) -> Token:
        return self._token(self._member(holder, "name", str))

    def _module(self, module: _Value) -> Syntax:
        definitions = self._member(module, "type_defs", dict)
        trees = [
            Tree(
                "definition",
                [
                    self._name(each),
                    Tree("parameters", [self._token(name) for name in self._list(each, "args")]),
                    self._type(self._member(each, "type", dict), definitions.json),
                ],
            )
            for each in self._items(definitions)
        ]
        return Tree("start", [Token("NAME", "module"), self._name(module), *trees])

    def _type(self, kind: _Value, defined: dict[str, Any]) -> Syntax:
        name, module = self._name(kind), self._member(kind, "module", str, default="").json
        entries = self._list(kind, "entries")
        if entries or (not module and name in _COMPOUNDS and name not in defined):
            parts = [[self._name(each), self._type(self._member(each, "type", dict), defined)] for each in entries]
            return Tree("compound", [name, *(Tree("entry", part) for part in parts)])
        name = name.update(value=f"{module}.{name}") if module else name
        return Tree("use", [name, *[self._type(each, defined) for each in self._list(kind, "args")]])
