"""Holds a later result of a subscribed query against what the subscription's updates have built.

A one-off query can race with a commit. So rows that any update touches from the request until a second
after the result prove nothing, and the judgement waits that long.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from analyzer.audit.facts import Contradiction
from analyzer.audit.queries import EVERY_TABLE, may_return, normalised, plain_name, target_of
from analyzer.audit.table_cache import Counts, TableCache
from dissectors.core.events import Request, Table, TableChange, WireMessage
from dissectors.core.states import COMMITTED, Op
from dissectors.core.timing import NANOSECONDS, Stamp

_GRACE = NANOSECONDS
_MOST_PROBES = 16
_MOST_TOUCHED = 1_000_000


class Live(NamedTuple):
    queries: tuple[str, ...]  # normalised
    applied: int  # the packet
    is_named: bool  # its rows say that they are its own


@dataclass(slots=True)
class _Probe:
    query: str
    touched: set[bytes] = field(default_factory=set)
    stamp: Stamp | None = None  # of the result
    table: Table | None = None
    applied: int = 0
    missing: Sequence[bytes] = ()
    stale: Sequence[bytes] = ()


class Divergence:
    def __init__(self, tables: dict[str, TableCache]) -> None:
        self.live: dict[int | None, Live] = {}
        self.probes: dict[Request, _Probe] = {}
        self._tables = tables

    def ask(self, request: Request) -> None:
        query = normalised(request.queries[0]) if request.queries else ""
        if len(self.probes) < _MOST_PROBES and any(query in each.queries for each in self.live.values()):
            self.probes[request] = _Probe(query)

    def touch(self, changes: Iterable[TableChange]) -> None:
        for request, probe in list(self.probes.items()):
            for change in changes:
                if change.op is not Op.QUERY and may_return(probe.query, change.table.name):
                    probe.touched.update(change.inserts, change.deletes)
            if len(probe.touched) > _MOST_TOUCHED:
                del self.probes[request]

    def answer(self, message: WireMessage, request: Request) -> None:
        probe = self.probes.get(request)
        if probe and not (
            request.outcome is COMMITTED and self._compare(probe, message.stamp, message.content.changes)
        ):
            del self.probes[request]

    def check_subscription(
        self, message: WireMessage, request: Request, changes: Sequence[TableChange]
    ) -> Iterator[Contradiction]:
        """Initial rows are in order with the updates, so they are judged at once."""
        queries = [normalised(query) for query in request.queries]
        for query in queries if self.live else ():
            rivals = {each for each in queries if target_of(each) in (EVERY_TABLE, target_of(query))}
            own = [change for change in changes if may_return(query, change.table.name)]
            probe = _Probe(query)
            if rivals == {query} and own and self._compare(probe, message.stamp, own):
                yield from _judged(probe)

    def due(self, now: int | None) -> Iterator[tuple[Stamp, Contradiction]]:
        for request, probe in list(self.probes.items()):
            if probe.stamp and (now is None or now - probe.stamp[1] > _GRACE):
                del self.probes[request]
                yield from ((probe.stamp, each) for each in _judged(probe))

    def _compare(self, probe: _Probe, stamp: Stamp, changes: Sequence[TableChange]) -> bool:
        query_set, live = next(
            ((key, each) for key, each in self.live.items() if probe.query in each.queries), (None, None)
        )
        cached = [cache for name, cache in self._tables.items() if plain_name(name) == target_of(probe.query)]
        table = changes[0].table if changes else cached[0].table if len(cached) == 1 else None
        if live is None or table is None or len({change.table.name for change in changes}) > 1:
            return False
        cache, result = self._tables.get(table.name), {row for change in changes for row in change.inserts}
        # Where updates do not name their query set, every query on the table has a part in its rows.
        sharers = [live] if live.is_named else list(self.live.values())
        held: Counts = {} if cache is None else cache.share_of(query_set) if live.is_named else cache.rows
        is_alone = not any(
            query != probe.query and may_return(query, table.name) for each in sharers for query in each.queries
        )
        probe.stamp, probe.table, probe.applied = stamp, table, live.applied
        probe.missing = sorted(row for row in result if row not in held)
        probe.stale = sorted(row for row in held if row not in result) if is_alone else []
        return bool(probe.missing or probe.stale)


def _judged(probe: _Probe) -> Iterator[Contradiction]:
    missing, stale = ([row for row in rows if row not in probe.touched] for rows in (probe.missing, probe.stale))
    if probe.table and (missing or stale):
        yield Contradiction(probe.table, probe.query, probe.applied, missing, stale)
