"""Moments and stretches of capture time."""

from dataclasses import dataclass
from typing import NamedTuple

NANOSECONDS = 1_000_000_000

Stamp = tuple[int, int]  # a packet's number, and its time in nanoseconds since 1970

_KEPT_SPANS = 64


class Span(NamedTuple):
    start: Stamp
    end: int

    @property
    def length(self) -> int:
        return max(0, self.end - self.start[1])


@dataclass(slots=True)
class Spans:
    """The stretches in which something held. Only the latest are kept, with the longest and the total."""

    since: Stamp | None = None  # it holds now
    total: int = 0
    longest: Span | None = None
    recent: tuple[Span, ...] = ()

    def stop(self, time: int) -> None:
        if self.since is None:
            return
        span, self.since = Span(self.since, time), None
        self.total += span.length
        self.recent = (*self.recent[1 - _KEPT_SPANS :], span)
        if self.longest is None or span.length > self.longest.length:
            self.longest = span

    def within(self, start: int, end: int) -> int:
        """For how long it held between two times."""
        spans = [*self.recent, Span(self.since, end)] if self.since else self.recent
        return sum(max(0, min(end, span.end) - max(start, span.start[1])) for span in spans)
