"""Replays what a client's cache must hold: a multiset of rows for each table, on raw bytes."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

from analyzer.audit.divergence import Divergence, Live
from analyzer.audit.facts import DoubledKey, Tell, UnknownDeletes, seen_in
from analyzer.audit.queries import normalised, sql_of
from analyzer.audit.table_cache import Clash, TableCache
from analyzer.audit.traffic import TableFigures
from dissectors.base.limit_exceeded import CACHE_DROPPED, LIMIT_EXCEEDED, OUT_OF_MEMORY
from dissectors.base.limits import Limits
from dissectors.base.words import Saying
from dissectors.core.connection import S2C, Connection
from dissectors.core.events import Observation, Request, Table, TableChange, WireMessage, appended
from dissectors.core.findings import Finding
from dissectors.core.states import CHANGE, FAILED, INITIAL, SUBSCRIBE, SetEvent

_LEGACY = -1  # stands for the query set of v1's Subscribe, which has no id

Absent = tuple[TableCache, int | None, list[bytes]]  # deletes that found no row, and their query set


class ClientCache:
    def __init__(self, figures: dict[str, TableFigures], limits: Limits, tell: Tell) -> None:
        self._tell = tell
        self.tables: dict[str, TableCache] = {}
        self.certain = True  # false once the protocol no longer says exactly what the client holds
        self.saw_rows = False
        self.divergence = Divergence(self.tables)
        self._figures = figures
        self._limits = limits
        self._room = limits.cached_rows  # at least this many more rows fit; below zero, the cache has been dropped
        self._live: dict[Hashable, tuple[str, set[str]]] = {}  # each query set's SQL and known tables
        self._singles: dict[Hashable, str] = {}

    def apply(self, message: WireMessage, changes: Sequence[TableChange]) -> None:
        if self._room < 0:
            return
        tables = self.tables
        if len(changes) == 1 and (change := changes[0]).distinct:
            cache = tables.get(change.table.name)
            if cache and change.updated == len(change.inserts) == len(change.deletes) and cache.update(change):
                return
        # Deletes go first, as most have a row to take. Those that find none wait for the inserts.
        waiting: Sequence[Absent] = ()
        clashing: Sequence[tuple[TableCache, list[Clash]]] = ()
        try:
            for change in changes:
                if change.deletes:
                    cache = tables.get(change.table.name) or self._add_table(change.table)
                    if absent := cache.remove(change.query_set, change.deletes):
                        waiting = appended(waiting, (cache, change.query_set, absent))
            for change in changes:
                if change.inserts and (change.op is CHANGE or change.op is INITIAL):
                    self._room -= len(change.inserts)
                    if self._room < 0 and not self._has_room_for(change):
                        self._drop(message, self._limits.reached("cached_rows"))
                        return
                    cache = tables.get(change.table.name) or self._add_table(change.table)
                    if clashes := cache.add(change):
                        clashing = appended(clashing, (cache, clashes))
        except MemoryError:
            self._drop(message, OUT_OF_MEMORY(what="the client's cache"))
            return
        if waiting or clashing:
            conflicts = list(self._conflicts(waiting, clashing))
            for conflict in conflicts if self.certain else ():
                self._tell(seen_in(message, conflict))

    def apply_subscriptions(self, message: WireMessage) -> None:
        """For a message that starts or ends query sets, with any rows that it brings or takes."""
        sets = message.request.each_set if message.request else ()
        requests = {each.query_set: each for each in sets if each.outcome is not FAILED}
        for event, query_set, changes in message.content.by_query_set():
            request = requests.get(query_set)
            self._follow_queries(message, event, query_set, request, changes)
            self._apply_subscription(message, event, query_set, sql_of(request) if request else "", changes)

    def judge_probes(self, connection: Connection, now: int | None) -> None:
        """`now` is None at the end."""
        for stamp, contradiction in list(self.divergence.due(now)):
            if self.certain:
                self._tell(Observation(contradiction, connection, stamp, S2C))

    def _follow_queries(
        self,
        message: WireMessage,
        event: SetEvent,
        query_set: int | None,
        request: Request | None,
        changes: Sequence[TableChange],
    ) -> None:
        live = self.divergence.live
        # A repeated v1 query gets no initial rows, unless it is the legacy set.
        is_whole_result = event is SetEvent.REPLACED or all(change.query_set is not None for change in changes)
        if request and request.kind is SUBSCRIBE and is_whole_result and self.certain:
            for contradiction in self.divergence.check_subscription(message, request, changes):
                self._tell(seen_in(message, contradiction))
        if event is SetEvent.ALL_ENDED:
            live.clear()
        elif event in (SetEvent.RELEASED, SetEvent.ENDED):
            live.pop(query_set, None)
        else:  # a set whose request is missing may hold any table
            queries = tuple(map(normalised, request.queries)) if request else ("",)
            live[query_set] = Live(queries, message.stamp[0], any(each.query_set is not None for each in changes))

    def _apply_subscription(
        self, message: WireMessage, event: SetEvent, query_set: int | None, sql: str, changes: Sequence[TableChange]
    ) -> None:
        self._before_rows(event, query_set, sql, changes)
        self.apply(
            message, [replace(each, query_set=_LEGACY) for each in changes] if event == SetEvent.REPLACED else changes
        )
        if event in (SetEvent.RELEASED, SetEvent.ENDED):
            self._live.pop(query_set, None)
            self._singles.pop(query_set, None)
            for cache in self.tables.values():
                cache.release(query_set, drop_rows=event == SetEvent.ENDED)

    def _has_room_for(self, change: TableChange) -> bool:
        self._room = (
            self._limits.cached_rows - sum(len(each.rows) for each in self.tables.values()) - len(change.inserts)
        )
        return self._room >= 0

    def _drop(self, message: WireMessage, cause: Saying) -> None:
        self.tables.clear()
        self.certain, self._room = False, -1
        message.add(Finding(LIMIT_EXCEEDED, cause + CACHE_DROPPED()))

    def _add_table(self, table: Table) -> TableCache:
        self.saw_rows = True
        self.tables[table.name] = TableCache(table, self._figures[table.name])
        return self.tables[table.name]

    def _before_rows(self, event: SetEvent, query_set: int | None, sql: str, changes: Sequence[TableChange]) -> None:
        if event == SetEvent.ALL_ENDED:
            self.tables.clear()
            self._live.clear()
        elif event == SetEvent.ADDED_OR_REPLACED:
            self.certain &= not self.tables
        elif event == SetEvent.REPLACED:
            self._replace_legacy_set()
            self._live[_LEGACY] = (sql, set())
        elif event in (SetEvent.APPLIED, SetEvent.SINGLE):
            self._live[query_set] = (sql, {change.table.name for change in changes})
        if event == SetEvent.SINGLE:  # a repeat gets its initial rows again, but its updates only once
            self.certain &= sql not in self._singles.values()
            self._singles[query_set] = sql

    def _replace_legacy_set(self) -> None:
        """No deletes are sent for the old set, and v1 updates do not say which set they were for."""
        if self._live.pop(_LEGACY, None) is None:
            return
        for name in list(self.tables):
            mention = re.compile(rf"\b{re.escape(name)}\b|\bfrom\s+\*", re.IGNORECASE)
            if any(name in known or not sql or mention.search(sql) for sql, known in self._live.values()):
                self.tables[name].release(_LEGACY, drop_rows=True)
                self.certain = False
            else:
                del self.tables[name]

    def _conflicts(
        self, waiting: Sequence[Absent], clashing: Sequence[tuple[TableCache, list[Clash]]]
    ) -> Iterator[UnknownDeletes | DoubledKey]:
        unknown: dict[TableCache, list[bytes]] = {}
        for cache, query_set, rows in waiting:
            unknown.setdefault(cache, []).extend(cache.remove(query_set, rows) or ())
        for cache, rows in unknown.items():
            if rows:
                yield UnknownDeletes(cache.table, rows)
        doubled: dict[TableCache, Clash] = {}
        for cache, clashes in clashing:
            for old, new in clashes if cache.table.fits else ():
                if old in cache.rows and new in cache.rows:
                    doubled.setdefault(cache, (old, new))
        for cache, (old, new) in doubled.items():
            yield DoubledKey(cache.table, old, new)
