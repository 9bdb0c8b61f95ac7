"""What a module declares: its tables, functions and named types."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from dissectors.core.states import REDUCER, Kind
from dissectors.formats.sats import UNIT, ProductType, Type


class Origin(StrEnum):
    """The form that a schema came in, which decides what it leaves out."""

    BINDINGS = "bindings"
    VERSION_9 = "version 9"
    VERSION_10 = "version 10"
    OTHER = "other"  # the pre-1.0 form, one reducer, or a bare type


class TableKind(StrEnum):
    TABLE = "table"
    EVENT = "event"
    VIEW = "view"


class Index(NamedTuple):
    columns: tuple[int, ...]
    has_accessor: bool = True


class IndexesShown(Enum):
    """Which of a table's indexes its form lists."""

    NONE = auto()
    ALL = auto()
    WITH_ACCESSOR = auto()  # TypeScript and C#
    OF_ROW_TYPE = auto()  # Rust: those of one column, from one of the tables with this row type


@dataclass(frozen=True, slots=True)
class TableSchema:
    name: str
    row: ProductType
    primary_key: int | None = None
    kind: TableKind = TableKind.TABLE  # bindings do not tell a view from a table
    private: bool = False  # bindings do not say
    indexes: tuple[Index, ...] = ()
    indexes_shown: IndexesShown = IndexesShown.NONE
    is_access_known: bool = field(default=False, compare=False)  # its form has its kind, its access and its rules


@dataclass(frozen=True, slots=True)
class FunctionSchema:
    name: str
    params: ProductType
    returns: Type = UNIT
    error: Type = "String"
    private: bool = False  # only version 10 says
    lifecycle: bool = False  # the server runs it at init, connect or disconnect, and refuses it to clients
    scheduled: bool = False


@dataclass(slots=True, eq=False)
class ModuleSchema:
    tables: dict[str, TableSchema] = field(default_factory=dict)
    reducers: dict[str, FunctionSchema] = field(default_factory=dict)
    procedures: dict[str, FunctionSchema] = field(default_factory=dict)
    types: dict[str, Type] = field(default_factory=dict)
    visibility_rules: list[tuple[str, str]] = field(default_factory=list)  # each one's namespace and SQL
    # Where we had to derive a wire name ourselves, the source's spelling is accepted too.
    derived_names: dict[str, str] = field(default_factory=dict)
    bare_type: Type | None = None  # the file held one type and nothing else
    source: str = ""  # the file, folder or URL, for reports
    origin: Origin = Origin.OTHER
    is_captured: bool = False  # it was fetched inside the capture, not given
    omits_submodules: bool = False  # its form has no place for them
    system_tables: Mapping[str, TableSchema] = field(default_factory=dict)  # the server's, which no module lists
    # Query views that took the key of a table, though another table with no key has the same row type.
    inferred_keys: set[str] = field(default_factory=set)

    def table(self, name: str) -> TableSchema | None:
        own = self.tables.get(name) or self.tables.get(self.derived_names.get(name, ""))
        return own or self.system_tables.get(name)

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

    def drop_inferences(self) -> None:
        """Go back to what the oldest baselines were made with: no system tables, and no inferred keys."""
        self.system_tables = {}
        for name in self.inferred_keys:
            self.tables[name] = replace(self.tables[name], primary_key=None)

    def names(self) -> list[str]:
        return [*self.tables, *self.reducers, *self.procedures, *self.types]
