"""BsatnRowList: rows back to back, after a hint that says where each one starts."""

from itertools import accumulate, pairwise
from typing import Any

from construct import Construct

from dissectors.base.errors import DecodeError
from dissectors.base.malformed import BAD_ROW_LIST
from dissectors.base.wording import counted
from dissectors.core.embedded import IN_JSON_STRING, RowList
from dissectors.core.packed import cut_rows
from dissectors.formats.bsatn import U16, U32, String, Vec
from dissectors.formats.satn_json import JsonReader, OwnJsonForm
from dissectors.wire.composites import Sum
from dissectors.wire.fastpath import Emitter
from dissectors.wire.field import Field
from dissectors.wire.scalars import Prefixed
from dissectors.wire.streams import Reader, Writer

_ROW_STRINGS = Vec(String)
_BULK = 16  # rows; fewer are quicker cut one by one
_NO_ROWS = RowList([], 0, 0)  # half of all lists, so they share one


def _split(hint: dict[str, Any], data: bytes, end: int) -> RowList:
    size, starts = len(data), hint.get("RowOffsets")
    if not size and not starts:
        return _NO_ROWS
    if starts is not None:
        return RowList([data] if starts == [0] else _split_at(starts, data), size, end - size)
    width = hint["FixedSize"]
    if size == width:
        return RowList([data], size, end - size)
    if not width or size % width:
        raise ValueError(f"the row size is {width}, which does not divide the {counted(size, 'byte')} of rows")
    if size >= width * _BULK:
        return RowList(cut_rows(data, width), size, end - size, data)
    return RowList([data[start : start + width] for start in range(0, size, width)], size, end - size)


def _split_at(starts: list[int], data: bytes) -> list[bytes]:
    if not starts:
        raise ValueError(f"there are no row offsets, but {counted(len(data), 'byte')} of rows")
    if starts[0]:
        raise ValueError(f"the first row starts at {starts[0]:,}, not 0")
    for index, (previous, start) in enumerate(pairwise(starts), 1):
        if not previous <= start <= len(data):
            where = "before the previous row" if start < previous else f"past the {counted(len(data), 'byte')} of rows"
            raise ValueError(f"row {index} starts at {start:,}, {where}")
    return [data[start:end] for start, end in pairwise([*starts, len(data)])]


class Rows(Field, OwnJsonForm):
    def __init__(self, offset: Construct) -> None:
        super().__init__()
        self.size_hint = Sum("FixedSize" / U16, "RowOffsets" / Vec(offset))
        self.rows_data = Prefixed(U32)

    def read(self, reader: Reader) -> RowList:
        start = reader.tell()
        hint, data = reader.child("size_hint", self.size_hint), reader.child("rows_data", self.rows_data)
        if hint.get("FixedSize") and len(data) // hint["FixedSize"] > reader.limits.items:
            raise reader.limits.exceeded("items", start)
        try:
            return _split(hint, data, reader.tell())
        except ValueError as error:
            raise DecodeError(BAD_ROW_LIST, str(error), start) from None

    def write(self, writer: Writer, value: Any) -> None:
        rows = value.rows if isinstance(value, RowList) else value
        sizes = [len(row) for row in rows]
        if len(set(sizes)) == 1 and 0 < sizes[0] < 1 << 16:
            writer.build(self.size_hint, {"FixedSize": sizes[0]})
        else:
            writer.build(self.size_hint, {"RowOffsets": list(accumulate(sizes, initial=0))[:-1]})
        writer.build(self.rows_data, b"".join(rows))

    def emit(self, code: Emitter) -> str:
        with code.nested():
            hint, data = code.value(self.size_hint), code.value(self.rows_data)
        code.defer_if(f"len({data}) > {code.limits.items}")
        return code.assign(f"{code.constant(_split)}({hint}, {data}, pos)")

    def from_json(self, reader: JsonReader, value: Any) -> RowList:
        rows = [text.encode() for text in reader.read(_ROW_STRINGS, value)]
        return RowList(rows, sum(map(len, rows)), IN_JSON_STRING)

    def to_json(self, value: RowList) -> list[str]:
        return [row.decode() for row in value.rows]
