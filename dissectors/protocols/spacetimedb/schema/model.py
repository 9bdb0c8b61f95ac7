"""What a module declares: its tables, functions and named types."""

from dataclasses import dataclass, field
from enum import StrEnum

from dissectors.core.states import REDUCER, Kind
from dissectors.formats.sats import UNIT, Product, Type


class TableKind(StrEnum):
    TABLE = "table"
    EVENT = "event"
    VIEW = "view"


@dataclass(frozen=True, slots=True)
class TableSchema:
    name: str
    row: Product
    primary_key: int | None = None
    kind: TableKind = TableKind.TABLE


@dataclass(frozen=True, slots=True)
class FunctionSchema:
    name: str
    params: Product
    returns: Type = UNIT
    error: Type = "String"


@dataclass(slots=True, eq=False)
class ModuleSchema:
    tables: dict[str, TableSchema] = field(default_factory=dict)
    reducers: dict[str, FunctionSchema] = field(default_factory=dict)
    procedures: dict[str, FunctionSchema] = field(default_factory=dict)
    types: dict[str, Type] = field(default_factory=dict)
    # Where we had to derive a wire name ourselves, the source's spelling is accepted too.
    derived_names: dict[str, str] = field(default_factory=dict)
    bare_type: Type | None = None  # the file held one type and nothing else

    def table(self, name: str) -> TableSchema | None:
        return self.tables.get(name) or self.tables.get(self.derived_names.get(name, ""))

    def functions(self, kind: Kind) -> dict[str, FunctionSchema]:
        return self.reducers if kind == REDUCER else self.procedures

    def function(self, kind: Kind, name: str) -> FunctionSchema | None:
        functions = self.functions(kind)
        return functions.get(name) or functions.get(self.derived_names.get(name, ""))

    def find(self, name: str) -> Type | None:
        """A table's row, a function's arguments, or a named type."""
        if table := self.table(name):
            return table.row
        if function := self.function(REDUCER, name) or self.function(Kind.PROCEDURE, name):
            return function.params
        return self.types.get(name)

    def names(self) -> list[str]:
        return [*self.tables, *self.reducers, *self.procedures, *self.types]
