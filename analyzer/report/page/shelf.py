"""Keeps rows on disk until the capture has ended, since only then is it known which of them the page needs."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from analyzer.inputs.spool import Spool

Row = TypeVar("Row", bound=tuple[Any, ...])


class Shelf(Generic[Row]):
    """Each row starts with its packet's number and time. Rows are stored in blocks, in the order they came."""

    def __init__(self, spool: Spool, block_size: int = 1024) -> None:
        self.count = 0
        self._spool, self._block_size = spool, block_size
        self._places, self._counts_before, self._packets = array("q"), array("q"), array("q")
        self._times = array("d")  # a damaged file can claim a time that fits no integer
        self._open: list[Row] = []

    def add(self, row: Row) -> None:
        self._open.append(row)
        if len(self._open) >= self._block_size:
            self.close_block()

    def close_block(self) -> None:
        if rows := self._open:
            self._places.append(self._spool.put(rows))
            self._counts_before.append(self.count)
            self._packets.append(rows[0][0])
            self._times.append(rows[0][1])
            self.count += len(rows)
            self._open = []

    @property
    def blocks(self) -> range:
        return range(len(self._places))

    def block(self, number: int) -> list[Row]:
        rows: list[Row] = self._spool.get(self._places[number])
        return rows

    def count_before(self, block: int) -> int:
        return self._counts_before[block]

    def block_of_packet(self, packet: int) -> int:
        return max(0, bisect_right(self._packets, packet) - 1)

    def block_at(self, time: int) -> int:
        return max(0, bisect_right(self._times, time) - 1)

    def __iter__(self) -> Iterator[Row]:
        for number in self.blocks:
            yield from self.block(number)
