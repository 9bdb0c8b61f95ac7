"""Finds the stretches in which packets were lost all along, as against once, or all together."""

from collections.abc import Iterator, Sequence
from math import sqrt
from typing import NamedTuple

from dissectors.core.holdups import Lossy
from dissectors.core.timing import NANOSECONDS, Stamp

_LASTING = 10 * NANOSECONDS  # losses further apart than this also belong to no one stretch
_LOSSY_SHARE = 0.05
_OCCASION = NANOSECONDS // 2  # losses closer than this may be one accident
_FEW, _MANY = 3, 5  # occasions
_MOST_KEPT = 4000


class Loss(NamedTuple):
    side: int
    stamp: Stamp
    sent: tuple[int, int]  # packets with data so far, by direction


class Losses:
    def __init__(self) -> None:
        self._run: list[Loss] = []

    def add(self, loss: Loss) -> Iterator[Lossy]:
        if self._run and (loss.stamp[1] - self._run[-1].stamp[1] > _LASTING or len(self._run) >= _MOST_KEPT):
            yield from self.finish()
        self._run.append(loss)

    def take_back(self, side: int) -> None:
        """The receiver had those bytes already."""
        for index in reversed(range(max(0, len(self._run) - 16), len(self._run))):
            if self._run[index].side == side:
                del self._run[index]
                return

    def forget_since(self, time: int) -> None:
        """Nothing at all passed since then, which is another fault."""
        while self._run and self._run[-1].stamp[1] > time:
            self._run.pop()

    def finish(self) -> Iterator[Lossy]:
        run, self._run = self._run, []
        for sides in ((0,), (1,), (0, 1)):
            losses = [each for each in run if each.side in sides]
            lasting = list(_lasting_stretches(losses, sides))
            yield from (_lossy(each, sides, is_lasting=True) for each in lasting)
            if not lasting and _occasions(losses) >= _FEW and len(losses) >= _LOSSY_SHARE * _sent(losses, sides):
                yield _lossy(losses, sides, is_lasting=False)


def _sent(losses: Sequence[Loss], sides: Sequence[int]) -> int:
    return max(len(losses), 1 + sum(losses[-1].sent[side] - losses[0].sent[side] for side in sides))


def _occasions(losses: Sequence[Loss]) -> int:
    count, last = 0, None
    for loss in losses:
        if last is None or loss.stamp[1] - last >= _OCCASION:
            count, last = count + 1, loss.stamp[1]
    return count


def _lasting_stretches(losses: list[Loss], sides: Sequence[int]) -> Iterator[list[Loss]]:
    """A good link also loses a few packets in a row now and then, so the share must be past what chance gives."""
    first = last = end = 0
    for start, loss in enumerate(losses):
        while end < len(losses) and losses[end].stamp[1] - loss.stamp[1] < _LASTING:
            end += 1
        window = losses[start : end + 1] if end < len(losses) else []
        at_least = len(window) - 1.5 * sqrt(len(window))
        if window and at_least >= _LOSSY_SHARE * _sent(window, sides) and _occasions(window) >= _MANY:
            if start >= last:
                yield from [losses[first:last]] if last else ()
                first = start
            last = end + 1
    yield from [losses[first:last]] if last else ()


def _lossy(losses: Sequence[Loss], sides: Sequence[int], is_lasting: bool) -> Lossy:
    both_ways = len({each.side for each in losses}) > 1
    start, end = losses[0].stamp, losses[-1].stamp[1]
    return Lossy(losses[0].side, start, end, len(losses), _sent(losses, sides), both_ways, is_lasting)
