"""Checks a table's rows against its type, and gives each the bytes and key by which caches know it."""

import json
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from dissectors.base.errors import DecodeError
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.limits import Limits
from dissectors.core.embedded import RowList, decode_or_raw
from dissectors.core.packed import cut_rows
from dissectors.formats.json_text import parse_json
from dissectors.formats.satn_json import JsonCodec
from dissectors.wire.codec import FAST_PATH_FAILED, BinaryCodec, WireCodec
from dissectors.wire.composites import Struct
from dissectors.wire.fastpath import REJECTED
from dissectors.wire.fixed import Layout

_DIAGNOSED_ROWS = 16  # in one list; under a wrong schema every row would take the slow path

Misfits = list[tuple[int, DecodeError | None]]  # a row's index, and its fault if it was diagnosed
Adopted = tuple[Sequence[bytes], Sequence[Hashable] | None, Misfits | None]


class BinaryTable:
    def __init__(self, name: str, row: Struct | None, key_index: int | None, is_event: bool, limits: Limits) -> None:
        self.name = name
        self.is_event = is_event
        self.fits = row is not None
        self.key_column = row.members[key_index][0] if row and row.keyed and key_index is not None else key_index
        self._key_index = key_index
        self._labels = [str(label) for label, _ in row.members] if row else []
        self._binary = None if row is None else BinaryCodec(row, limits)
        self.codec: WireCodec | None = self._binary
        self._scan: Callable[[bytes], Any] | None = None
        self._part_readers: dict[tuple[str, ...], tuple[Callable[[bytes], Any], tuple[str, ...]]] = {}

    @property
    def layout(self) -> Layout | None:
        return self._binary.layout if self._binary and self.codec is self._binary else None

    @property
    def key_span(self) -> slice | None:
        layout = self.layout
        return layout.span_of(self._key_index) if layout and self.fits and self._key_index is not None else None

    def value(self, row: bytes) -> Any:
        return decode_or_raw(self.codec, row)

    def parts(self, rows: Sequence[bytes], path: tuple[str, ...]) -> tuple[list[Any], tuple[str, ...]] | None:
        if self._binary is None or self.codec is not self._binary:
            return None
        try:
            read, rest = self._part_readers.get(path) or self._part_readers.setdefault(
                path, self._binary.fast_part(path)
            )
            return list(map(read, rows)), rest
        except FAST_PATH_FAILED:
            return None

    def columns(self, row: bytes) -> dict[str, bytes]:
        try:
            return dict(zip(self._labels, self._binary.fast_split(row), strict=True)) if self._binary else {}
        except FAST_PATH_FAILED:
            return {}

    def adopt(self, row_list: RowList) -> Adopted:
        """The rows as caches know them, their keys, and those that do not fit."""
        rows, packed = row_list.rows, row_list.packed
        if self._binary is None:
            return rows, None, None
        if packed and (layout := self.layout) and layout.size == len(rows[0]) and layout.accepts(packed):
            return (
                rows,
                None if self._key_index is None else cut_rows(packed, layout.size, layout.span_of(self._key_index)),
                None,
            )
        try:
            scan = self._scan or self._compile(self._binary)
            keys = [scan(rows[0])] if len(rows) == 1 else [scan(row) for row in rows]
        except FAST_PATH_FAILED:
            return self._adopt_slowly(self._binary, rows)
        return rows, None if self._key_index is None else keys, None

    def _compile(self, codec: BinaryCodec) -> Callable[[bytes], Any]:
        self._scan = codec.fast_check if self._key_index is None else codec.fast_field_bytes(self._key_index)
        return self._scan

    def _adopt_slowly(self, codec: BinaryCodec, rows: Sequence[bytes]) -> Adopted:
        keys: list[Hashable] = []
        misfits: Misfits = []
        past_limit = False  # finding that out again for each row could take long
        for index, row in enumerate(rows):
            key: Hashable = (row,)  # equal to no true key
            try:
                key = (self._scan or self._compile(codec))(row)
            except FAST_PATH_FAILED as failure:
                if past_limit or (isinstance(failure, REJECTED) and len(misfits) >= _DIAGNOSED_ROWS):
                    misfits.append((index, None))
                elif fault := _fault_in(codec, row):
                    misfits.append((index, fault))
                    past_limit = fault.is_a(LIMIT_EXCEEDED)
                elif self._key_index is not None:
                    key = codec.field_bytes(row, self._key_index)
            keys.append(key)
        return rows, None if self._key_index is None else keys, misfits


def _fault_in(codec: WireCodec, data: bytes) -> DecodeError | None:
    try:
        codec.check(data)
    except DecodeError as fault:
        return fault
    return None


class _JsonRow(bytes):
    """One row can be inserted as an object and deleted as an array, so its bytes are a canonical form."""

    text: bytes


class JsonTable(BinaryTable):
    def __init__(self, name: str, row: Struct | None, key_index: int | None, is_event: bool, limits: Limits) -> None:
        super().__init__(name, row, key_index, is_event, limits)
        self.codec = None if row is None else JsonCodec(row, limits)
        self._limits = limits

    def value(self, row: bytes) -> Any:
        # A v1 connection can mix text and binary messages, and so a cache both kinds of row.
        return decode_or_raw(self.codec, row.text) if isinstance(row, _JsonRow) else decode_or_raw(self._binary, row)

    def columns(self, row: bytes) -> dict[str, bytes]:
        value = self.value(row)
        if isinstance(value, dict) and "$raw" in value:
            return {}
        parts = value.values() if isinstance(value, dict) else value
        return {label: json.dumps(_positional(part)).encode() for label, part in zip(self._labels, parts, strict=True)}

    def adopt(self, row_list: RowList) -> Adopted:
        canonical: list[bytes] = []
        keys: list[Hashable] = []
        misfits: Misfits = []
        for index, text in enumerate(row_list.rows):
            try:
                row, key = self._canonical(text)
            except DecodeError as fault:
                misfits.append((index, fault))
                row, key = _JsonRow(text), (text,)
            row.text = text
            canonical.append(row)
            keys.append(key)
        return canonical, None if self._key_index is None else keys, misfits

    def _canonical(self, text: bytes) -> tuple[_JsonRow, Hashable]:
        if self.codec is None:
            return _JsonRow(json.dumps(_positional(parse_json(text, self._limits))).encode()), None
        value = self.codec.decode(text)
        columns = list(value.values()) if isinstance(value, dict) else value
        return _JsonRow(repr(columns).encode()), None if self._key_index is None else repr(columns[self._key_index])


def _positional(value: Any) -> Any:
    """Servers write a product as an object in column order or as an array, and all else alike."""
    if isinstance(value, dict | list):
        return [_positional(member) for member in (value.values() if isinstance(value, dict) else value)]
    return value
