"""What dissectors produce. Every dialect becomes these, so audits and reports know no versions."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from dissectors.base.codes import Group
from dissectors.base.words import Saying
from dissectors.core.connection import Connection
from dissectors.core.embedded import Embedded
from dissectors.core.findings import Finding
from dissectors.core.states import Kind, Op, Outcome, SetEvent
from dissectors.core.tcp_facts import Delivery
from dissectors.core.timing import Stamp
from dissectors.wire.codec import WireCodec
from dissectors.wire.fixed import Layout

T = TypeVar("T")


def appended(items: Sequence[T], item: T) -> list[T]:
    """Most sequences here stay empty, so they start as the shared `()` and become a list on first use."""
    if not isinstance(items, list):
        return [item]
    items.append(item)
    return items


class Table(Protocol):
    name: str
    key_column: str | int | None
    fits: bool  # there is a schema, and every row so far has fitted it

    @property
    def layout(self) -> Layout | None:
        """If its rows are binary and all of one size."""

    @property
    def key_span(self) -> slice | None:
        """Where the key lies, if that is the same in every row."""

    def value(self, row: bytes) -> Any: ...

    def parts(self, rows: Sequence[bytes], path: tuple[str, ...]) -> tuple[list[Any], tuple[str, ...]] | None:
        """Of each row, only the value that `path` leads into; and the rest of the path. None if it cannot be done."""

    def columns(self, row: bytes) -> dict[str, bytes]:
        """The encoding of each column. Empty if the row cannot be split."""


@dataclass(slots=True)
class TableChange:
    """One table's entry in a message. Equal rows have equal bytes. Keys are None without a primary key."""

    table: Table
    op: Op
    query_set: int | None
    inserts: Sequence[bytes]
    insert_keys: Sequence[Hashable] | None
    deletes: Sequence[bytes]
    delete_keys: Sequence[Hashable] | None
    updated: int  # pairs of a delete and an insert with one key
    size: int
    distinct: bool = False  # the inserts are known to differ in their keys


@dataclass(slots=True, eq=False)
class Request:
    """Something a client asked for and, once the reply has come, how it fared."""

    kind: Kind
    keys: tuple[Hashable, ...]  # a reply that has one of these answers it
    name: str = ""
    args: Embedded | None = None
    queries: Sequence[str] = ()
    query_set: int | None = None
    expects_reply: bool = True
    observed: bool = False  # another client's call, seen in a broadcast
    stamp: Stamp = (0, 0)
    answered: Stamp | None = None
    is_timed: bool = True  # else the recording has only the order of its messages
    outcome: Outcome = Outcome.UNANSWERED
    error: str | None = None
    delivery: Delivery | None = None
    misfit: Finding | None = None  # its arguments do not fit the schema, and the reply will show whose fault that is
    hint: Saying | None = None  # what the schema adds to the error
    inner_latency: int | None = None  # between a proxy and the server, if that leg was captured too
    without_rows: bool | None = None  # of a reducer that committed: its caller was sent no row change
    findings: Sequence[Finding] = ()  # those that came after its message had gone by
    parts: Sequence["Request"] = ()  # of a batch: one for each query set

    @property
    def each_set(self) -> Sequence["Request"]:
        return self.parts or (self,)

    @property
    def acked_ns(self) -> int | None:
        acked = self.delivery.acked if self.delivery else None
        return None if acked is None else max(0, acked - self.stamp[1])

    @property
    def latency_ns(self) -> int | None:
        return max(0, self.answered[1] - self.stamp[1]) if self.answered and self.is_timed else None


@dataclass(slots=True)
class Reply:
    kind: Kind
    keys: tuple[Hashable, ...]  # tried in order
    outcome: Outcome
    error: str | None = None
    result: Embedded | None = None  # a return value or an error, whose type depends on the request
    request_id: int | str | None = None
    unasked: bool = False  # the server may send this with no request
    # A v1 update names its call, which may be anyone's.
    name: str = ""
    args: Embedded | None = None
    caller: tuple[str, str] | None = None  # identity, connection id
    parts: Sequence[tuple[int, "Reply"]] = ()  # of a batch: each query set, and how it fared
    read_at: str | int | None = None  # when the server read the call, by its own clock
    ran: int | None = None  # microseconds; only v1 says
    is_publish: bool = False


@dataclass(slots=True)
class Damage:
    """What is wrong with a message."""

    faults: list[Finding] = field(default_factory=list)
    causes: set[Hashable] = field(default_factory=set)  # a fault that many rows share is reported once
    incomplete: bool = False  # some of it could not be decoded, so its effects are unknown
    novel_tag: int | None = None  # a message tag just past the known ones


@dataclass(slots=True)
class Packing:
    """How a message, or parts of it, were compressed."""

    method: str | None = None  # of the whole
    as_sent: bytes = b""  # on a batch's first message
    inner: str | None = None  # of its parts
    growth: int = 0  # what inflating its separately compressed parts added


@dataclass(slots=True, eq=False)
class Content:
    """What one message's bytes mean, on any connection. Everyone who receives a broadcast shares it."""

    type: str | None
    body: Any
    data: bytes
    codec: WireCodec | None = None
    start: int = 0  # where `data` began in its batch; embedded offsets count from the batch
    changes: Sequence[TableChange] = ()
    request: Request | None = None
    reply: Reply | None = None
    subscriptions: Sequence[tuple[SetEvent, int | None]] = ()
    unresolved: Sequence[tuple[Kind | None, str]] = ()  # what has no type in the schema; a table has no kind
    token_range: tuple[int, int] | None = None
    damage: Damage | None = None
    packing: Packing | None = None
    reread: Callable[[bytes], "Content"] | None = None  # makes it again from its `data`, if it is sound and has rows

    @property
    def faults(self) -> Sequence[Finding]:
        return self.damage.faults if self.damage else ()

    @property
    def compression(self) -> str:
        return ((self.packing.method or self.packing.inner or "none") if self.packing else "none").lower()

    def damaged(self) -> Damage:
        self.damage = self.damage or Damage()
        return self.damage

    def add_fault(self, finding: Finding, incomplete: bool = False) -> "Content":
        damage = self.damaged()
        damage.faults.append(finding)
        damage.incomplete |= incomplete
        return self

    def by_query_set(self) -> list[tuple[SetEvent, int | None, Sequence[TableChange]]]:
        """Each of `subscriptions`, with the rows that are its own."""
        if len(self.subscriptions) == 1:
            return [(*self.subscriptions[0], self.changes)]
        shares: dict[int | None, list[TableChange]] = {}
        for change in self.changes:
            shares.setdefault(change.query_set, []).append(change)
        return [(event, query_set, shares.pop(query_set, [])) for event, query_set in self.subscriptions]


@dataclass(slots=True, eq=False)
class WireMessage:
    stamp: Stamp
    connection: Connection
    direction: int
    content: Content
    wire_size: int  # its share of the bytes sent, after any compression
    request: Request | None = None  # the one it makes or answers
    findings: Sequence[Finding] = ()

    @property
    def malformed(self) -> bool:
        return bool(self.findings) and any(finding.group is Group.MALFORMED for finding in self.findings)

    def add(self, finding: Finding) -> None:
        finding.packet, finding.time = self.stamp
        finding.connection, finding.direction = self.connection.id, self.direction
        self.findings = appended(self.findings, finding)


class ControlFrame(WireMessage):
    __slots__ = ()


class RawMessage(WireMessage):
    """A WebSocket data message of any protocol, before it is decoded."""

    __slots__ = ()


@dataclass(slots=True)
class Opening:
    """A client has asked for a SpacetimeDB socket."""

    connection: Connection
    stamp: Stamp
    delivery: Delivery | None = None


@dataclass(slots=True)
class Observation:
    """A typed fact, for whichever rules listen to its type."""

    fact: Any
    connection: Connection
    stamp: Stamp
    direction: int | None = None
    message: WireMessage | None = None  # findings go on this, which has not been passed on yet


@dataclass(slots=True)
class Closed:
    """The last event of a connection: it ended, or the capture did."""

    connection: Connection
    stamp: Stamp
    unanswered: list[Request] = field(default_factory=list)


Event = WireMessage | Finding | Observation | Opening | Closed
