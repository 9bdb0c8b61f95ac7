"""The commonest message, which updates one row, in the form that each client's cache takes quickest."""

from collections.abc import Hashable, Sequence

from dissectors.core.events import Table, TableChange
from dissectors.core.states import CHANGE

# A table, a key, its old and new row, the query sets that lose the old one, and those that gain the new one.
Move = tuple[Table, Hashable, bytes, bytes, list[int | None], list[int | None]]


def as_move(changes: Sequence[TableChange]) -> Move | None:
    """None unless overlapping queries are all that these changes add to one update."""
    first = changes[0]
    if first.updated != 1 or len(first.inserts) != 1 or len(first.deletes) != 1 or not first.insert_keys:
        return None
    leaves, enters = [first.query_set], [first.query_set]
    for change in changes[1:]:
        if change.table is not first.table or change.op is not CHANGE:
            return None
        if change.deletes:
            if change.deletes != first.deletes:
                return None
            leaves.append(change.query_set)
        if change.inserts:
            if change.inserts != first.inserts:
                return None
            enters.append(change.query_set)
    return first.table, first.insert_keys[0], first.deletes[0], first.inserts[0], leaves, enters
