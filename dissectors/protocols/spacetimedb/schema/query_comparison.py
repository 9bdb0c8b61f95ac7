"""Compares what a client's SQL depends on: the names of a table's columns, and its indexes."""

from collections.abc import Iterator

from dissectors.formats import sats
from dissectors.protocols.spacetimedb.schema.model import Index, IndexesShown, ModuleSchema, TableKind, TableSchema
from dissectors.protocols.spacetimedb.schema.names import snake_case
from dissectors.protocols.spacetimedb.schema.type_comparison import Alteration, TypeChange, partners_of


def query_changes(old: ModuleSchema, new: ModuleSchema, name: str) -> Iterator[TypeChange]:
    before, now = old.tables[name], new.tables[name]
    partners = partners_of(before.row.members, now.row.members)
    for position, partner in partners.items():
        old_name, new_name = before.row.members[position][0], now.row.members[partner][0]
        if old_name and new_name and _is_renamed(old_name, new_name, old.origin is new.origin):
            text = f"column {old_name} was renamed to {new_name}, so a query that names it fails"
            yield TypeChange(Alteration.RENAMED, new_name, True, text)
    if before.private or not before.indexes or _real_tables_behind(old, new, name) != {name}:
        return
    kept = {index.columns for index in now.indexes} | {(now.primary_key,)}  # a key always has an index
    for columns in sorted({index.columns for index in before.indexes if _would_show(now, index)}):
        if all(column in partners for column in columns) and tuple(map(partners.get, columns)) not in kept:
            names = [before.row.members[column][0] or str(column) for column in columns]
            text = f"the index on {', '.join(names)} was removed, so a subscription that joins on {names[-1]} can fail"
            yield TypeChange(Alteration.INDEX_REMOVED, names[-1], False, text)


def _is_renamed(old: str, new: str, in_one_form: bool) -> bool:
    """The server takes a column's name in snake case or as in the source, and generators have their own spellings."""
    if in_one_form and not isinstance(old, sats.Respelled):
        return snake_case(old) != snake_case(new)
    return sats.folded(old) != sats.folded(new)


def _real_tables_behind(old: ModuleSchema, new: ModuleSchema, name: str) -> set[str]:
    """The tables that may own the indexes which are listed under this name. A view has none."""
    owners, views = {name}, set[str]()
    for schema in (old, new):
        table = schema.tables[name]
        if table.indexes_shown is IndexesShown.OF_ROW_TYPE:
            owners |= {other.name for other in schema.tables.values() if other.row is table.row}
        views |= {other.name for other in schema.tables.values() if other.kind is TableKind.VIEW}
    return owners - views


def _would_show(table: TableSchema, index: Index) -> bool:
    return {
        IndexesShown.NONE: False,
        IndexesShown.ALL: True,
        IndexesShown.WITH_ACCESSOR: index.has_accessor,
        IndexesShown.OF_ROW_TYPE: len(index.columns) == 1,
    }[table.indexes_shown]
