"""The fields that filters and `-e` can name. A field is a list of zero or more values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property, partial
from ipaddress import ip_address
from itertools import chain, repeat
from typing import Any, NamedTuple

from analyzer.diagnosis.catalog import CODES
from analyzer.filters.paths import Path, Values, values_at, values_at_each
from analyzer.filters.values import Known
from analyzer.report.listings.changes import Run, listed_entries, runs_of
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain, to_json
from analyzer.report.units import milliseconds, rfc3339
from dissectors.base.codes import SEVERITIES
from dissectors.core.connection import C2S, DIRECTIONS, Endpoint
from dissectors.core.embedded import render
from dissectors.core.events import RawMessage, Request, Table, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.states import Kind, Op, Outcome
from dissectors.core.timing import NANOSECONDS
from dissectors.core.tokens import may_hold_token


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
    """What a filter looks at: a message, one call, or a run of a message's rows, each by itself."""

    def __init__(
        self, message: WireMessage, records: Records, run: Run | None = None, whole_call: bool = False
    ) -> None:
        self.message = message
        self.records = records
        self.run = run
        self.verdicts: dict[object, Any] | None = None  # those that all who receive a broadcast share
        self._runs = [run] if run else None
        self._decoded: dict[int, list[Any]] = {}  # by the id of a run's rows
        # In a stream of messages a call's outcome is not known until the reply, so only the reply has one.
        self.finished: Request | None = message.request if whole_call or message.direction != C2S else None

    @property
    def findings(self) -> Sequence[Finding]:
        return [*self.message.findings, *(self.finished.findings if self.finished else ())]

    def named(self, kind: Kind) -> list[str]:
        request = self.message.request
        return [request.name] if request and request.kind == kind else []

    @property
    def runs(self) -> list[Run]:
        if self._runs is None:
            self._runs = [run for change in listed_entries(self.message) for run in runs_of(change)]
        return self._runs

    def parts_of(self, table: Table, rows: Sequence[bytes], path: Path) -> tuple[list[Any], Path]:
        """As `Table.parts`. Rows that may need redacting, or that cannot be read in part, are decoded whole, once."""
        if path and not may_hold_token(b"".join(rows)) and (parts := table.parts(rows, path)):
            return parts
        if id(rows) not in self._decoded:
            self._decoded[id(rows)] = [self.records.row_value(table, row) for row in rows]
        return self._decoded[id(rows)], path

    @property
    def tables(self) -> list[str]:
        entries = [self.run] if self.run else listed_entries(self.message)
        return list(dict.fromkeys(entry.table.name for entry in entries))

    @property
    def ops(self) -> list[Op]:
        return [self.run.op] if self.run else [op for run in self.runs for op in repeat(run.op, len(run.rows))]

    @cached_property
    def args(self) -> list[Any]:
        request = self.message.request
        return [self.records.args(request)] if request and request.args else []

    @cached_property
    def body(self) -> list[Any]:
        """Its rows and arguments may still be bytes, which are decoded if a path leads to them."""
        content = self.message.content
        if not isinstance(self.message, RawMessage):
            return [content.body if self.records.is_shown_whole(content) else self.records.body(self.message)]
        text = content.data.decode(errors="replace")
        return [text if content.type == "text" else Known(content.data.hex(), text)]


class FieldReading(NamedTuple):
    """How to get a field's values: those of a whole subject and, if they differ by row, those of each row."""

    whole: Callable[[Subject], Values]
    by_row: Callable[[Subject], Iterable[Values]] | None = None

    def then(self, convert: Callable[[Values], Values]) -> "FieldReading":
        whole, by_row = self
        return FieldReading(lambda it: convert(whole(it)), (lambda it: map(convert, by_row(it))) if by_row else None)


@dataclass(frozen=True, slots=True)
class FilterField:
    kind: Sort
    meaning: str
    read: Callable[[Subject], Values]
    choices: Sequence[str] = ()  # if its values are a closed set
    parts: Callable[[Path, bool], FieldReading] | None = None  # if a path may follow its name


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


def _with_parts(meaning: str, parts: Callable[[Path, bool], FieldReading]) -> FilterField:
    return FilterField(ANY, meaning, parts((), False).whole, parts=parts)


def _in_args(path: Path, nulls: bool) -> FieldReading:
    return FieldReading(lambda it: [found for args in it.args for found in values_at(args, path, nulls)])


def _in_body(path: Path, nulls: bool) -> FieldReading:
    return FieldReading(lambda it: [render(found) for body in it.body for found in values_at(body, path, nulls)])


def _in_rows(path: Path, nulls: bool, old: bool = False) -> FieldReading:
    def by_row(subject: Subject) -> list[Values]:
        found: list[Values] = []
        for table, _, news, olds in subject.runs:
            rows = olds if old else news
            found += values_at_each(*subject.parts_of(table, rows, path), nulls) if rows else [()] * len(news)
        return found

    return FieldReading(lambda it: list(chain.from_iterable(by_row(it))), by_row)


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
        TEXT, "what happens to each row", lambda it: it.ops, tuple(op for op in Op if op is not Op.CHANGE)
    ),
    "args": _with_parts("the call's arguments; args.NAME for one", _in_args),
    "row": _with_parts("each row; row.COLUMN for a column", _in_rows),
    "old": _with_parts("each updated row as it was; old.COLUMN", partial(_in_rows, old=True)),
    "body": _with_parts("the decoded message; body.PATH for a part", _in_body),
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


def reading_of(name: str, nulls: bool = False) -> FieldReading:
    """With `nulls`, a value that is none or unknown is there as None."""
    root, *path = [name] if name in FIELDS else name.split(".")
    field = FIELDS[root]
    if field.parts:
        return field.parts(tuple(path), nulls)
    return FieldReading((lambda subject: field.read(subject) or [None]) if nulls else field.read)


def reader_for(name: str) -> Callable[[Subject], Values]:
    return reading_of(name).whole


def field_texts(readers: Sequence[Callable[[Subject], Values]], subject: Subject) -> list[str]:
    """For -e: one cell a field, with several values joined by commas."""
    return [
        ",".join(plain(each) if isinstance(each, str) else to_json(each) for each in read(subject)) for read in readers
    ]
