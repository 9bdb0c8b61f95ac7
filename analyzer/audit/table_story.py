"""What each client asked for and got of one table."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from analyzer.audit.queries import EVERY_TABLE, is_everything, is_narrowed, may_return, normalised, target_of
from analyzer.audit.relevance import is_socket
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.events import Closed, Event, Request, TableChange, WireMessage
from dissectors.core.states import COMMITTED, FAILED, INITIAL, REDUCER, SUBSCRIBE, UPDATES, Op, SetEvent
from dissectors.core.timing import NANOSECONDS, Stamp

_MOST_LISTED = 200  # subscriptions of one client, and other tables that it asked for
_LEAST_MISSED = 3
_APART = NANOSECONDS // 20  # changes that are closer count as one
_IN_FLIGHT = NANOSECONDS // 4  # beside the round trip


@dataclass(slots=True, eq=False)
class Cover:
    """A subscription that can return the table's rows."""

    queries: tuple[str, ...]  # those that can; empty if the request is not in the recording
    asked: Stamp
    applied: Stamp | None = None
    ended: Stamp | None = None
    error: str | None = None
    rows: int = 0

    @property
    def is_narrowed(self) -> bool:
        return bool(self.queries) and all(map(is_narrowed, self.queries))


class Coverage(Enum):
    ALL_ROWS = auto()
    SOME_ROWS = auto()
    CHANGING = auto()  # a subscription was just beginning or ending
    NONE = auto()
    UNKNOWN = auto()


@dataclass(slots=True)
class Streak:
    """One reducer's commits, as one client saw them while it was subscribed."""

    with_rows: int = 0
    without: int = 0  # before the last that had rows
    last_with: Stamp = (0, 0)
    since: int = 0  # those after it
    first_since: Stamp = (0, 0)
    only_took_rows: bool = False  # the last that had rows


class Overtaken(NamedTuple):
    """Another client with the same queries got changes, and this one did not."""

    by: int
    since: Stamp
    first: Stamp
    times: int


@dataclass(slots=True, eq=False)
class Subscriber:
    connection: Connection
    covers: list[Cover] = field(default_factory=list)  # the first ones
    unlisted: int = 0
    live: dict[int | None, Cover] = field(default_factory=dict)  # by query set
    last_ended: Stamp | None = None
    other_tables: dict[str, None] = field(default_factory=dict)  # what its other queries return
    initial: int = 0
    changes: int = 0
    last_rows: Stamp | None = None
    last_change: Stamp | None = None
    last_commit: Stamp | None = None
    shares_changes: bool = False  # another client got the very same ones
    streaks: defaultdict[str, Streak] = field(default_factory=lambda: defaultdict(Streak))
    overtaken: Overtaken | None = None
    sql: frozenset[str] = frozenset()  # of `live`
    sql_since: Stamp = (0, 0)

    @property
    def is_whole(self) -> bool:
        return self.connection.is_whole(S2C) and self.connection.is_whole(C2S)

    def coverage_at(self, time: int) -> Coverage:
        spans = [
            (each, each.applied[1], each.ended[1] if each.ended else math.inf)
            for each in (*self.live.values(), *self.covers)
            if each.applied
        ]
        if firm := [each for each, start, end in spans if start + _IN_FLIGHT <= time <= end - _IN_FLIGHT]:
            return Coverage.SOME_ROWS if all(each.is_narrowed for each in firm) else Coverage.ALL_ROWS
        if any(each.asked[1] - _IN_FLIGHT <= time <= end for each, _, end in spans):
            return Coverage.CHANGING
        return Coverage.NONE if self.is_whole and not self.unlisted else Coverage.UNKNOWN


class TableStory:
    def __init__(self, name: str, is_in_everything: bool) -> None:
        """`is_in_everything` is whether a subscription to all tables covers it for every client."""
        self.name = name
        self.readers: dict[Connection, Subscriber] = {}
        self.last_change: Stamp | None = None
        self._is_in_everything = is_in_everything
        self._latest: tuple[Subscriber | None, Sequence[bytes]] = None, ()
        self._holders: Counter[frozenset[str]] = Counter()  # of each set of queries; the next has their last changes
        self._recent: defaultdict[frozenset[str], deque[tuple[Stamp, int]]] = defaultdict(lambda: deque(maxlen=128))

    def accept(self, event: Event) -> Sequence[TableChange]:
        """Returns the table's entries in it."""
        if type(event) is not WireMessage:
            if isinstance(event, Closed) and is_socket(event.connection) and event.connection.same_as is None:
                self._close(event)
            return ()
        connection, content, request = event.connection, event.content, event.request
        if event.direction != S2C or connection.same_as is not None or connection.session.dialect == "http":
            return ()
        reader = self.readers.get(connection) or self._add(connection)
        own = [each for each in content.changes if each.table.name == self.name and each.op is not Op.QUERY]
        if content.subscriptions or (request and request.kind is SUBSCRIBE):
            self._follow_sets(reader, event)
        has_changed = bool(own) and self._count(reader, own, event.stamp)
        if request and request.kind is REDUCER and request.outcome is COMMITTED:
            reader.last_commit = reader.last_commit if request.observed else event.stamp
            if reader.live or has_changed:
                _note_commit(reader.streaks[request.name], own if has_changed else (), event.stamp)
        return own

    def _add(self, connection: Connection) -> Subscriber:
        return self.readers.setdefault(connection, Subscriber(connection))

    def _count(self, reader: Subscriber, own: list[TableChange], stamp: Stamp) -> bool:
        before = reader.changes
        for change in own:
            if change.op in UPDATES:
                reader.changes += len(change.inserts) + len(change.deletes) - change.updated
            elif change.op is INITIAL and change.inserts:
                reader.initial += len(change.inserts)
                reader.last_rows = stamp
        if reader.changes == before:
            return False
        reader.last_rows = reader.last_change = self.last_change = stamp
        (other, rows), self._latest = self._latest, (reader, own[0].inserts)
        if not reader.shares_changes and other and other is not reader and rows and rows == own[0].inserts:
            reader.shares_changes = other.shares_changes = True
        recent = self._recent[reader.sql]
        if not recent or stamp[1] - recent[-1][0][1] >= _APART:
            recent.append((stamp, reader.connection.id))
        return True

    def _follow_sets(self, reader: Subscriber, message: WireMessage) -> None:
        stamp, request, reply = message.stamp, message.request, message.content.reply
        asked = {each.query_set: each for each in request.each_set if each.kind is SUBSCRIBE} if request else {}
        for each in asked.values():
            if each.outcome is FAILED and (cover := self._cover(reader, each)):
                cover.ended, cover.error = stamp, each.error or ""
        for event, query_set, changes in message.content.by_query_set():
            for key in list(reader.live) if event is SetEvent.ALL_ENDED else [query_set]:
                if event is not SetEvent.ADDED_OR_REPLACED and (cover := reader.live.pop(key, None)):
                    cover.ended, cover.error = stamp, reply.error if reply and not asked else None
                    reader.last_ended = stamp
            if event not in (SetEvent.RELEASED, SetEvent.ENDED, SetEvent.ALL_ENDED):
                rows = sum(len(each.inserts) for each in changes if each.table.name == self.name)
                known = asked.get(query_set)
                if cover := self._cover(reader, known, bool(rows)) if known else _list(reader, Cover((), stamp)):
                    cover.applied, cover.rows, reader.live[query_set] = stamp, rows, cover
        sql = frozenset(query for each in reader.live.values() for query in each.queries or ("",))
        if sql != reader.sql:
            self._compare(reader, stamp[1])
            self._release(reader.sql)
            reader.sql, reader.sql_since = sql, stamp
            self._holders[sql] += 1

    def _release(self, sql: frozenset[str]) -> None:
        self._holders[sql] -= 1
        if self._holders[sql] <= 0:
            del self._holders[sql]
            self._recent.pop(sql, None)

    def _cover(self, reader: Subscriber, request: Request, has_rows: bool = False) -> Cover | None:
        queries = []
        for query in request.queries:
            if may_return(query, self.name) and (self._is_in_everything or has_rows or not is_everything(query)):
                queries.append(normalised(query))
            elif len(reader.other_tables) < _MOST_LISTED:
                reader.other_tables[EVERY_TABLE if is_everything(query) else target_of(query, as_written=True)] = None
        return _list(reader, Cover(tuple(queries), request.stamp)) if queries or has_rows else None

    def _close(self, closed: Closed) -> None:
        reader, ending = self._add(closed.connection), closed.connection.ending
        for request in closed.unanswered:
            for each in request.each_set if request.kind is SUBSCRIBE else ():
                self._cover(reader, each)
        self._compare(reader, ending.stamp[1] if ending else max(closed.stamp, self.last_change or (0, 0))[1])
        self._release(reader.sql)

    def _compare(self, reader: Subscriber, until: int) -> None:
        connection, tcp = reader.connection, reader.connection.link.tcp
        if not reader.sql or "" in reader.sql or connection.lossy(S2C):
            return
        since, slack = max(reader.sql_since, reader.last_change or (0, 0)), _IN_FLIGHT + ((tcp and tcp.round_trip) or 0)
        missed = [each for each in self._recent.get(reader.sql, ()) if since[1] + _APART < each[0][1] < until - slack]
        if len(missed) >= _LEAST_MISSED:
            reader.overtaken = Overtaken(missed[0][1], since, missed[0][0], len(missed))


def _list(reader: Subscriber, cover: Cover) -> Cover:
    if len(reader.covers) < _MOST_LISTED:
        reader.covers.append(cover)
    else:
        reader.unlisted += 1
    return cover


def _note_commit(streak: Streak, changes: Sequence[TableChange], stamp: Stamp) -> None:
    if changes:
        streak.only_took_rows = not any(each.inserts for each in changes)
        streak.with_rows += 1
        streak.without += streak.since
        streak.last_with, streak.since = stamp, 0
    else:
        streak.first_since = streak.first_since if streak.since else stamp
        streak.since += 1
