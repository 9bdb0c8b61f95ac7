"""The public Python API. It is kept for good, so it stays small."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from analyzer.inputs.schemas import load_schemas
from analyzer.report.document import report_document
from analyzer.report.listings.records import Records
from dissectors.base.errors import DecodeError, EncodeError, InputError
from dissectors.base.limits import Limits

__all__ = ["Codec", "DecodeError", "EncodeError", "InputError", "Message", "Report", "analyze", "codec", "messages"]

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


class Codec(Protocol):
    """One type in one format. Values have the shapes that the JSON outputs use."""

    def decode(self, data: bytes) -> Any:
        """Raises `DecodeError` if the bytes do not fit the type."""

    def encode(self, value: Any) -> bytes:
        """Raises `EncodeError` if the value does not fit the type."""


def analyze(
    paths: _Paths,
    *,
    schema: _Paths = (),
    keylog: _Path | None = None,
    decode_as: str | Iterable[str] = (),
    engine: str = "scapy",
    show_secrets: bool = False,
    limits: Mapping[str, int] | None = None,
) -> Report:
    """Read a recording and summarise it. Raises `InputError` if a file or an option cannot be used."""
    summary = _start(paths, schema, keylog, decode_as, engine, limits).run()
    return Report(report_document(summary, show_secrets))


def messages(
    paths: _Paths,
    *,
    schema: _Paths = (),
    keylog: _Path | None = None,
    decode_as: str | Iterable[str] = (),
    engine: str = "scapy",
    show_secrets: bool = False,
    limits: Mapping[str, int] | None = None,
) -> Iterator[Message]:
    """Each message of a recording, as it is read."""
    records = map(Records(show_secrets).message, _start(paths, schema, keylog, decode_as, engine, limits).messages())
    names = [field.name for field in fields(Message)]
    return (Message(**{name: record[name] for name in names}) for record in records)


def codec(format: str, type: str, *, schema: _Paths = (), limits: Mapping[str, int] | None = None) -> Codec:
    """`format` is "bsatn", "satn-json", "sbs" or "lutra"; `type` is as for `analyze decode --type`."""
    bounds = Limits.of(limits or {})
    inner = load_schemas(_listed(schema), bounds).codec(format, type, bounds)
    return _PublicCodec(inner)


@dataclass(frozen=True)
class _PublicCodec:
    _inner: Codec

    def decode(self, data: bytes) -> Any:
        return self._inner.decode(bytes(data))

    def encode(self, value: Any) -> bytes:
        return self._inner.encode(value)


def _listed(paths: _Paths) -> tuple[str, ...]:
    return (os.fspath(paths),) if isinstance(paths, str | os.PathLike) else tuple(os.fspath(path) for path in paths)


def _start(
    paths: _Paths,
    schema: _Paths,
    keylog: _Path | None,
    decode_as: str | Iterable[str],
    engine: str,
    limits: Mapping[str, int] | None,
) -> Analysis:
    options = Options(
        _listed(schema),
        None if keylog is None else os.fspath(keylog),
        _listed(decode_as),
        engine,
        Limits.of(limits or {}),
    )
    return Analysis(_listed(paths), options)
