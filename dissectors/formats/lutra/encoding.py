"""Lutra's heads and bodies. An offset counts from the first byte of the offset itself."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import construct
from construct import BytesInteger, Construct, Int8ul, Int16ul, Int32ul

from dissectors.base.errors import DecodeError
from dissectors.base.malformed import BAD_OFFSET
from dissectors.wire import composites
from dissectors.wire.composites import Sum, Unit
from dissectors.wire.fastpath import Emitter
from dissectors.wire.field import Field
from dissectors.wire.scalars import Bool, Float, decode_utf8, encode_utf8
from dissectors.wire.streams import Reader, Writer, too_short

OFFSET_SIZE = 4
SLICE_HEAD = 8  # an offset and a count


@contextmanager
def _body(reader: Reader, field_start: int, offset: int, size: int) -> Iterator[None]:
    """Move to the `size` bytes that an offset points to, and back."""
    target, end, resume = field_start + offset, len(reader.data), reader.tell()
    if target > end:
        raise DecodeError(BAD_OFFSET, f"points to byte {target:,}, but the data has {end:,}", field_start)
    if size and not offset:
        raise DecodeError(BAD_OFFSET, "the offset is 0, so it points to itself", field_start)
    if target + size > end:
        raise too_short(size, end - target, target)
    reader.visit(size)
    if reader.node is not None:
        reader.node.body = (target, target + size)
    reader.seek(target)
    try:
        yield
    finally:
        reader.seek(resume)


@contextmanager
def _emit_body(code: Emitter, field_start: str, offset: str, size: str) -> Iterator[None]:
    resume, length = code.assign("pos"), code.assign(size)
    code.line(f"pos = {field_start} + {offset}")
    code.reject_if(f"pos + {length} > end or {length} and not {offset}")
    code.uses_budget = True
    code.line(f"budget[0] -= {length}")
    code.defer_if("budget[0] < 0")
    yield
    code.line(f"pos = {resume}")


def _write_offset(writer: Writer, write_body: Callable[[], object]) -> None:
    field_start = writer.tell()
    writer.write(bytes(OFFSET_SIZE))

    def patch_and_write() -> None:
        offset = writer.tell() - field_start
        writer.seek(field_start)
        writer.build(Int32ul, offset)
        writer.seek(0, io.SEEK_END)
        write_body()

    writer.postpone(patch_and_write)


class _Text(Field):
    def read(self, reader: Reader) -> str:
        start, offset, size = reader.tell(), reader.parse(Int32ul), reader.parse(Int32ul)
        with _body(reader, start, offset, size):
            return decode_utf8(reader.take(size), start + offset)

    def write(self, writer: Writer, value: Any) -> None:
        data = encode_utf8(writer, value)
        _write_offset(writer, lambda: writer.write(data))
        writer.build(Int32ul, len(data))

    def emit(self, code: Emitter) -> str:
        start, offset, size = code.position(), code.value(Int32ul), code.value(Int32ul)
        with _emit_body(code, start, offset, size):
            return code.assign(f"data[pos:pos + {size}].decode()")


class OffsetArray(composites.Array):
    def __init__(self, item: Construct, item_size: int) -> None:
        super().__init__(Int32ul, item)
        self.item_size = item_size

    def read(self, reader: Reader) -> list[Any]:
        start, offset, count = reader.tell(), reader.parse(Int32ul), reader.parse(Int32ul)
        with _body(reader, start, offset, count * self.item_size):
            return self.read_items(reader, count)

    def write(self, writer: Writer, value: Any) -> None:
        _write_offset(writer, lambda: self.write_items(writer, value))
        writer.build(Int32ul, len(self.items_of(writer, value)))

    def emit(self, code: Emitter) -> str:
        start, offset, count = code.position(), code.value(Int32ul), code.value(Int32ul)
        with _emit_body(code, start, offset, f"{count} * {code.constant(self.item_size)}"):
            return self.emit_items(code, count)


class _Pointed(Field):
    """A variant's payload, behind an offset."""

    def __init__(self, payload: Construct, size: int) -> None:
        super().__init__()
        self.payload = payload
        self.size = size

    def read(self, reader: Reader) -> Any:
        with _body(reader, reader.tell(), reader.parse(Int32ul), self.size):
            return reader.parse(self.payload)

    def write(self, writer: Writer, value: Any) -> None:
        _write_offset(writer, lambda: writer.build(self.payload, value))

    def emit(self, code: Emitter) -> str:
        with _emit_body(code, code.position(), code.value(Int32ul), code.constant(self.size)):
            return code.emit(self.payload)


class _Padded(Field):
    """A variant's payload, in the head. The padding may hold anything."""

    def __init__(self, payload: Construct, padding: int) -> None:
        super().__init__()
        self.payload = payload
        self.padding = padding

    def read(self, reader: Reader) -> Any:
        value = reader.parse(self.payload)
        reader.take(self.padding)
        return value

    def write(self, writer: Writer, value: Any) -> None:
        writer.build(self.payload, value)
        writer.write(bytes(self.padding))

    def emit(self, code: Emitter) -> str:
        value = code.emit(self.payload)
        code.line(f"pos += {self.padding}")
        return value


class _NoTag(Field):
    def read(self, reader: Reader) -> int:
        return 0

    def write(self, writer: Writer, value: Any) -> None:
        """An enum of one variant has no tag to write."""

    def emit(self, code: Emitter) -> str:
        return "0"

    def empty_weight(self) -> int:
        return 1


def tag_size(variants: int) -> int:
    return (max(variants - 1, 0).bit_length() + 7) // 8


def Enum(variants: list[tuple[str, Construct, int]], pointer: bool) -> Sum:
    """`variants` are a name, a payload and the size of the payload's head."""
    room = OFFSET_SIZE if pointer else max((size for _, _, size in variants), default=0)

    def placed(payload: Construct, size: int) -> Construct:
        if pointer and size:
            return _Pointed(payload, size)
        return _Padded(payload, room - size) if size < room else payload

    width = tag_size(len(variants))
    tag = {0: _NoTag(), 1: Int8ul, 2: Int16ul}.get(width) or BytesInteger(width, swapped=True)
    return Sum(*(name / placed(payload, size) for name, payload, size in variants), tag=tag)


def _standard_types() -> dict[str, tuple[Construct, int]]:
    types: dict[str, tuple[Construct, int]] = {
        "Bool": (Bool(strict=False), 1),
        "Text": (_Text(), SLICE_HEAD),
        "Float32": (Float(construct.Float32l), 4),
        "Float64": (Float(construct.Float64l), 8),
    }
    for bits in (8, 16, 32, 64):
        types[f"Int{bits}"] = (getattr(construct, f"Int{bits}sl"), bits // 8)
        types[f"Uint{bits}"] = (getattr(construct, f"Int{bits}ul"), bits // 8)
    types |= {name.lower(): kind for name, kind in types.items()}  # the names before v0.6
    types |= {f"Prim{bits}": types[f"Uint{bits}"] for bits in (8, 16, 32, 64)}
    types |= dict.fromkeys(("Timestamp", "Duration", "Decimal"), types["Int64"])
    ordering = Enum([(name, Unit, 0) for name in ("less", "equal", "greater")], pointer=False)
    return types | {"Date": types["Int32"], "Time": types["Uint64"], "Ordering": (ordering, 1)}


STANDARD_TYPES = _standard_types()  # each with the size of its head
