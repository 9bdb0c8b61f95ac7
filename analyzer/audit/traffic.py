"""Where the bytes go: messages, tables and subscriptions."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from analyzer.audit.top import Top
from dissectors.connection import C2S
from dissectors.events import Message, Request

_LISTED_SUBSCRIPTIONS = 1000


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

    def add_snapshot(self, op: str, inserts: int, deletes: int) -> None:
        if op == "dropped":
            self.dropped += deletes
        elif op == "query":
            self.queried += inserts
        else:
            self.initial += inserts
            self.deleted += deletes


@dataclass(slots=True)
class Subscription:
    connection: int
    request: Request
    rows: int = 0
    bytes: int = 0
    update_bytes: int | None = None  # None where updates do not name their query set


class BigMessage(NamedTuple):
    packet: int
    connection: int
    direction: int
    type: str | None
    size: int
    wire_size: int


class Traffic:
    def __init__(self) -> None:
        self.messages: defaultdict[str | None, int] = defaultdict(int)
        self.tables: defaultdict[str, TableFigures] = defaultdict(TableFigures)
        self.wire_bytes = 0
        self.inflated_bytes = 0
        self.largest: Top[BigMessage] = Top()
        self.largest_on_wire: Top[BigMessage] = Top()
        self.subscriptions: list[Subscription] = []
        self.unlisted_subscriptions = 0
        self._asked: dict[Request, Subscription] = {}
        self._live: dict[tuple[int, int | None], Subscription] = {}

    def accept(self, message: Message) -> None:
        content, wire_size = message.content, message.wire_size
        size = len(content.data)
        self.messages[content.type] += 1
        self.wire_bytes += wire_size
        self.inflated_bytes += size + content.nested_growth
        if size > self.largest.threshold or wire_size > self.largest_on_wire.threshold:
            big = BigMessage(message.stamp[0], message.connection.id, message.direction, content.type, size, wire_size)
            self.largest.add(size, big)
            self.largest_on_wire.add(wire_size, big)
        for change in content.changes:
            figures, op = self.tables[change.table.name], change.op
            figures.bytes += change.size
            if op == "change":
                updated = change.updated
                figures.updated += updated
                figures.inserted += len(change.inserts) - updated
                figures.deleted += len(change.deletes) - updated
            elif op == "event":
                figures.events += len(change.inserts)
            else:
                figures.add_snapshot(op, len(change.inserts), len(change.deletes))
                continue
            if subscription := self._live.get((message.connection.id, change.query_set)):
                subscription.update_bytes = (subscription.update_bytes or 0) + change.size

    def subscribing(self, message: Message, request: Request) -> None:
        if message.direction == C2S:
            if len(self.subscriptions) < _LISTED_SUBSCRIPTIONS:
                self.subscriptions.append(Subscription(message.connection.id, request))
                self._asked[request] = self.subscriptions[-1]
            else:
                self.unlisted_subscriptions += 1
            return
        subscription, key = self._asked.pop(request, None), (message.connection.id, request.query_set)
        if request.outcome == "committed":
            self._live.pop(key, None)
        if subscription and request.outcome == "committed":
            subscription.rows = sum(len(change.inserts) for change in message.content.changes)
            subscription.bytes = sum(change.size for change in message.content.changes)
            if request.query_set is not None:
                self._live[key] = subscription
