"""Whether waiting bytes moved at a flat rate, which is the mark of a link that is full.

A full link takes a time for each packet that goes with its size. Loss, a long round trip and a busy program all
give bursts with pauses between them.
"""

from dissectors.core.holdups import Backlog
from dissectors.core.timing import NANOSECONDS, Stamp

_CELL = NANOSECONDS // 10  # jitter bunches packets, so shorter gaps say nothing
_BAND = 2.5  # a cell within this factor of the usual rate is at that rate
_LEAST_CELLS, _LEAST_BYTES = 4, 5000
_MOST_CELLS = 6000

Cell = tuple[int, int]  # nanoseconds, and the bytes that arrived in them


class Pacing:
    """One stretch in which bytes were waiting."""

    def __init__(self, start: Stamp, now: int) -> None:
        self.start = start
        self.end = now  # when they last were
        self.idle = 0  # the time in which none were
        self.delay = 0
        self.crowded = [0, 0]  # by direction: the time in which a message was half there, or a packet was missing
        self._cells: tuple[list[Cell], list[Cell]] = [], []
        self._arrived = [0, 0]  # when the latest did, by direction
        self._carried = [0, 0]

    @property
    def is_full(self) -> bool:
        return max(map(len, self._cells)) >= _MOST_CELLS

    def arrive(self, side: int, time: int, size: int, advance: int) -> None:
        """`size` bytes have just crossed the link, and the stream has advanced by `advance`."""
        cells, before = self._cells[side], self._arrived[side]
        self._arrived[side] = time
        self._carried[side] += advance
        if not before:
            return
        gap = max(0, time - before)
        if cells and gap < _CELL and cells[-1][0] < _CELL:
            cells[-1] = cells[-1][0] + gap, cells[-1][1] + size
        else:
            cells.append((gap, size))

    def backlog(self) -> Backlog:
        """A queue delays the acknowledgements of the other direction too, so lateness does not say where it is."""
        length = self.end - self.start[1]
        sides = sorted((0, 1), key=lambda side: (self.crowded[side] * 3 >= length, self._carried[side]), reverse=True)
        flat = ((side, rate) for side in sides if (rate := _flat_rate(self._cells[side], length)))
        side, rate = next(flat, (sides[0], None))
        return Backlog(side, self.start, self.end, self._carried[side], rate, self.delay, self.idle * 10 < length)


def _rate(cell: Cell) -> float:
    return cell[1] * NANOSECONDS / max(1, cell[0])


def _flat_rate(cells: list[Cell], length: int) -> int | None:
    usual, rest = 0.0, sum(time for time, _ in cells) / 2
    for cell in sorted(cells, key=_rate):  # the median, by time
        usual, rest = _rate(cell), rest - cell[0]
        if rest <= 0:
            break
    # What is left over arrives in a burst once the link is free again, so the flattest part is looked for.
    best = run = (0.0, 0, 0, 0)  # a score, and the number, time and bytes of the cells at the usual rate
    for time, size in cells if usual else ():
        score, count, flat_time, flat_size = run
        if usual / _BAND <= _rate((time, size)) <= usual * _BAND:
            run = score + time, count + 1, flat_time + time, flat_size + size
        else:
            score -= max(time, size * NANOSECONDS / usual)
            run = (score, count, flat_time, flat_size) if score > 0 else (0.0, 0, 0, 0)
        best = max(best, run)
    score, count, flat_time, flat_size = best
    is_flat = count >= _LEAST_CELLS and flat_size >= _LEAST_BYTES and score * 3 >= length
    return flat_size * NANOSECONDS // flat_time if is_flat else None
