"""Waits for the server to answer."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from dissectors.core.tcp_facts import Delivery
from dissectors.core.timing import Stamp

_SAMPLED = 64


class Awaited(Enum):
    TOKEN = auto()
    UPGRADE = auto()
    GREETING = auto()  # the server's first message
    SUBSCRIPTION = auto()
    CALL = auto()


class Reading(NamedTuple):
    """When a call was sent by the capture's clock, and when it was read by the server's."""

    sent: int
    read_at: str | int


class Witnesses(NamedTuple):
    """What the same server did in the middle of a wait, on any connection."""

    spoke: Stamp | None = None  # a ping will do
    sent_rows: Stamp | None = None  # from the same database, as the next
    answered_later_call: Stamp | None = None
    had_run: bool = False  # the same database had spoken before the wait


@dataclass(slots=True, eq=False)
class Wait:
    awaited: Awaited
    name: str  # a reducer, or SQL
    start: Stamp
    end: Stamp
    is_answered: bool
    delivery: Delivery | None = None
    reading: Reading | None = None
    quick: Reading | None = None  # the last call before it that was quick, which ties the two clocks
    ran: int | None = None  # nanoseconds
    inner_latency: int | None = None
    procedures: tuple[str, ...] = ()  # of the same connection, sent before it and running meanwhile
    witnesses: Witnesses = field(default_factory=Witnesses)

    @property
    def length(self) -> int:
        return self.end[1] - self.start[1]


@dataclass(slots=True, eq=False)
class WaitRun:
    """Waits that overlap. However many they are, an even sample stands for them."""

    first: Wait
    longest: Wait
    end: int
    count: int = 0
    sample: list[Wait] = field(default_factory=list)
    _step: int = 1

    def add(self, wait: Wait) -> None:
        self.first = min(self.first, wait, key=lambda each: each.start)
        self.longest = max(self.longest, wait, key=lambda each: each.length)
        self.end = max(self.end, wait.end[1])
        if not self.count % self._step:
            self.sample.append(wait)
        self.count += 1
        if len(self.sample) > _SAMPLED:
            self.sample, self._step = self.sample[::2], 2 * self._step
