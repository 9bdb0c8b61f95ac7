"""Fields with no parts. Values have the JSON shapes that users see."""

import math
import struct
from collections.abc import Callable
from typing import Any

from construct import Construct, FormatField, Int8ul

from dissectors.base.errors import DecodeError
from dissectors.base.malformed import BAD_LENGTH, INVALID_BOOL, INVALID_UTF8, UNKNOWN_TAG
from dissectors.base.wording import spell_number
from dissectors.wire.fastpath import Emitter
from dissectors.wire.field import Field
from dissectors.wire.streams import Reader, Writer

NON_FINITE = {"NaN": math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
_F32 = struct.Struct("<f")
_ROUNDER = 1.5 * 2**52  # adding this leaves a float no bits for a fraction


def _grid(exponent: int) -> tuple[float, float, float]:
    """For the f32 values below 2**exponent: the scales of the decimals just coarser and just finer than their gap."""
    gap = 2.0 ** (exponent - 24)
    scale = 10.0 ** math.floor(-math.log10(gap))
    return scale, scale * 10, gap / 2


# By the ulp that an f64 of that size has, which is quick to ask for. In this range a scaled f32 is an exact f64.
_GRIDS = {math.ulp(2.0 ** (exponent - 1)): _grid(exponent) for exponent in range(-12, 24)}


def spell_f64(number: float) -> float | str:
    if math.isfinite(number):
        return number
    return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"


def spell_f32(number: float) -> float | str:
    """The shortest decimal that reads back as the same f32."""
    if (grid := _GRIDS.get(math.ulp(number))) is None:
        return search_f32(number) if number else number
    coarse, fine, reach = grid  # at most one coarse decimal reads back as it, and the nearest fine one always does
    short = (number * coarse + _ROUNDER - _ROUNDER) / coarse
    return short if -reach < short - number < reach else (number * fine + _ROUNDER - _ROUNDER) / fine


def search_f32(number: float) -> float | str:
    """The same for any f32, by trying ever more digits."""
    if not math.isfinite(number):
        return spell_f64(number)
    exact = _F32.pack(number)
    # Any normal f32 that fewer than six digits identify prints as those digits at six.
    for digits in range(6 if abs(number) > 1.2e-38 else 1, 9):
        short = float(f"{number:.{digits}g}")
        if abs(short) < 3.40282356e38 and _F32.pack(short) == exact:
            return short
    return float(f"{number:.9g}")


def read_size(reader: Reader, prefix: Construct) -> int:
    start = reader.tell()
    size: int = reader.parse(prefix)
    if size < 0:
        raise DecodeError(BAD_LENGTH, f"a length or count cannot be negative: {spell_number(size)}", start)
    return size


def emit_size(code: Emitter, prefix: Construct) -> str:
    size = code.value(prefix)
    if not isinstance(prefix, FormatField):  # ours are unsigned; a variable-length integer is not
        code.reject_if(f"{size} < 0")
    return size


def decode_utf8(data: bytes, offset: int) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        message = f"expected UTF-8 text, found byte 0x{data[error.start]:02x} ({error.reason})"
        raise DecodeError(INVALID_UTF8, message, offset + error.start) from None


def encode_utf8(writer: Writer, value: Any) -> bytes:
    try:
        return str.encode(value)
    except (TypeError, UnicodeEncodeError):
        raise writer.misfit("text", value) from None


class Bool(Field):
    def __init__(self, strict: bool) -> None:
        super().__init__()
        self.strict = strict

    def read(self, reader: Reader) -> bool:
        byte = reader.take(1)[0]
        if self.strict and byte > 1:
            raise DecodeError(INVALID_BOOL, f"expected 0 or 1, found {byte}", reader.tell() - 1)
        return byte != 0

    def write(self, writer: Writer, value: Any) -> None:
        if not isinstance(value, bool):
            raise writer.misfit("true or false", value)
        writer.write(bytes([value]))

    def emit(self, code: Emitter) -> str:
        return f"({code.fixed('B', reject_above=1)} == 1)" if self.strict else code.fixed("?")


class Float(Field):
    def __init__(self, number: FormatField) -> None:
        super().__init__()
        self.number = number
        self.spell = spell_f32 if number.length == 4 else spell_f64

    def read(self, reader: Reader) -> float | str:
        return self.spell(reader.parse(self.number))

    def write(self, writer: Writer, value: Any) -> None:
        writer.build(self.number, NON_FINITE.get(value, value) if isinstance(value, str) else value)

    def emit(self, code: Emitter) -> str:
        number, spell = code.emit(self.number), code.constant(self.spell)
        if self.spell is spell_f32:
            return f"{spell}({number})"
        return f"({number} if {number} - {number} == 0.0 else {spell}({number}))"


class Prefixed(Field):
    """A length, then that many bytes."""

    def __init__(self, prefix: Construct) -> None:
        super().__init__()
        self.prefix = prefix

    def read(self, reader: Reader) -> Any:
        return reader.take(read_size(reader, self.prefix))

    def write(self, writer: Writer, value: Any) -> None:
        if not isinstance(value, bytes):
            raise writer.misfit("bytes", value)
        writer.build(self.prefix, len(value))
        writer.write(value)

    def emit(self, code: Emitter) -> str:
        return self._emit_slice(code, "", needed=False)

    def _emit_slice(self, code: Emitter, method: str, needed: bool) -> str:
        size = emit_size(code, self.prefix)
        if needed or code.building:
            return code.assign(f"data[pos:(pos := pos + {size})]{method}")
        code.line(f"pos += {size}")
        return "None"


class Hex(Prefixed):
    """Bytes, as lower-case hex."""

    def read(self, reader: Reader) -> Any:
        return super().read(reader).hex()

    def write(self, writer: Writer, value: Any) -> None:
        try:
            data = value if isinstance(value, bytes) else bytes.fromhex(value)
        except (TypeError, ValueError):
            raise writer.misfit("hex digits", value) from None
        super().write(writer, data)

    def emit(self, code: Emitter) -> str:
        return self._emit_slice(code, ".hex()", needed=False)


class Text(Prefixed):
    def read(self, reader: Reader) -> Any:
        data = super().read(reader)
        return decode_utf8(data, reader.tell() - len(data))

    def write(self, writer: Writer, value: Any) -> None:
        super().write(writer, encode_utf8(writer, value))

    def emit(self, code: Emitter) -> str:
        return self._emit_slice(code, ".decode()", needed=True)


class Enum(Field):
    """One byte that picks a name from a closed set."""

    def __init__(self, *names: str) -> None:
        super().__init__()
        self.names = names

    def read(self, reader: Reader) -> str:
        return self.names[read_tag(reader, Int8ul, len(self.names))]

    def write(self, writer: Writer, value: Any) -> None:
        if value not in self.names:
            raise writer.misfit(" or ".join(self.names), value)
        writer.write(bytes([self.names.index(value)]))

    def emit(self, code: Emitter) -> str:
        return f"{code.constant(self.names)}[{code.fixed('B', reject_above=len(self.names) - 1)}]"


def unknown_tag(tag: int, count: int, offset: int = 0) -> DecodeError:
    expected = {0: "no value (the type has no variants)", 1: "tag 0"}.get(count, f"a tag from 0 to {count - 1}")
    return DecodeError(UNKNOWN_TAG, f"expected {expected}, found {spell_number(tag)}", offset)


def read_tag(reader: Reader, tag: Construct, count: int) -> int:
    start = reader.tell()
    index: int = reader.parse(tag)
    if not 0 <= index < count:
        raise unknown_tag(index, count, start)
    return index


class Spelled(Field):
    """A number that users know by another spelling, such as an identity or a time."""

    def __init__(
        self, marker: str, number: Construct, spell: Callable[[int], Any], unspell: Callable[[Any], int]
    ) -> None:
        super().__init__()
        self.marker = marker  # the name of the one field that wraps the number in JSON
        self.number = number
        self.spell = spell
        self.unspell = unspell

    def read(self, reader: Reader) -> Any:
        return self.spell(reader.parse(self.number))

    def write(self, writer: Writer, value: Any) -> None:
        try:
            number = self.unspell(value)
        except (TypeError, ValueError, AttributeError):
            raise writer.misfit(f"a value of type {self.marker.strip('_')}", value) from None
        writer.build(self.number, number)

    def emit(self, code: Emitter) -> str:
        return f"{code.constant(self.spell)}({code.emit(self.number)})"
