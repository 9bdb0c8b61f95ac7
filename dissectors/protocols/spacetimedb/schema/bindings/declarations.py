"""Gathers what a reader finds, in any language, into a module schema."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from dissectors.base.errors import SchemaError
from dissectors.core.states import Kind
from dissectors.formats import sats
from dissectors.protocols.spacetimedb.schema.bindings.syntax import Syntax
from dissectors.protocols.spacetimedb.schema.model import (
    FunctionSchema,
    Index,
    IndexesShown,
    ModuleSchema,
    TableKind,
    TableSchema,
)

SDK_TYPES: dict[str, sats.Type] = {**sats.SPECIAL_TYPES, "ScheduleAt": sats.SCHEDULE_AT}
NEVER = sats.SumType(())

_MOST_VARIANTS = 256  # a tag is one byte


def members(named: Iterable[tuple[str, sats.Type]], place: Syntax) -> tuple[sats.Member, ...]:
    found: dict[str, sats.Type] = {}
    for name, kind in named:
        if name in found:
            raise place.error(f"{name} appears twice")
        found[sats.Respelled(name)] = kind
    return tuple(found.items())


def product(fields: Iterable[tuple[str, sats.Type]], place: Syntax) -> sats.ProductType:
    return sats.ProductType(members(fields, place))


def enumeration(variants: Iterable[tuple[str, sats.Type]], place: Syntax) -> sats.SumType:
    if len(found := members(variants, place)) > _MOST_VARIANTS:
        raise place.error(f"an enum has at most {_MOST_VARIANTS} variants, not {len(found)}")
    return sats.SumType(found)


def column_index(row: sats.ProductType, name: str, place: Syntax) -> int:
    """Generators spell a key as they spell fields in code, which need not be how they name its column."""
    columns = [column or "" for column, _ in row.members]
    if name in columns:
        return columns.index(name)
    alike = [index for index, column in enumerate(columns) if sats.folded(column) == sats.folded(name)]
    if len(alike) != 1:
        raise place.error(f"the primary key {name} is not one of the columns")
    return alike[0]


class Declarations:
    def __init__(self, schema: ModuleSchema) -> None:
        self._schema = schema
        self._space = sats.Typespace()
        self._refs: dict[Syntax, sats.Ref] = {}
        self._undefined: deque[tuple[int, Callable[[], sats.ProductType | sats.SumType]]] = deque()

    def named_type(self, name: str, place: Syntax, define: Callable[[], sats.ProductType | sats.SumType]) -> sats.Ref:
        """The type declared at `place`. It is defined later, so that it can refer to itself."""
        if place not in self._refs:
            ref = self._refs[place] = sats.Ref(self._space, len(self._space.types))
            self._space.types.append(NEVER)
            self._space.names[ref.index] = name
            self._schema.types.setdefault(name, ref)
            self._undefined.append((ref.index, define))
        return self._refs[place]

    def finish(self) -> None:
        self._define_types()
        self._schema.types = dict(sorted(self._schema.types.items()))

    def row(self, kind: sats.Type, place: Syntax) -> sats.ProductType:
        self._define_types()
        if not isinstance(row := sats.resolve(kind), sats.ProductType):
            raise place.unexpected("a type with fields")
        return row

    def add_table(self, name: Syntax, row: sats.ProductType, key: int | None, is_event: bool) -> None:
        table = TableSchema(name.string(), row, key, TableKind.EVENT if is_event else TableKind.TABLE)
        if self._schema.tables.setdefault(table.name, table) is not table:
            raise name.error(f"the table {table.name} is declared twice")

    def add_indexes(self, name: Syntax, indexes: Iterable[Iterable[str]], shown: IndexesShown) -> None:
        """Each is the names of its columns. Rows decode without them, so one that is not understood is no error."""
        table, found = self._schema.tables[name.string()], list[Index]()
        has_accessor = shown is IndexesShown.WITH_ACCESSOR  # Rust lists the others too, and does not say which is which
        with suppress(SchemaError):
            for names in indexes:
                found.append(Index(tuple(column_index(table.row, each, name) for each in names), has_accessor))
            if all(index.columns for index in found):
                self._schema.tables[table.name] = replace(table, indexes=tuple(found), indexes_shown=shown)

    def add_function(self, kind: Kind, name: Syntax, params: sats.ProductType, returns: sats.Type = sats.UNIT) -> None:
        function = FunctionSchema(name.string(), params, returns)
        if self._schema.functions(kind).setdefault(function.name, function) is not function:
            raise name.error(f"the {kind} {function.name} is declared twice")

    def _define_types(self) -> None:
        while self._undefined:
            index, define = self._undefined.popleft()
            self._space.types[index] = define()
