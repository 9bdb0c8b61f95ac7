"""The stretches in which bytes did not move as they should. Short ones leave no record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dissectors.core.timing import NANOSECONDS, Stamp

NOTICEABLE = 2 * NANOSECONDS  # a wait this long is lag

_KEPT_MINOR = 256


@dataclass(frozen=True, slots=True)
class Holdup:
    direction: int  # of the bytes
    start: Stamp
    end: int

    @property
    def length(self) -> int:
        return max(0, self.end - self.start[1])

    @property
    def is_noticeable(self) -> bool:
        """Whether it is lag by itself. The others only help to explain a wait."""
        return self.length >= NOTICEABLE

    def within(self, start: int, end: int) -> int:
        return max(0, min(end, self.end) - max(start, self.start[1]))


@dataclass(frozen=True, slots=True)
class Unread(Holdup):
    """The receiver had no room for more."""

    full_for: int


@dataclass(frozen=True, slots=True)
class Stuck(Holdup):
    """The same bytes stayed unacknowledged, and were sent again or seen to be missing."""

    repeats: int
    last_repeat: int
    size: int | None  # of the packet that was repeated, or of the hole
    is_hole: bool  # seen from the receiver's side
    got_through: bool
    overtaken: int  # later packets that arrived meanwhile
    signs_of_life: int  # those, and bytes that passed the other way
    longest_silence: int  # between such signs
    largest_passed: int  # of the earlier packets in this direction


@dataclass(frozen=True, slots=True)
class Backlog(Holdup):
    """Bytes kept moving, and more were always waiting."""

    carried: int
    rate: int | None  # bytes a second, if that was flat
    flat_for: int
    delay: int  # the longest that any bytes are known to have waited
    is_unbroken: bool

    @property
    def is_noticeable(self) -> bool:
        return self.rate is not None and (
            self.delay >= NOTICEABLE or (self.is_unbroken and self.length > 2 * NOTICEABLE)
        )


@dataclass(frozen=True, slots=True)
class Lossy(Holdup):
    """Packets were lost here and there, while others passed."""

    lost: int
    sent: int
    both_ways: bool
    is_lasting: bool

    @property
    def is_noticeable(self) -> bool:
        return self.is_lasting


@dataclass(slots=True)
class PathFacts:
    noticeable: Sequence[Holdup] = ()
    minor: Sequence[Holdup] = ()  # only the latest, so that a healthy connection does not grow
    watched_from: int = 0  # a relay knows nothing of the time before it had connected
    is_reversed: bool = False  # the source took the server for the client

    def add(self, holdup: Holdup) -> None:
        holdup = replace(holdup, direction=holdup.direction ^ self.is_reversed)
        if not holdup.is_noticeable:
            self.minor = (*self.minor[1 - _KEPT_MINOR :], holdup)
        elif isinstance(self.noticeable, list):
            self.noticeable.append(holdup)
        else:
            self.noticeable = [holdup]

    def reverse(self) -> None:
        self.is_reversed = not self.is_reversed
        self.noticeable, self.minor = (
            [replace(each, direction=1 - each.direction) for each in kept] for kept in (self.noticeable, self.minor)
        )
