"""Where the bytes go: messages, tables and subscriptions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from analyzer.audit.columns import UpdateSample
from analyzer.audit.quantiles import Latencies
from analyzer.audit.queries import may_return
from analyzer.audit.top import Top
from dissectors.core.connection import C2S, Connection
from dissectors.core.events import Content, Request, TableChange, WireMessage
from dissectors.core.states import CHANGE, COMMITTED, Op, SetEvent

_LISTED_SUBSCRIPTIONS = 1000
_UNSETTLED_TIMES = 16_384


@dataclass(slots=True)
class TableFigures:
    initial: int = 0
    inserted: int = 0
    updated: int = 0
    deleted: int = 0
    events: int = 0
    dropped: int = 0
    bytes: int = 0
    queried: int = 0
    repeated: int = 0  # rows sent to a client that already held them

    def add(self, change: TableChange, copies: int) -> None:
        op, inserts, deletes = change.op, len(change.inserts) * copies, len(change.deletes) * copies
        self.bytes += change.size * copies
        if op is CHANGE:
            updated = change.updated * copies
            self.updated += updated
            self.inserted += inserts - updated
            self.deleted += deletes - updated
        elif op == Op.EVENT:
            self.events += inserts
        elif op == Op.DROPPED:
            self.dropped += deletes
        elif op == Op.QUERY:
            self.queried += inserts
        else:
            self.initial += inserts
            self.deleted += deletes


@dataclass(slots=True, eq=False)
class Subscription:
    connection: int
    request: Request
    rows: int = 0
    bytes: int = 0
    update_bytes: int = 0  # stays 0 where updates do not name their query set
    shares_a_table: bool = False  # with another, where updates do not name their query set
    times: list[int] = field(default_factory=list)  # of the updates that are not yet among the intervals
    intervals: Latencies = field(default_factory=Latencies)

    def settle(self) -> None:
        self.intervals.add_intervals(self.times)
        del self.times[:-1]

    @property
    def updates(self) -> int:
        return sum(self.intervals.counts.values()) + len(self.times)


class BigMessage(NamedTuple):
    packet: int
    connection: int
    direction: int
    type: str | None
    size: int
    wire_size: int


class Traffic:
    """The figures are whole after `settle`, which every connection's end calls for."""

    def __init__(self) -> None:
        self.messages: defaultdict[str | None, int] = defaultdict(int)
        self.tables: defaultdict[str, TableFigures] = defaultdict(TableFigures)
        self.read_over_http: set[str] = set()  # tables
        self.wire_bytes = 0
        self.inflated_bytes = 0
        self.largest: Top[BigMessage] = Top()
        self.largest_on_wire: Top[BigMessage] = Top()
        self.subscriptions: list[Subscription] = []
        self.unlisted_subscriptions = 0
        self._asked: dict[Request, Subscription] = {}
        self._live: defaultdict[Connection, dict[int | None, Subscription]] = defaultdict(dict)
        self._readers: defaultdict[Connection, dict[str, Subscription | None]] = defaultdict(dict)
        self.samples: defaultdict[str, UpdateSample] = defaultdict(UpdateSample)
        self.is_sampling = True
        # A broadcast's copies follow one another, and are counted together.
        self._content = Content(None, None, b"")
        self._size = self._copies = self._unsettled = 0
        self._sets: Sequence[tuple[int | None, int]] = ()  # the bytes of its updates, by query set

    def accept(self, message: WireMessage) -> None:
        content, wire_size = message.content, message.wire_size
        if content is not self._content:
            self.settle()
            self._content, self._size = content, len(content.data)
            self._sets = () if content.subscriptions or not content.changes else _sizes_by_set(content.changes)
        self._copies += 1
        self.wire_bytes += wire_size
        if self._size > self.largest.threshold or wire_size > self.largest_on_wire.threshold:
            big = BigMessage(
                message.stamp[0], message.connection.id, message.direction, content.type, self._size, wire_size
            )
            self.largest.add(self._size, big)
            self.largest_on_wire.add(wire_size, big)
        if self._sets and (live := self._live.get(message.connection)):
            for query_set, size in self._sets:
                if query_set is None:
                    self._update_readers(message)
                elif subscription := live.get(query_set):
                    subscription.update_bytes += size
                    subscription.times.append(message.stamp[1])

    def _update_readers(self, message: WireMessage) -> None:
        changes = (change for change in message.content.changes if change.op is not Op.QUERY)
        for subscription in {self._reader_of(message.connection, change.table.name) for change in changes}:
            if subscription:
                subscription.times.append(message.stamp[1])

    def _reader_of(self, connection: Connection, table: str) -> Subscription | None:
        """In v1 an update names no query set, so it goes to the one subscription that reads its table."""
        known = self._readers[connection]
        if table not in known:
            live = self._live[connection].values()
            readers = [each for each in live if any(may_return(query, table) for query in each.request.queries)]
            for each in readers:
                each.shares_a_table |= len(readers) > 1
            known[table] = readers[0] if readers else None
        return known[table]

    def settle(self) -> None:
        content, copies, self._copies = self._content, self._copies, 0
        if not copies:
            return
        self._unsettled += copies
        if self._unsettled > _UNSETTLED_TIMES:
            self._unsettled = 0
            for subscription in self.subscriptions:
                subscription.settle()
        self.messages[content.type] += copies
        self.inflated_bytes += (len(content.data) + (content.packing.growth if content.packing else 0)) * copies
        for change in content.changes:
            self.tables[change.table.name].add(change, copies)
            if change.updated and self.is_sampling:
                self.samples[change.table.name].add(change, copies)

    def subscribed_beside(self, connection: Connection) -> list[tuple[int, str]]:
        """What the clients of its database are subscribed to now, with the packet that applied each query."""
        database = connection.session.database
        live = (sets for other, sets in self._live.items() if other.session.database == database and not other.ending)
        requests = (each.request for sets in live for each in sets.values())
        return sorted((each.answered[0], query) for each in requests if each.answered for query in each.queries)

    def forget(self, connection: Connection) -> None:
        self._readers.pop(connection, None)
        self._live.pop(connection, None)

    def end_sets(self, message: WireMessage) -> None:
        self._readers.pop(message.connection, None)
        for event, query_set in message.content.subscriptions:
            if event in (SetEvent.RELEASED, SetEvent.ENDED):
                self._live[message.connection].pop(query_set, None)

    def subscribing(self, message: WireMessage, request: Request) -> None:
        if message.direction == C2S:
            for each in request.each_set:
                self._list(message.connection, each)
            return
        shares = {query_set: changes for _, query_set, changes in message.content.by_query_set()}
        for each in request.each_set:
            self._answered(message.connection, each, shares.get(each.query_set, ()))

    def _list(self, connection: Connection, request: Request) -> None:
        if len(self.subscriptions) < _LISTED_SUBSCRIPTIONS:
            self.subscriptions.append(Subscription(connection.id, request))
            self._asked[request] = self.subscriptions[-1]
        else:
            self.unlisted_subscriptions += 1

    def _answered(self, connection: Connection, request: Request, changes: Sequence[TableChange]) -> None:
        subscription = self._asked.pop(request, None)
        if request.outcome != COMMITTED:
            return
        self._live[connection].pop(request.query_set, None)
        if subscription:
            subscription.rows = sum(len(change.inserts) for change in changes)
            subscription.bytes = sum(change.size for change in changes)
            self._live[connection][request.query_set] = subscription


def _sizes_by_set(changes: Sequence[TableChange]) -> Sequence[tuple[int | None, int]]:
    if len(changes) == 1:
        return ((changes[0].query_set, changes[0].size),)
    sizes: dict[int | None, int] = {}
    for change in changes:
        sizes[change.query_set] = sizes.get(change.query_set, 0) + change.size
    return tuple(sizes.items())
