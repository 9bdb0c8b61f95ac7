"""The public Python API. It is kept for good, so it stays small."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, TypedDict, Unpack

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from analyzer.inputs.schemas import load_schemas
from analyzer.network.schema_urls import fetch_schema
from analyzer.report.document import report_document
from analyzer.report.listings.changes import row_changes, with_counted_rows
from analyzer.report.listings.records import Records, finished_calls
from dissectors.base.errors import DecodeError, EncodeError, InputError
from dissectors.base.limits import Limits

__all__ = [
    "Call",
    "Codec",
    "DecodeError",
    "EncodeError",
    "InputError",
    "Message",
    "Report",
    "Row",
    "analyze",
    "calls",
    "codec",
    "messages",
    "rows",
]

_Path = str | os.PathLike[str]
_Paths = _Path | Iterable[_Path]


@dataclass(frozen=True)
class Report:
    """Each attribute is the key of the same name in `analyze report --json`."""

    _document: dict[str, Any]

    @property
    def connections(self) -> list[dict[str, Any]]:
        return list(self._document["connections"])

    @property
    def messages(self) -> dict[str, int]:
        return dict(self._document["messages"])

    @property
    def reducers(self) -> dict[str, dict[str, Any]]:
        return dict(self._document["reducers"])

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        return dict(self._document["tables"])

    @property
    def findings(self) -> list[dict[str, Any]]:
        return list(self._document["findings"])

    @property
    def verdict(self) -> str | None:
        verdict: str | None = self._document["verdict"]
        return verdict

    @property
    def headline(self) -> dict[str, Any] | None:
        return dict(self._document["headline"]) if self._document["headline"] else None

    def to_dict(self) -> dict[str, Any]:
        """The whole document."""
        return dict(self._document)


@dataclass(frozen=True, kw_only=True)
class Message:
    """Each attribute is the key of the same name in `analyze messages --json`."""

    packet: int
    time: str | None
    connection: int
    direction: str
    type: str | None
    size: int
    malformed: bool
    body: Any
    findings: list[dict[str, Any]] = field(default_factory=list, hash=False)


@dataclass(frozen=True, kw_only=True)
class Call:
    """Each attribute is the key of the same name in `analyze calls --json`."""

    packet: int
    time: str | None
    connection: int
    reducer: str
    args: Any
    outcome: str
    error: str | None
    latency_ms: float | None
    observed: bool
    acked_ms: float | None
    without_rows: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """Each attribute is the key of the same name in `analyze rows --json`. `old` is None but for an update."""

    packet: int
    time: str | None
    connection: int
    table: str
    op: str
    row: Any
    old: Any = None
    reducer: str | None = None


class Codec(Protocol):
    """One type in one format. Values have the shapes that the JSON outputs use."""

    def decode(self, data: bytes) -> Any:
        """Raises `DecodeError` if the bytes do not fit the type."""

    def encode(self, value: Any) -> bytes:
        """Raises `EncodeError` if the value does not fit the type."""


class _Reading(TypedDict, total=False):
    """The options for reading a capture. None is the same as leaving one out."""

    schema: _Paths | None
    keylog: _Path | None
    decode_as: str | Iterable[str] | None
    engine: str | None
    show_secrets: bool | None
    limits: Mapping[str, int] | None


def analyze(paths: _Paths, **options: Unpack[_Reading]) -> Report:
    """Read a recording and summarise it. Raises `InputError` if a file or an option cannot be used."""
    analysis, records = _start(paths, **options)
    document = report_document(analysis.run(), records.show_secrets)
    return Report(document | {"connections": list(document["connections"])})


def messages(paths: _Paths, **options: Unpack[_Reading]) -> Iterator[Message]:
    """Each message of a recording, as it is read."""
    analysis, records = _start(paths, **options)
    names = [each.name for each in fields(Message)]
    found = map(records.message, analysis.messages())
    return (Message(**{name: record[name] for name in names if name in record}) for record in found)


def calls(paths: _Paths, **options: Unpack[_Reading]) -> Iterator[Call]:
    """Each reducer call that a captured client made, once its outcome is known."""
    analysis, records = _start(paths, **options)
    return (Call(**records.call(message)) for message in finished_calls(analysis.events(), observed=False))


def rows(paths: _Paths, **options: Unpack[_Reading]) -> Iterator[Row]:
    """Each row change, as it is read."""
    analysis, records = _start(paths, **options)
    found = with_counted_rows(analysis.messages())
    return (Row(**records.row(message, row)) for message in found for row in row_changes(message))


def codec(format: str, type: str, *, schema: _Paths | None = (), limits: Mapping[str, int] | None = None) -> Codec:
    """`format` is "bsatn", "satn-json", "sbs" or "lutra"; `type` is as for `analyze decode --type`."""
    bounds = _limits(limits)
    inner = load_schemas(_listed(schema), bounds, fetch_schema).codec(format, type, bounds)
    return _PublicCodec(inner)


@dataclass(frozen=True)
class _PublicCodec:
    _inner: Codec

    def decode(self, data: bytes) -> Any:
        return self._inner.decode(bytes(data))

    def encode(self, value: Any) -> bytes:
        return self._inner.encode(value)


def _listed(paths: _Paths | None) -> tuple[str, ...]:
    if paths is None:
        return ()
    return (os.fspath(paths),) if isinstance(paths, str | os.PathLike) else tuple(os.fspath(path) for path in paths)


def _start(
    paths: _Paths,
    *,
    schema: _Paths | None = None,
    keylog: _Path | None = None,
    decode_as: str | Iterable[str] | None = None,
    engine: str | None = None,
    show_secrets: bool | None = None,
    limits: Mapping[str, int] | None = None,
) -> tuple[Analysis, Records]:
    key_file = None if keylog is None else os.fspath(keylog)
    options = Options(
        _listed(schema), key_file, _listed(decode_as), engine or "scapy", _limits(limits), fetch=fetch_schema
    )
    return Analysis(_listed(paths), options), Records(bool(show_secrets))


def _limits(changes: Mapping[str, int] | None) -> Limits:
    return Limits.of({name: value for name, value in (changes or {}).items() if value is not None})
