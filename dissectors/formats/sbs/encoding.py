"""SBS's built-in types."""

import re
from typing import Any

from construct import Construct, Float64b

from dissectors.base.errors import DecodeError
from dissectors.base.malformed import TRUNCATED
from dissectors.wire import composites, scalars
from dissectors.wire.composites import Sum, Unit
from dissectors.wire.fastpath import Emitter
from dissectors.wire.field import Field
from dissectors.wire.streams import Reader, Writer

_LAST_BYTE = re.compile(rb"[\x80-\xff]")


class _Integer(Field):
    """Seven bits a byte, most significant first, in two's complement. The last byte has its top bit set."""

    def read(self, reader: Reader) -> int:
        start = reader.tell()
        last = _LAST_BYTE.search(reader.data, start)
        if last is None:
            raise DecodeError(TRUNCATED, "the data ends before the last byte of an integer", start)
        if last.end() - start > reader.limits.integer_size:
            raise reader.limits.exceeded("integer_size", start)
        groups = reader.take(last.end() - start)
        number = -1 if groups[0] & 0x40 else 0
        for group in groups:
            number = number << 7 | group & 0x7F
        return number

    def write(self, writer: Writer, value: Any) -> None:
        if type(value) is not int:
            raise writer.misfit("an integer", value)
        size = (value if value >= 0 else ~value).bit_length() // 7 + 1
        groups = bytearray(value >> 7 * place & 0x7F for place in reversed(range(size)))
        groups[-1] |= 0x80
        writer.write(groups)

    def emit(self, code: Emitter) -> str:
        byte = code.fixed("B", needed=True)
        first_group = tuple((value & 0x3F) - (value & 0x40) for value in range(256))
        number = code.assign(f"{code.constant(first_group)}[{byte}]")
        with code.block(f"if {byte} < 128"):
            stop = code.assign(f"pos + {code.limits.integer_size - 1}")
            with code.block(f"while {byte} < 128"):
                code.defer_if(f"pos >= {stop}")
                code.line(f"{byte} = data[pos]; pos += 1; {number} = {number} << 7 | {byte} & 127")
        return number


Integer = _Integer()
Boolean = scalars.Bool(strict=False)
String = scalars.Text(Integer)

SIMPLE_TYPES: dict[str, Construct] = {
    "None": Unit,
    "Boolean": Boolean,
    "Integer": Integer,
    "Float": scalars.Float(Float64b),
    "String": String,
    "Bytes": scalars.Hex(Integer),
}


def Array(item: Construct) -> Construct:
    return composites.Array(Integer, item)


def Choice(*entries: Construct) -> Construct:
    return Sum(*entries, tag=Integer)


def Optional(item: Construct) -> Construct:
    return Choice("none" / Unit, "value" / item)


def Maybe(item: Construct) -> Construct:
    return Choice("Nothing" / Unit, "Just" / item)
