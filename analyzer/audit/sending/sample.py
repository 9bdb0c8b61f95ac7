"""A bounded sample of messages, in which every byte has the same chance. A short recording is in it whole."""

import math
import random

from analyzer.audit.sending.specimens import Specimen

_MOST_MESSAGES, _MOST_BYTES = 600, 2 << 20
_LARGEST_KEPT = 1 << 14  # a larger message is measured at once, and let go
_THINNING = 1.4


class ByteSample:
    """Points fall on the stream of bytes by chance, seeded so that one capture always gives one result."""

    def __init__(self) -> None:
        self._drawn: list[tuple[float, Specimen]] = []  # each with the widest spacing at which it is still hit
        self._spacing = 1.0  # the mean number of bytes from one point to the next
        self._bytes = 0
        self._chance = random.Random(0)

    def gap(self) -> int:
        """How many bytes pass before the next that has a point."""
        return int(self._chance.expovariate(1 / self._spacing))

    def add(self, specimen: Specimen, offset: int) -> None:
        """`offset` is where in the message its first point fell."""
        if specimen.inflated > _LARGEST_KEPT:
            specimen.measure()
        self._drawn.append((self._spacing * specimen.size / (offset + 0.5), specimen))
        self._bytes += min(specimen.inflated, _LARGEST_KEPT)
        while len(self._drawn) > _MOST_MESSAGES or self._bytes > _MOST_BYTES:
            self._spacing *= _THINNING
            self._drawn = [each for each in self._drawn if each[0] > self._spacing]
            self._bytes = sum(min(each.inflated, _LARGEST_KEPT) for _, each in self._drawn)

    def weighted(self, total: int) -> list[tuple[float, Specimen]]:
        """Each with the number of messages that it stands for, so that together they are `total` bytes."""
        weighted = [(-1 / math.expm1(-each.size / self._spacing), each.measure()) for _, each in self._drawn]
        scale = total / (sum(weight * each.size for weight, each in weighted) or 1)
        return [(weight * scale, each) for weight, each in weighted]
