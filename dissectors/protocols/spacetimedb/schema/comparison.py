"""What differs on the wire between two module schemas, and whether a client of the first would break on the second."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from dissectors.protocols.spacetimedb.schema.model import FunctionSchema, ModuleSchema, Origin, TableKind, TableSchema
from dissectors.protocols.spacetimedb.schema.query_comparison import query_changes
from dissectors.protocols.spacetimedb.schema.type_comparison import Alteration, TypeChange, WrittenBy, compare_types

_Item = TypeVar("_Item", TableSchema, FunctionSchema)

_SERVED = (Origin.VERSION_9, Origin.VERSION_10)
_MARKS_EVENTS = (Origin.VERSION_10, Origin.BINDINGS)


class Compared(StrEnum):
    TABLE = "table"
    VIEW = "view"
    REDUCER = "reducer"
    PROCEDURE = "procedure"


@dataclass(frozen=True, slots=True)
class Difference:
    kind: Compared
    name: str
    path: str | None  # inside the row or the arguments, or under `return`; None for the whole
    change: Alteration
    breaking: bool
    message: str

    @property
    def is_risky(self) -> bool:
        """Whether it breaks depends on the client's queries, which no schema shows."""
        return self.change is Alteration.INDEX_REMOVED


def compare_schemas(old: ModuleSchema, new: ModuleSchema) -> list[Difference]:
    """What either form leaves out is no difference."""
    comparison = _Comparison(old, new)
    return [
        *comparison.of(Compared.TABLE, old.tables, new.tables),
        *comparison.of(Compared.REDUCER, old.reducers, new.reducers),
        *comparison.of(Compared.PROCEDURE, old.procedures, new.procedures),
    ]


class _Comparison:
    def __init__(self, old: ModuleSchema, new: ModuleSchema) -> None:
        self._old = old
        self._new = new

    def of(self, subject: Compared, old: Mapping[str, _Item], new: Mapping[str, _Item]) -> Iterator[Difference]:
        for name in sorted(old.keys() | new.keys()):
            before, now = old.get(name), new.get(name)
            is_view = any(isinstance(each, TableSchema) and each.kind is TableKind.VIEW for each in (before, now))
            kind = Compared.VIEW if is_view else subject
            in_use = before is not None and _is_open(before)
            for change, path, breaking, text in self._changes(before, now):
                yield Difference(kind, name, path or None, change, breaking and in_use, f"{kind} {name}: {text}")

    def _changes(self, old: _Item | None, new: _Item | None) -> Iterator[TypeChange]:
        if isinstance(old, TableSchema) and isinstance(new, TableSchema):
            yield from self._table_changes(old, new)
        elif isinstance(old, FunctionSchema) and isinstance(new, FunctionSchema):
            yield from self._function_changes(old, new)
        elif old and not _leaves_out(self._new, old):
            yield TypeChange(Alteration.REMOVED, "", True, "it was removed")
        elif new and not _leaves_out(self._old, new):
            yield TypeChange(Alteration.ADDED, "", False, "it was added")

    def _both(self, *origins: Origin) -> bool:
        return self._old.origin in origins and self._new.origin in origins

    def _table_changes(self, old: TableSchema, new: TableSchema) -> Iterator[TypeChange]:
        yield from compare_types(old.row, new.row, WrittenBy.SERVER, "column")
        yield from query_changes(self._old, self._new, old.name)
        was_event, is_event = old.kind is TableKind.EVENT, new.kind is TableKind.EVENT
        if was_event != is_event and self._both(*_MARKS_EVENTS):
            yield TypeChange(Alteration.EVENT, "", True, f"it is {'now' if is_event else 'no longer'} an event table")
        if old.private != new.private and self._both(*_SERVED):
            yield TypeChange(Alteration.ACCESS, "", True, f"it is now {'private' if new.private else 'public'}")
        if old.primary_key != new.primary_key and not (was_event or is_event) and self._shows_keys(old, new):
            # A client that knows no key sees an update as a delete and an insert, which is still right.
            text = f"the primary key changed from {_key_name(old)} to {_key_name(new)}"
            yield TypeChange(Alteration.PRIMARY_KEY, "", old.primary_key is not None, text)

    def _shows_keys(self, old: TableSchema, new: TableSchema) -> bool:
        """Whether having no key is a fact, and not something that the form left out."""
        if old.primary_key is not None and new.primary_key is not None:
            return True
        keyless = self._old if old.primary_key is None else self._new
        if TableKind.VIEW in (old.kind, new.kind):
            return keyless.origin is Origin.VERSION_10
        return keyless.origin is not Origin.OTHER

    def _function_changes(self, old: FunctionSchema, new: FunctionSchema) -> Iterator[TypeChange]:
        yield from compare_types(old.params, new.params, WrittenBy.CLIENT, "parameter")
        yield from compare_types(old.returns, new.returns, WrittenBy.SERVER, "field", "return")
        yield from compare_types(old.error, new.error, WrittenBy.SERVER, "field", "error")
        if self._both(Origin.VERSION_10):
            was_refused, is_refused = old.private or old.lifecycle, new.private or new.lifecycle
        else:
            was_refused, is_refused = old.lifecycle, new.lifecycle
        if was_refused != is_refused and self._both(*_SERVED):
            yield TypeChange(Alteration.ACCESS, "", True, f"clients can {'no longer' if is_refused else 'now'} call it")


def _is_open(item: TableSchema | FunctionSchema) -> bool:
    """Whether a client can use it."""
    return not (item.private or (isinstance(item, FunctionSchema) and item.lifecycle))


def _leaves_out(schema: ModuleSchema, item: TableSchema | FunctionSchema) -> bool:
    """Whether a schema of this form would lack the item even if the module had it."""
    if schema.omits_submodules and "." in item.name:
        return True
    is_scheduled = isinstance(item, FunctionSchema) and item.scheduled
    return schema.origin is Origin.BINDINGS and (is_scheduled or not _is_open(item))


def _key_name(table: TableSchema) -> str:
    if table.primary_key is None:
        return "none"
    return f"{table.row.members[table.primary_key][0] or 'the column'} at position {table.primary_key}"
