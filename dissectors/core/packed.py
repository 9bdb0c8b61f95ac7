"""Rows of one size, cut from their bytes only when they are wanted. A snapshot can hold millions."""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import overload

MANY_ROWS = 20_000  # from here on, a list of rows is kept packed
_BLOCK = 512


@lru_cache(maxsize=128)
def _cutter(width: int, start: int, stop: int, count: int) -> Callable[..., tuple[bytes, ...]]:
    return struct.Struct(
        f"{start}x{stop - start}s{width - stop}x" * count if stop - start < width else f"{width}s" * count
    ).unpack_from


class PackedRows(Sequence[bytes]):
    """With `part`, just those bytes of each row, such as its key."""

    __slots__ = ("data", "part", "width")

    def __init__(self, data: bytes, width: int, part: slice = slice(None)) -> None:
        self.data, self.width = data, width
        self.part = slice(*part.indices(width)[:2])

    def __len__(self) -> int:
        return len(self.data) // self.width

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(bytes.__eq__, self, other))

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(self._blocks(0, len(self)))

    @overload
    def __getitem__(self, index: int) -> bytes: ...

    @overload
    def __getitem__(self, index: slice) -> list[bytes]: ...

    def __getitem__(self, index: int | slice) -> bytes | list[bytes]:
        if isinstance(index, slice):
            return list(chain.from_iterable(self._blocks(*index.indices(len(self))[:2])))
        offset = range(0, len(self.data), self.width)[index]
        return self.data[offset + self.part.start : offset + self.part.stop]

    def _blocks(self, first: int, last: int) -> Iterator[tuple[bytes, ...]]:
        """In powers of two, so that few cutters are ever compiled."""
        while first < last:
            count = min(_BLOCK, 1 << (last - first).bit_length() - 1)
            yield _cutter(self.width, self.part.start, self.part.stop, count)(self.data, first * self.width)
            first += count


def cut_rows(data: bytes, width: int, part: slice = slice(None)) -> Sequence[bytes]:
    rows = PackedRows(data, width, part)
    return rows if len(rows) >= MANY_ROWS else rows[:]
