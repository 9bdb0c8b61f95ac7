"""Values that travel as bytes inside a message, such as arguments and rows.

A message's declaration cannot know their types. Once a schema does, `codec` is set, and they are decoded
only when an output wants them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from dissectors.base.errors import DecodeError, Step
from dissectors.wire.codec import WireCodec

IN_JSON_STRING = -1  # stands for an offset where escapes lie between the value and the message


class Embedded:
    __slots__ = ("codec", "data", "inflated", "offset")

    def __init__(self, data: bytes, offset: int) -> None:
        self.data = data
        self.offset = offset
        self.codec: WireCodec | None = None
        self.inflated: tuple[bytes, Any] | None = None  # compressed data's bytes, and their value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Embedded) and (self.data, self.offset) == (other.data, other.offset)

    def value(self) -> Any:
        return render(self.inflated[1]) if self.inflated else decode_or_raw(self.codec, self.data)


class RowList:
    __slots__ = ("codec", "offset", "packed", "rows", "size")

    def __init__(self, rows: Sequence[bytes], size: int, offset: int, packed: bytes = b"") -> None:
        self.packed = packed  # the rows back to back, if they are many and of one size
        self.rows = rows
        self.size = size
        self.offset = offset
        self.codec: WireCodec | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RowList) and (self.rows, self.offset) == (other.rows, other.offset)

    def value(self) -> list[Any]:
        return [decode_or_raw(self.codec, row) for row in self.rows]


def decode_or_raw(codec: WireCodec | None, data: bytes) -> Any:
    if codec is not None:
        try:
            return codec.decode(data)
        except DecodeError:  # the message already carries the finding
            pass
    return {"$raw": data.hex()}


def render(value: Any) -> Any:
    """A parsed message as plain JSON values."""
    if isinstance(value, dict):
        return {name: render(member) for name, member in value.items()}
    if isinstance(value, list):
        return [render(item) for item in value]
    return value.value() if isinstance(value, Embedded | RowList) else value


def embedded_in(value: Any, steps: tuple[Step, ...] = ()) -> Iterator[tuple[tuple[Step, ...], Embedded | RowList]]:
    """Each embedded value with its path, in wire order."""
    if isinstance(value, Embedded | RowList):
        yield steps, value
    elif isinstance(value, dict | list):
        for step, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from embedded_in(member, (*steps, step))
