"""Whether a difference is more than chance would give."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from dissectors.core.timing import NANOSECONDS

SURE = 2.5  # standard deviations; chance goes further once in 160 times
_UNLIKELY = 0.01
_MOMENT = NANOSECONDS // 50  # updates this close are one event, as the copies for several clients are


@dataclass(slots=True)
class Unevenness:
    """Of a table's updates."""

    events: int = 0
    _squares: float = 0
    _began: int = -_MOMENT  # this and the next are of the latest event
    _size: float = 0
    _by_second: Counter[int] = field(default_factory=Counter)

    def add(self, time: int, size: int) -> None:
        if not 0 <= time - self._began < _MOMENT:
            self.events += 1
            self._squares += self._size**2
            self._began, self._size = time, 0
        self._size += size
        self._by_second[time // NANOSECONDS] += size

    @property
    def variance(self) -> float:
        """Of its rate, as a share of that. Updates that come steadily vary less than those that come by chance."""
        if not (total := self._by_second.total()):
            return 0
        by_chance = (self._squares + self._size**2) / total**2
        first, last = min(self._by_second), max(self._by_second)
        if not 5 <= last - first <= 4 * len(self._by_second):
            return by_chance
        steps = [
            later - earlier for earlier, later in pairwise(map(self._by_second.__getitem__, range(first + 1, last)))
        ]
        return min(by_chance, sum(step**2 for step in steps) / 2 * (last - first) / len(steps) / total**2)


def rank_score(before: Counter[int], after: Counter[int]) -> float:
    """Mann and Whitney's, in standard deviations. It is positive if the later values are the larger."""
    few, many, below, wins = before.total(), after.total(), 0, 0.0
    for value in sorted(before.keys() | after.keys()):
        wins += after[value] * (below + before[value] / 2)
        below += before[value]
    return (wins - few * many / 2) / math.sqrt(few * many * (few + many + 1) / 12)


def is_likelier(hits: int, tries: int, other_hits: int, other_tries: int) -> bool:
    """Whether the first share is the larger beyond chance, by Fisher's exact test."""
    all_hits, whole = hits + other_hits, _log_choices(tries + other_tries, hits + other_hits)
    counts = range(hits, min(tries, all_hits) + 1)
    logs = (_log_choices(tries, count) + _log_choices(other_tries, all_hits - count) - whole for count in counts)
    return sum(map(math.exp, logs)) <= _UNLIKELY


def _log_choices(among: int, chosen: int) -> float:
    return math.lgamma(among + 1) - math.lgamma(chosen + 1) - math.lgamma(among - chosen + 1)
