"""A table entry as row changes: inserts, deletes, and the updates that pairs of them make."""

from collections import defaultdict, deque
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, repeat
from typing import NamedTuple

from analyzer.report.listings.sql_results import SQL_RESULT, sql_results
from dissectors.core.events import Table, TableChange, WireMessage
from dissectors.core.states import CHANGE, REDUCER, Op

_LONGEST_RUN = 4096


class RowChange(NamedTuple):
    change: TableChange
    op: Op
    row: bytes
    old: bytes | None = None

    def as_run(self) -> "Run":
        return Run(self.change.table, self.op, [self.row], () if self.old is None else [self.old])


class Run(NamedTuple):
    """Row changes of one kind that follow one another."""

    table: Table
    op: Op
    rows: Sequence[bytes]
    olds: Sequence[bytes] = ()  # for updates

    def only(self, indexes: Sequence[int]) -> "Run":
        table, op, rows, olds = self
        return Run(table, op, [rows[at] for at in indexes], olds and [olds[at] for at in indexes])


def listed_entries(message: WireMessage) -> Sequence[TableChange]:
    return message.content.changes or (sql_results(message) if message.content.type == SQL_RESULT else ())


def reducer_of(message: WireMessage) -> str | None:
    """The call that made its changes. Only v1 names another client's."""
    request, reply = message.request, message.content.reply
    if reply is None or reply.kind is not REDUCER:
        return None
    return reply.name or (request.name if request else None)


def changes_in(change: TableChange) -> Iterator[RowChange]:
    for _, op, rows, olds in runs_of(change):
        yield from map(partial(RowChange, change, op), rows, olds or repeat(None))


def row_changes(message: WireMessage) -> Iterator[RowChange]:
    return chain.from_iterable(map(changes_in, listed_entries(message)))


def runs_in(message: WireMessage, tables: Collection[str] = ()) -> Iterator[Run]:
    """Those of these tables, if any are named."""
    for change in listed_entries(message):
        if not tables or change.table.name in tables:
            yield from runs_of(change)


def with_counted_rows(messages: Iterable[WireMessage]) -> Iterator[WireMessage]:
    """Those that may have rows, on one leg of each session."""
    for message in messages:
        if (message.content.changes or message.content.type == SQL_RESULT) and message.connection.same_as is None:
            yield message


def runs_of(change: TableChange) -> Iterator[Run]:
    """None is longer than a few thousand rows, so that a snapshot need not be text all at once."""
    for run in _paired(change) if change.updated else _unpaired(change):
        if len(run.rows) > _LONGEST_RUN:
            parts = (slice(start, start + _LONGEST_RUN) for start in range(0, len(run.rows), _LONGEST_RUN))
            yield from (Run(run.table, run.op, run.rows[part], run.olds[part]) for part in parts)
        elif run.rows:
            yield run


def _unpaired(change: TableChange) -> tuple[Run, Run]:
    table, op = change.table, change.op
    return (
        Run(table, Op.DROPPED if op is Op.DROPPED else Op.DELETE, change.deletes),
        Run(table, Op.INSERT if op is CHANGE else op, change.inserts),
    )


def _paired(change: TableChange) -> Iterator[Run]:
    table, old_keys, new_keys = change.table, change.delete_keys or (), change.insert_keys or ()
    if old_keys == new_keys:
        yield Run(table, Op.UPDATE, change.inserts, change.deletes)
        return
    if change.distinct and change.updated == len(new_keys) == len(old_keys):
        olds = dict(zip(old_keys, change.deletes, strict=True))
        yield Run(table, Op.UPDATE, change.inserts, list(map(olds.__getitem__, new_keys)))
        return
    unpaired: defaultdict[Hashable, deque[bytes]] = defaultdict(deque)
    for key, row in zip(old_keys, change.deletes, strict=True):
        unpaired[key].append(row)
    pairs = [
        (row, old.popleft() if (old := unpaired.get(key)) else None)
        for key, row in zip(new_keys, change.inserts, strict=True)
    ]
    for is_new, group in groupby(pairs, lambda pair: pair[1] is None):
        rows, old_rows = zip(*group, strict=True)
        yield Run(table, Op.INSERT, rows) if is_new else Run(table, Op.UPDATE, rows, old_rows)
    yield Run(table, Op.DELETE, [row for rows in unpaired.values() for row in rows])
