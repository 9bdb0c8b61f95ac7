"""Whether the database started as recorded, going by how many rows the first snapshots hold.

Values may depend on time, chance or identity, and so may what a filter, a view or a visibility rule lets through.
So only whole tables count.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter_ns
from typing import NamedTuple

from analyzer.audit.queries import EVERY_TABLE, is_everything, is_narrowed, plain_name, rules_for, target_of
from analyzer.network.replay.errands import Errand
from analyzer.network.replay.mentions import MentionFinder
from dissectors.core.connection import S2C
from dissectors.core.events import Request, TableChange, WireMessage
from dissectors.core.states import CHANGE, COMMITTED, SUBSCRIBE
from dissectors.core.timing import NANOSECONDS
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, TableKind

_EARLY = 2 * NANOSECONDS  # after the very first snapshot
_OVERLAP = NANOSECONDS // 2  # changes this soon after a snapshot could have been in it

SnapshotKey = tuple[int, frozenset[str]]  # a connection, and the tables that it asked for whole


@dataclass(slots=True)
class EarlySnapshot:
    request: Request
    time: int
    rows: defaultdict[str, set[bytes]] = field(default_factory=lambda: defaultdict(set))
    growth: Counter[str] = field(default_factory=Counter)  # just afterwards
    churn: Counter[str] = field(default_factory=Counter)  # the most of it, either way

    def follow(self, change: TableChange) -> None:
        if change.op is CHANGE:
            table = change.table.name
            self.growth[table] += len(change.inserts) - len(change.deletes)
            self.churn[table] = max(self.churn[table], abs(self.growth[table]))


class FirstSnapshots:
    def __init__(self, wanted: Iterable[SnapshotKey] | None = None) -> None:
        """The replay's are those that the recording has."""
        self.found: dict[SnapshotKey, EarlySnapshot] = {}
        self._wanted = None if wanted is None else set(wanted)
        self._first = self._last = 0
        self._tables: set[str] = set()

    def is_following(self) -> bool:
        return bool(self.found) and perf_counter_ns() <= self._last + _OVERLAP

    def accept(self, connection: int, message: WireMessage) -> None:
        request, time, content = message.request, message.stamp[1], message.content
        if request and request.kind is SUBSCRIBE and message.direction == S2C and request.outcome is COMMITTED:
            self._first = self._first or time
            key = connection, frozenset(map(target_of, filter(_is_whole, request.queries)))
            is_new = time <= self._first + _EARLY and not key[1] <= self._tables
            if (is_new if self._wanted is None else key in self._wanted) and key not in self.found:
                self.found[key], self._last = EarlySnapshot(request, time), time
                self._tables |= key[1]
                for change in content.changes:
                    self.found[key].rows[change.table.name].update(change.inserts)
        elif time <= self._last + _OVERLAP:
            for (number, _), snapshot in self.found.items():
                for change in content.changes if number == connection and time <= snapshot.time + _OVERLAP else ():
                    snapshot.follow(change)


class RowCount(NamedTuple):
    table: str
    before: int
    after: int
    differs: bool
    follows_calls: bool


def row_counts(
    recorded: FirstSnapshots,
    replayed: FirstSnapshots,
    errands: Iterable[Errand],
    schemas: Mapping[str, ModuleSchema],
    returning: Iterable[str],
) -> Iterator[RowCount]:
    """Of each table that can be judged. `errands` end before the first outcome that differs, which would be a cause.

    A player who is `returning` has become two, the old and the new, so the rows that name either are not counted.
    """
    keys, finder = {each.request: key for key, each in recorded.found.items()}, MentionFinder(returning)
    seen, follows_calls = set(), False
    for errand in errands:
        follows_calls |= bool(errand.request and errand.request.name)
        if errand.request not in keys or (key := keys[errand.request]) not in replayed.found:
            continue
        sides, schema = (recorded.found[key], replayed.found[key]), schemas.get(errand.database)
        for table in sorted(sides[0].rows.keys() | sides[1].rows.keys()):
            is_judged = _is_plain(table, schema) if schema else not follows_calls
            if is_judged and key[1] & {EVERY_TABLE, plain_name(table)} and (errand.database, table) not in seen:
                seen.add((errand.database, table))
                before, after = (finder.count_without(side.rows[table]) for side in sides)
                differs = abs(after - before) > max(side.churn[table] for side in sides)
                yield RowCount(table, len(sides[0].rows[table]), len(sides[1].rows[table]), differs, follows_calls)


def _is_whole(query: str) -> bool:
    return is_everything(query) or not (is_narrowed(query) or target_of(query) == EVERY_TABLE)


def _is_plain(name: str, schema: ModuleSchema) -> bool:
    table = schema.tables.get(name)
    return table is not None and table.kind is TableKind.TABLE and not rules_for(schema, name)
