"""Folds an analysis's events into its figures."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from analyzer.audit.queries import EVERY_TABLE, normalised, plain_name, target_of
from analyzer.audit.relevance import is_counted
from analyzer.compare.figures import CONNECTED, Figures, Snapshots, shape_of
from analyzer.compare.noise import Unevenness
from analyzer.diagnosis.summary import Summary
from analyzer.report.document import connect_time
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.events import Closed, Content, Event, Request, TableChange, WireMessage
from dissectors.core.states import COMMITTED, SUBSCRIBE, UPDATES, SetEvent
from dissectors.core.timing import NANOSECONDS
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

CONNECTING_TRIPS = 4  # TCP, up to two for TLS, and the upgrade
_FIRST_FLIGHT = 14_000  # bytes; TCP then sends twice as much in each round trip


def trips_for(size: float) -> int:
    return 1 + math.ceil(math.log2(max(1, size / _FIRST_FLIGHT)))


@dataclass(slots=True)
class _Client:
    start: int
    queries: set[tuple[str, str]] = field(default_factory=set)  # each one's target and shape
    live: dict[int | None, set[str]] = field(default_factory=dict)  # each query set's targets
    since: dict[str, int] = field(default_factory=dict)  # by live target
    nanoseconds: Counter[str] = field(default_factory=Counter)
    bytes: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))  # quicker than a Counter
    calls: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))

    def follow_live(self, now: int) -> None:
        targets = set[str]().union(*self.live.values())
        for target in self.since.keys() - targets:
            self.nanoseconds[target] += max(0, now - self.since.pop(target))
        self.since = dict.fromkeys(targets, now) | self.since


class Measurer:
    """It stops the audit's sampling, so its summary serves no report afterwards."""

    def __init__(self, summary: Summary) -> None:
        summary.audit.skip_samples()
        self._summary = summary
        self._figures = Figures("")
        self._clients: dict[Connection, _Client] = {}
        self._tables: dict[str, tuple[str, Unevenness]] = {}  # by name, with the plain name
        self._first = self._last = 0
        self._content: Content | None = None  # a broadcast's copies follow one another
        self._shares: Sequence[tuple[str, int]] = ()

    def accept(self, event: Event) -> None:
        if type(event) is not WireMessage:
            if isinstance(event, Closed) and event.connection.ending and event.connection in self._clients:
                self._close(event.connection, event.connection.ending.stamp[1])
            return
        if (client := self._clients.get(event.connection) or self._open(event)) is None:
            return
        content, request, self._last = event.content, event.request, event.stamp[1]
        if content is not self._content:
            self._content, self._shares = content, self._shares_of(event) if content.changes else ()
        for table, size in self._shares:
            client.bytes[table] += size
        if content.subscriptions:
            self._change_sets(client, event)
        elif request and request.name and not request.observed:
            self._call(client, event, request)

    def figures(self, name: str) -> Figures:
        """For when the analysis has ended."""
        summary, figures = self._summary, self._figures
        for connection in list(self._clients):  # a capture's own end depends on whatever else it holds
            self._close(connection, self._last)
        figures.name, figures.seconds = name, max(0, self._last - self._first) / NANOSECONDS
        figures.calls = {
            name: each for kind in summary.calls.figures.values() for name, each in kind.items() if each.calls
        }
        for connection in filter(is_counted, summary.connections):
            figures.hidden |= connection.link.hidden
            figures.is_whole &= not connection.link.lost >> S2C & 1
            if schema := self._schema_of(connection):
                figures.schemas[connection.session.database] = schema
        receivers = summary.audit.receivers.by_connection.values()
        figures.compression = {each.compression for each in receivers if each.compression}
        for fold in summary.log.causes():
            if not fold.first.gravity:
                figures.noted.add(fold.first.code)
            elif not summary.log.is_aside(fold):
                figures.findings.setdefault(fold.first.code, fold.first)
        return figures

    def _schema_of(self, connection: Connection) -> ModuleSchema | None:
        """What the server itself served, or else the edition that the connection's bytes fit."""
        editions = self._summary.schemas.editions(connection.session.database)
        taken = (each for each in editions if each.source == connection.session.schema)
        return next((each for each in editions if each.is_captured), None) or next(taken, None)

    def _open(self, message: WireMessage) -> _Client | None:
        connection, now = message.connection, message.stamp[1]
        if not is_counted(connection):
            return None
        client = self._clients[connection] = _Client(now)
        self._first = self._first or now
        self._figures.shows_a_start |= connection.route.upgraded is not None or connection.session.dialect == "http"
        if connection.route.upgraded is None and connection.session.dialect != "http":  # it may hold any query
            client.queries.add((EVERY_TABLE, ""))
            client.live[-1] = {EVERY_TABLE}
            client.follow_live(now)
        return client

    def _close(self, connection: Connection, end: int) -> None:
        client, figures, trip = self._clients.pop(connection), self._figures, _round_trip(connection)
        client.live.clear()
        client.follow_live(end)
        self._last = max(self._last, end)
        audience = figures.audiences[frozenset(client.queries)]
        audience.calls.update(client.calls)
        if trip is not None:
            figures.round_trips.add(trip)
        if connection.session.dialect == "http":
            return
        figures.clients += 1
        figures.dialects.add((connection.session.dialect or "").replace("v3", "v2"))  # their messages are the same
        client.nanoseconds[CONNECTED] = max(0, end - client.start)
        audience.seconds.update({target: time / NANOSECONDS for target, time in client.nanoseconds.items()})
        audience.bytes.update(client.bytes)
        if (took := connect_time(connection)) is not None:
            figures.connecting.add(took, trip and trip * CONNECTING_TRIPS)

    def _shares_of(self, message: WireMessage) -> list[tuple[str, int]]:
        sizes: dict[str, int] = {}
        total = 0
        for change in message.content.changes:
            if (part := change.size) and change.op in UPDATES:
                name = change.table.name
                sizes[name] = sizes.get(name, 0) + part
                total += part
        size, shares = _size_of(message), []
        for name, part in sizes.items():
            table, unevenness = self._tables.get(name) or self._first_update_of(name)
            share = size * part // total
            unevenness.add(message.stamp[1], share)
            shares.append((table, share))
        return shares

    def _first_update_of(self, name: str) -> tuple[str, Unevenness]:
        table = plain_name(name)
        self._figures.tables[table] = name
        self._tables[name] = table, self._figures.unevenness[table]
        return self._tables[name]

    def _call(self, client: _Client, message: WireMessage, request: Request) -> None:
        if message.direction == C2S:
            client.calls[request.name] += 1
        elif request.outcome is COMMITTED:
            for table, size in self._shares:
                self._figures.bytes_by_call[request.name][table] += size
            if (latency := request.latency_ns) is not None:
                self._figures.latencies[request.name].add(latency, _round_trip(message.connection))

    def _change_sets(self, client: _Client, message: WireMessage) -> None:
        sets = message.request.each_set if message.request else ()
        asked = {each.query_set: each for each in sets if each.kind is SUBSCRIBE and each.outcome is COMMITTED}
        for event, query_set, changes in message.content.by_query_set():
            if event is SetEvent.ALL_ENDED:
                client.live.clear()
            elif event in (SetEvent.RELEASED, SetEvent.ENDED):
                client.live.pop(query_set, None)
            elif request := asked.get(query_set):
                client.live[query_set] = set(map(target_of, request.queries))
                client.queries.update((target_of(query), shape_of(query)) for query in request.queries)
                self._snapshot(message, request, changes)
        client.follow_live(message.stamp[1])

    def _snapshot(self, message: WireMessage, request: Request, changes: Sequence[TableChange]) -> None:
        figures, queries = self._figures, list(map(normalised, request.queries))
        for query in queries:
            figures.examples.setdefault(shape_of(query), query)
        blank = Snapshots("; ".join(queries), frozenset(map(target_of, queries)))
        snapshots = figures.snapshots.setdefault(frozenset(map(shape_of, queries)), blank)
        whole = sum(each.size for each in message.content.changes)
        snapshots.count += 1
        snapshots.rows += sum(len(each.inserts) for each in changes)
        snapshots.bytes += _size_of(message) * (sum(each.size for each in changes) / whole if whole else 1)
        if (latency := request.latency_ns) is not None:
            trip = _round_trip(message.connection)
            snapshots.timing.add(latency, trip and trip * trips_for(message.wire_size))


def _size_of(message: WireMessage) -> int:
    """As the server sent it. What a proxy's own compression saves is not in every kind of recording."""
    return message.wire_size if message.content.packing else len(message.content.data)


def _round_trip(connection: Connection) -> int | None:
    return connection.link.tcp.to_server if connection.link.tcp else None
