"""Which fields exist under `args`, `row` and `old`, by the schemas at hand."""

import re
from collections.abc import Iterator
from contextlib import suppress

from analyzer.filters.fields import ANY, BOOLEAN, FIELDS, HEX, NUMBER, TEXT, TIME, Sort
from analyzer.report.listings.notices import NOTICE
from dissectors.base.errors import InputError
from dissectors.base.limits import DEFAULT_LIMITS
from dissectors.base.wording import shortened, suggestion
from dissectors.formats import sats
from dissectors.protocols.schemas import FORMATS, Schemas
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME

_MESSAGE_TYPES = {name for dialect in BY_NAME.values() for messages in dialect.messages for name in messages.indexes}
_MESSAGE_TYPES |= {
    "HttpCall",
    "HttpCallResult",
    "HttpSql",
    "HttpSqlResult",
    "Ping",
    "Pong",
    "Close",
    "text",
    "binary",
    NOTICE,
}
_LISTED_DEPTH = 6
_MOST_LISTED = 2000  # for one table or function


class Catalog:
    def __init__(self, schemas: Schemas) -> None:
        modules = schemas.modules.all()
        self._schemas = schemas
        self.has_schema = bool(modules)
        rows = [(table.name, table.row) for module in modules for table in module.tables.values()]
        functions = [each for module in modules for each in (*module.reducers.values(), *module.procedures.values())]
        self._names = {
            "table": {name for name, _ in rows},
            "reducer": {name for module in modules for name in module.reducers},
            "procedure": {name for module in modules for name in module.procedures},
        }
        self._roots = {"args": [(each.name, each.params) for each in functions], "row": rows, "old": rows}

    def kind_of(self, name: str) -> Sort | None:
        """None if there is no such field."""
        root, *path = [name] if name in FIELDS else name.split(".")
        if root not in FIELDS or (path and not FIELDS[root].parts):
            return None
        if not path or root not in self._roots or not self.has_schema:
            return FIELDS[root].kind
        kinds = set(map(_kind, self._types_of(name)))
        return None if not kinds else kinds.pop() if len(kinds) == 1 else ANY

    def variants_of(self, name: str) -> list[str]:
        """Empty unless the field is an enum wherever it occurs."""
        types = self._types_of(name)
        return (
            [variant for kind in types for variant in _parts(kind)]
            if all(isinstance(kind, sats.SumType) for kind in types)
            else []
        )

    def objection(self, field: str, value: str) -> str | None:
        """Why a field is never this text, as the end of a sentence. None if it may be."""
        if field == "type" and value not in _MESSAGE_TYPES and not self._may_be_a_value_type(value):
            return suggestion(value, _MESSAGE_TYPES)
        # A client can call what the schema lacks, so only a near miss is taken for a mistake.
        if value not in (known := self._names.get(field, (value,))) and (hint := suggestion(value, known, 0.85)):
            return f' in the schema{hint} If a client sends that very name, use matches "^{re.escape(value)}$"'
        if (variants := self.variants_of(field)) and value not in variants:
            return (
                suggestion(value, variants)
                or f"; its variants are {shortened(', '.join(dict.fromkeys(variants)), 200)}"
            )
        return None

    def unknown(self, name: str) -> str:
        known = [*FIELDS, *self.schema_fields(("args", "row", "old"))]
        return f"unknown field {name}{suggestion(name, known, 0.75) or '; `analyze fields` lists them'}"

    def _types_of(self, name: str) -> list[sats.Type]:
        root, *path = name.split(".")
        followed = (_follow(product, path) for _, product in self._roots.get(root, ()))
        return [kind for kind in followed if kind is not None]

    def _may_be_a_value_type(self, name: str) -> bool:
        """With -d, and in Chatter, a message goes by the name of its type."""
        if self._schemas.sbs or self._schemas.lutra or "." in name:
            return True
        for format_name in FORMATS:
            with suppress(InputError):
                self._schemas.codec(format_name, name, DEFAULT_LIMITS)
                return True
        return False

    def schema_fields(self, roots: tuple[str, ...]) -> dict[str, tuple[str, list[str]]]:
        """Each field's kind, and the tables or functions that have it."""
        found: dict[str, tuple[str, list[str]]] = {}
        for root in roots:
            for owner, product in self._roots[root]:
                for _, (name, kind) in zip(range(_MOST_LISTED), _paths(product, root, _LISTED_DEPTH), strict=False):
                    known, owners = found.get(name, (kind, []))
                    found[name] = (kind if kind == known else ANY, [*owners, owner])
        return found


def _unwrapped(kind: sats.Type) -> sats.Type:
    """Options and arrays add nothing to a field's name."""
    for _ in range(100):  # a type can be an array of itself
        kind = sats.resolve(kind)
        if isinstance(kind, sats.ArrayType) and sats.resolve(kind.item) != "U8":
            kind = kind.item
        elif (item := sats.option_item(kind)) is not None and sats.option_item(sats.resolve(item)) is None:
            kind = item
        else:
            break
    return kind


def _parts(kind: sats.Type) -> dict[str, sats.Type]:
    if isinstance(kind, sats.MapType):
        return {"0": kind.key, "1": kind.value}
    if not isinstance(kind, sats.ProductType | sats.SumType) or sats.special_name(kind):
        return {}
    by_name = isinstance(kind, sats.SumType) or all(name for name, _ in kind.members)
    return {name if name and by_name else str(index): part for index, (name, part) in enumerate(kind.members)}


def _follow(kind: sats.Type, path: list[str]) -> sats.Type | None:
    for step in path:
        outer = sats.resolve(sats.option_item(sats.resolve(kind)) or kind)
        if step.isdigit() and isinstance(outer, sats.ArrayType):
            kind = outer.item
        elif step in (parts := _parts(_unwrapped(kind))):
            kind = parts[step]
        else:
            return None
    return _unwrapped(kind)


def _kind(kind: sats.Type) -> Sort:
    if isinstance(kind, str):
        return {"String": TEXT, "Bool": BOOLEAN}.get(kind, NUMBER)
    if special := sats.special_name(kind):
        return {"TimeDuration": NUMBER, "Timestamp": TIME}.get(special, HEX)
    return HEX if isinstance(kind, sats.ArrayType) else ANY


def _paths(kind: sats.Type, prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    for name, part in _parts(kind).items() if depth else ():
        part = _unwrapped(part)
        yield f"{prefix}.{name}", _kind(part)
        yield from _paths(part, f"{prefix}.{name}", depth - 1)
