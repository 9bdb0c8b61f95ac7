"""Which fields exist under `args`, `row` and `old`, by the schemas at hand."""

from collections.abc import Iterator

from analyzer.filters.fields import ANY, BOOLEAN, FIELDS, NUMBER, TEXT
from dissectors.base.wording import suggestion
from dissectors.formats import sats
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME

_MESSAGE_TYPES = {name for dialect in BY_NAME.values() for messages in dialect.messages for name in messages.indexes}
_LISTED_DEPTH = 6
_MOST_LISTED = 2000  # for one table or function


class Catalog:
    def __init__(self, schemas: Schemas) -> None:
        modules = [*schemas.modules.given.values(), *schemas.modules.captured.values()]
        self._schemas = schemas
        self.has_schema = bool(modules)
        rows = [(table.name, table.row) for module in modules for table in module.tables.values()]
        functions = [each for module in modules for each in (*module.reducers.values(), *module.procedures.values())]
        self._roots = {"args": [(each.name, each.params) for each in functions], "row": rows, "old": rows}

    def kind_of(self, name: str) -> str | None:
        """None if there is no such field."""
        root, *path = name.split(".")
        if root not in FIELDS or (path and not FIELDS[root].has_parts):
            return None
        if not path or root not in self._roots or not self.has_schema:
            return FIELDS[root].kind
        kinds = {_kind(found) for _, product in self._roots[root] if (found := _follow(product, path)) is not None}
        return None if not kinds else kinds.pop() if len(kinds) == 1 else ANY

    def misspelled_type(self, name: str) -> str:
        """A suggestion if this is all but a message type. Other formats name their own, so no more can be said."""
        elsewhere = (
            self._schemas.sbs
            or self._schemas.lutra
            or any(each.find(name) for each in self._schemas.modules.given.values())
        )
        return "" if elsewhere or name in _MESSAGE_TYPES else suggestion(name[:100], _MESSAGE_TYPES, 0.85)

    def unknown(self, name: str) -> str:
        known = [*FIELDS, *self.schema_fields(("args", "row", "old"))]
        return f"unknown field {name}{suggestion(name[:100], known, 0.0)}"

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
        if isinstance(kind, sats.Array) and sats.resolve(kind.item) != "U8":
            kind = kind.item
        elif (item := sats.option_item(kind)) is not None and sats.option_item(sats.resolve(item)) is None:
            kind = item
        else:
            break
    return kind


def _parts(kind: sats.Type) -> dict[str, sats.Type]:
    if isinstance(kind, sats.Map):
        return {"0": kind.key, "1": kind.value}
    if not isinstance(kind, sats.Product | sats.Sum) or sats.special_name(kind):
        return {}
    by_name = isinstance(kind, sats.Sum) or all(name for name, _ in kind.members)
    return {name if name and by_name else str(index): part for index, (name, part) in enumerate(kind.members)}


def _follow(kind: sats.Type, path: list[str]) -> sats.Type | None:
    for step in path:
        outer = sats.resolve(sats.option_item(sats.resolve(kind)) or kind)
        if step.isdigit() and isinstance(outer, sats.Array):
            kind = outer.item
        elif step in (parts := _parts(_unwrapped(kind))):
            kind = parts[step]
        else:
            return None
    return _unwrapped(kind)


def _kind(kind: sats.Type) -> str:
    if isinstance(kind, str):
        return {"String": TEXT, "Bool": BOOLEAN}.get(kind, NUMBER)
    if special := sats.special_name(kind):
        return NUMBER if special == "TimeDuration" else TEXT
    return TEXT if isinstance(kind, sats.Array) else ANY


def _paths(kind: sats.Type, prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    for name, part in _parts(kind).items() if depth else ():
        part = _unwrapped(part)
        yield f"{prefix}.{name}", _kind(part)
        yield from _paths(part, f"{prefix}.{name}", depth - 1)
