"""Latency quantiles in bounded memory."""

import math
from collections import Counter
from operator import sub


class Latencies:
    """Counts microseconds cut to three significant digits: under 1% low, and 900 counters a decade at most.

    Two of these merge by adding their counts.
    """

    __slots__ = ("counts", "longest")

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self.longest = 0

    def add(self, nanoseconds: int) -> None:
        micros = (nanoseconds + 500) // 1000
        if micros > self.longest:
            self.longest = micros
        self.counts[micros if micros < 1000 else _cut(micros)] += 1

    def add_intervals(self, times: list[int]) -> None:
        """Add the time from each of these to the next."""
        gaps = [(gap + 500) // 1000 if gap > 0 else 0 for gap in map(sub, times[1:], times)]
        self.longest = max([self.longest, *gaps])
        self.counts.update([gap if gap < 1000 else gap - gap % 10 if gap < 10_000 else _cut(gap) for gap in gaps])

    def quantile(self, share: float) -> int:
        """By nearest rank."""
        total = sum(self.counts.values())
        rank = math.ceil(share * total)
        if rank < total:
            for micros in sorted(self.counts):
                rank -= self.counts[micros]
                if rank <= 0:
                    return micros
        return self.longest

    def in_milliseconds(self) -> dict[str, float | None]:
        shares = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
        return {name: self.quantile(share) / 1000 if self.counts else None for name, share in shares.items()}


def _cut(micros: int) -> int:
    return micros - micros % (10 if micros < 10_000 else 10 ** (len(str(micros)) - 3))
