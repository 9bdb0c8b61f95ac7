"""The fields that filters and `-e` can name. A field is a list of zero or more values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from ipaddress import ip_address
from typing import Any

from analyzer.diagnosis.catalog import CODES
from analyzer.filters.values import Known
from analyzer.report.listings.changes import RowChange, listed_entries, row_changes
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain, to_json
from analyzer.report.units import milliseconds, rfc3339
from dissectors.base.codes import SEVERITIES
from dissectors.core.connection import C2S, DIRECTIONS, Endpoint
from dissectors.core.events import RawMessage, Request, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.states import Kind, Op, Outcome
from dissectors.core.timing import NANOSECONDS


class Sort(StrEnum):
    NUMBER = "number"
    TEXT = "text"
    BOOLEAN = "boolean"
    ANY = "any"
    TIME = "time"
    HEX = "hex"
    ADDRESS = "address"


NUMBER, TEXT, BOOLEAN, ANY, TIME, HEX, ADDRESS = Sort


class Subject:
    """What a filter looks at: a message, or one call or row of it."""

    def __init__(
        self, message: WireMessage, records: Records, row: RowChange | None = None, whole_call: bool = False
    ) -> None:
        self.message = message
        self.records = records
        self._row = row
        # In a stream of messages a call's outcome is not known until the reply, so only the reply has one.
        self.finished: Request | None = message.request if whole_call or message.direction != C2S else None

    @property
    def findings(self) -> Sequence[Finding]:
        return [*self.message.findings, *(self.finished.findings if self.finished else ())]

    def named(self, kind: Kind) -> list[str]:
        request = self.message.request
        return [request.name] if request and request.kind == kind else []

    @cached_property
    def rows(self) -> list[RowChange]:
        return [self._row] if self._row else list(row_changes(self.message))

    @property
    def tables(self) -> list[str]:
        changes = [self._row.change] if self._row else listed_entries(self.message)
        return list(dict.fromkeys(change.table.name for change in changes))

    @cached_property
    def row_values(self) -> list[Any]:
        return [self.records.row_value(row.change.table, row.row) for row in self.rows]

    @cached_property
    def old_values(self) -> list[Any]:
        return [self.records.row_value(row.change.table, row.old) for row in self.rows if row.old is not None]

    @cached_property
    def args(self) -> list[Any]:
        request = self.message.request
        return [self.records.args(request)] if request and request.args else []

    @cached_property
    def body(self) -> list[Any]:
        content = self.message.content
        if not isinstance(self.message, RawMessage):
            return [self.records.body(self.message)]
        text = content.data.decode(errors="replace")
        return [text if content.type == "text" else Known(content.data.hex(), text)]


@dataclass(frozen=True, slots=True)
class FilterField:
    kind: Sort
    meaning: str
    read: Callable[[Subject], Sequence[Any]]
    choices: Sequence[str] = ()  # if its values are a closed set
    has_parts: bool = False


def _known(*values: Any) -> list[Any]:
    return [value for value in values if value is not None]


def _outcome(subject: Subject) -> list[str]:
    source = subject.finished or subject.message.content.reply
    return [source.outcome] if source else []


def _error(subject: Subject) -> list[str]:
    source = subject.finished or subject.message.content.reply
    return _known(source and subject.records.shown(source.error))


def _protocol(subject: Subject) -> list[str]:
    connection = subject.message.connection
    name = connection.protocol
    return [Known(name, connection.session.dialect, name.removesuffix(".spacetimedb"))] if name else []


def _ends(subject: Subject, part: slice) -> list[Endpoint]:
    """Of the sender and the receiver."""
    connection = subject.message.connection
    ends = (connection.client, connection.server)[:: 1 if subject.message.direction == C2S else -1]
    return [end for end in ends[part] if end and end.address]


def _address(family: str, size: int, meaning: str, part: slice) -> FilterField:
    return FilterField(
        ADDRESS,
        f"the {family} address of {meaning}",
        lambda it: [str(ip_address(end.address)) for end in _ends(it, part) if len(end.address) == size],
    )


def _port(meaning: str, part: slice) -> FilterField:
    return FilterField(NUMBER, f"the port of {meaning}", lambda it: [end.port for end in _ends(it, part)])


_EITHER, _SENDER, _RECEIVER = ("either end", slice(2)), ("the sender", slice(1)), ("the receiver", slice(1, 2))

FIELDS: dict[str, FilterField] = {
    "packet": FilterField(NUMBER, "the packet that completes the message", lambda it: [it.message.stamp[0]]),
    "time": FilterField(TIME, "that packet's time, in RFC 3339", lambda it: _known(rfc3339(it.message.stamp[1]))),
    "connection": FilterField(NUMBER, "the connection's number", lambda it: [it.message.connection.id]),
    "direction": FilterField(TEXT, "c2s or s2c", lambda it: [DIRECTIONS[it.message.direction]], DIRECTIONS),
    "protocol": FilterField(TEXT, "the connection's protocol", _protocol),
    "identity": FilterField(HEX, "the client's identity", lambda it: _known(it.message.connection.session.identity)),
    "database": FilterField(
        TEXT, "the connection's database", lambda it: _known(it.message.connection.session.database)
    ),
    "type": FilterField(TEXT, "the message type, such as CallReducer", lambda it: _known(it.message.content.type)),
    "size": FilterField(NUMBER, "its size in bytes, inflated", lambda it: [len(it.message.content.data)]),
    "wire_size": FilterField(NUMBER, "its size as sent", lambda it: [it.message.wire_size]),
    "compression": FilterField(
        TEXT, "none, brotli or gzip", lambda it: [it.message.content.compression], ("none", "brotli", "gzip")
    ),
    "malformed": FilterField(BOOLEAN, "true if its bytes are wrong", lambda it: [it.message.malformed]),
    "finding": FilterField(
        TEXT, "the code of each finding on it", lambda it: [each.code for each in it.findings], tuple(CODES)
    ),
    "severity": FilterField(
        TEXT,
        "note, warning or error, for each finding",
        lambda it: [each.severity for each in it.findings],
        SEVERITIES,
    ),
    "reducer": FilterField(TEXT, "the reducer it calls or answers", lambda it: it.named(Kind.REDUCER)),
    "procedure": FilterField(TEXT, "the procedure it calls or answers", lambda it: it.named(Kind.PROCEDURE)),
    "query": FilterField(
        TEXT,
        "each SQL query it asks or answers",
        lambda it: it.records.shown(list(it.message.request.queries)) if it.message.request else [],
    ),
    "outcome": FilterField(TEXT, "committed, failed or unanswered", _outcome, tuple(Outcome)),
    "error": FilterField(TEXT, "the text of a failure", _error),
    "latency_ms": FilterField(
        NUMBER, "from request to reply", lambda it: _known(it.finished and milliseconds(it.finished.latency_ns))
    ),
    "acked_ms": FilterField(
        NUMBER,
        "from request to TCP's acknowledgement",
        lambda it: _known(it.finished and milliseconds(it.finished.acked_ns)),
    ),
    "table": FilterField(TEXT, "each table it has rows of", lambda it: it.tables),
    "op": FilterField(
        TEXT,
        "what happens to each row",
        lambda it: [row.op for row in it.rows],
        tuple(op for op in Op if op is not Op.CHANGE),
    ),
    "args": FilterField(ANY, "the call's arguments; args.NAME for one", lambda it: it.args, has_parts=True),
    "row": FilterField(ANY, "each row; row.COLUMN for a column", lambda it: it.row_values, has_parts=True),
    "old": FilterField(ANY, "each updated row as it was; old.COLUMN", lambda it: it.old_values, has_parts=True),
    "body": FilterField(ANY, "the decoded message; body.PATH for a part", lambda it: it.body, has_parts=True),
}


# Wireshark's names.
FIELDS |= {
    "frame.number": replace(FIELDS["packet"], meaning="the same as packet"),
    "frame.time": replace(FIELDS["time"], meaning="the same as time"),
    "frame.time_relative": FilterField(
        NUMBER,
        "seconds since the first packet",
        lambda it: [(it.message.stamp[1] - it.records.start) / NANOSECONDS],
    ),
    "tcp.stream": FilterField(
        NUMBER, "Wireshark's number for the TCP connection", lambda it: _known(it.message.connection.link.stream)
    ),
    "tcp.port": _port(*_EITHER),
    "tcp.srcport": _port(*_SENDER),
    "tcp.dstport": _port(*_RECEIVER),
    **{
        f"{prefix}.{name}": _address(family, size, *end)
        for prefix, family, size in (("ip", "IPv4", 4), ("ipv6", "IPv6", 16))
        for name, end in (("addr", _EITHER), ("src", _SENDER), ("dst", _RECEIVER))
    },
}


def reader_for(name: str, nulls: bool = False) -> Callable[[Subject], Sequence[Any]]:
    """With `nulls`, a value that is none or unknown is there as None."""
    root, *path = [name] if name in FIELDS else name.split(".")
    field = FIELDS[root]
    if not field.has_parts:
        return (lambda subject: field.read(subject) or [None]) if nulls else field.read
    return lambda subject: [
        found for value in field.read(subject) for found in _descend(value, path) if nulls or found is not None
    ]


def _descend(value: Any, path: list[str]) -> Iterator[Any]:
    """An array stands for its items, unless a number picks one."""
    if value is None or not (path or (isinstance(value, list) and value)):
        yield value
    elif isinstance(value, dict):
        yield from _descend(value[path[0]], path[1:]) if path[0] in value else ()
    elif isinstance(value, list) and path and path[0].isascii() and path[0].isdigit():
        if len(path[0]) < 10 and int(path[0]) < len(value):
            yield from _descend(value[int(path[0])], path[1:])
    elif isinstance(value, list):
        for item in value:
            yield from _descend(item, path)


def field_texts(readers: Sequence[Callable[[Subject], Sequence[Any]]], subject: Subject) -> list[str]:
    """For -e: one cell a field, with several values joined by commas."""
    return [
        ",".join(plain(each) if isinstance(each, str) else to_json(each) for each in read(subject)) for read in readers
    ]
