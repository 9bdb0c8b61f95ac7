"""Whether waiting bytes moved at a flat rate, which is the mark of a link that is full.

A full link takes a time for each packet that goes with its size. Loss, a long round trip and a busy program all
give bursts with pauses between them.
"""

from typing import NamedTuple

from dissectors.core.holdups import NOTICEABLE, Backlog
from dissectors.core.timing import NANOSECONDS, Stamp

_CELL = NANOSECONDS // 10  # jitter bunches packets, so shorter gaps say nothing
_BAND = 2.5  # a cell within this factor of the usual rate is at that rate
_LEAST_CELLS, _LEAST_BYTES = 4, 5000
_MOST_CELLS = 6000


class Slice(NamedTuple):
    time: int
    size: int  # the bytes that arrived in that time
    start: Stamp
    carried: int  # before it

    @property
    def rate(self) -> float:
        return self.size * NANOSECONDS / max(1, self.time)


class Flat(NamedTuple):
    """A stretch of cells, and those of them that are at the usual rate."""

    score: float = 0
    cells: int = 0
    time: int = 0
    size: int = 0
    first: Slice | None = None

    @property
    def is_telling(self) -> bool:
        return self.cells >= _LEAST_CELLS and self.size >= _LEAST_BYTES


class Pacing:
    """One stretch in which bytes were waiting."""

    def __init__(self, start: Stamp, now: int) -> None:
        self.start = start
        self.end = now  # when they last were
        self.idle = 0  # the time in which none were
        self.delay = 0
        self.crowded = [0, 0]  # by direction: the time in which a message was half there, or a packet was missing
        self._cells: tuple[list[Slice], list[Slice]] = [], []
        self._arrived: list[Stamp | None] = [None, None]  # when the latest did, by direction
        self._carried = [0, 0]

    @property
    def is_full(self) -> bool:
        return max(map(len, self._cells)) >= _MOST_CELLS

    @property
    def kept_moving(self) -> bool:
        return max(map(len, self._cells)) > 1

    def arrive(self, side: int, stamp: Stamp, size: int, advance: int) -> None:
        """`size` bytes have just crossed the link, and the stream has advanced by `advance`."""
        cells, before = self._cells[side], self._arrived[side]
        if before:
            gap = max(0, stamp[1] - before[1])
            if cells and gap < _CELL and cells[-1].time < _CELL:
                cells[-1] = cells[-1]._replace(time=cells[-1].time + gap, size=cells[-1].size + size)
            else:
                cells.append(Slice(gap, size, before, self._carried[side]))
        self._arrived[side] = stamp
        self._carried[side] += advance

    def backlog(self) -> Backlog:
        """A queue delays the acknowledgements of the other direction too, so lateness does not say where it is."""
        length = self.end - self.start[1]
        is_unbroken = self.idle * 10 < length
        sides = sorted((0, 1), key=lambda side: (self.crowded[side] * 3 >= length, self._carried[side]), reverse=True)
        flats = {side: flat for side in sides if (flat := _flattest(self._cells[side])).is_telling}
        # A full link sets the pace of both directions, and its own may be broken up by its losses.
        for side, flat in flats.items() if any(each.score * 3 >= length for each in flats.values()) else ():
            if flat.first and (flat.score * 3 >= length or self.crowded[side] * 3 >= length):
                is_late = flat.first.start[1] - self.start[1] > NOTICEABLE  # the link was not full before that
                start, before = (flat.first.start, flat.first.carried) if is_late else (self.start, 0)
                rate, carried = flat.size * NANOSECONDS // flat.time, self._carried[side] - before
                return Backlog(side, start, self.end, carried, rate, flat.time, self.delay, is_unbroken)
        return Backlog(sides[0], self.start, self.end, self._carried[sides[0]], None, 0, self.delay, is_unbroken)


def _flattest(cells: list[Slice]) -> Flat:
    """What is left over arrives in a burst once the link is free again, so only a part may be flat."""
    usual, rest = 0.0, sum(cell.time for cell in cells) / 2
    for cell in sorted(cells, key=lambda cell: cell.rate):  # the median, by time
        usual, rest = cell.rate, rest - cell.time
        if rest <= 0:
            break
    best = run = Flat()
    for cell in cells if usual else ():
        if usual / _BAND <= cell.rate <= usual * _BAND:
            run = Flat(
                run.score + cell.time, run.cells + 1, run.time + cell.time, run.size + cell.size, run.first or cell
            )
        else:
            score = run.score - max(cell.time, cell.size * NANOSECONDS / usual)
            run = run._replace(score=score) if score > 0 else Flat()
        best = run if run.score > best.score else best
    return best
