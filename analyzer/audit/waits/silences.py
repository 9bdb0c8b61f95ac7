"""Times when the server sent nothing, although something was due: its ping, or the next of a stream of updates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

from analyzer.audit.waits.requests import WaitRun
from dissectors.core.events import Table, TableChange
from dissectors.core.timing import NANOSECONDS, Stamp

PING_EVERY = 15 * NANOSECONDS  # since SpacetimeDB 1.3, unless it is configured otherwise

_ONE_TICK = 5_000_000  # nanoseconds; updates closer than this were sent together
_LEAST_TICKS, _LEAST_TIME = 8, NANOSECONDS
_IRREGULAR = 4  # times the usual interval
_MOST_SCHEDULES = 3


class Hush(NamedTuple):
    """Nothing at all came from the server, past the time of its next ping."""

    start: Stamp
    end: int
    last_ping: Stamp
    is_final: bool


@dataclass(slots=True, eq=False)
class Pause:
    """A steady stream of updates stopped."""

    start: Stamp
    end: Stamp
    interval: int  # between ticks
    spacing: int  # between updates, of which a tick may have several
    schedules: tuple[int, ...]  # the intervals that the client's rows of schedule tables ask for
    is_final: bool
    answered: Stamp | None = None  # a call that was answered promptly meanwhile
    caught_up: int = 0  # updates that came all at once afterwards, if those make up for it
    waits: WaitRun | None = None  # brief ones on any connection, if they take up most of it

    @property
    def length(self) -> int:
        return self.end[1] - self.start[1]


def steady_interval(updates: Sequence[Stamp], gap: int) -> int | None:
    """The interval of these updates, if it is regular and `gap` is far past it."""
    gaps = [later - earlier for (_, earlier), (_, later) in pairwise(updates) if later - earlier > _ONE_TICK]
    if len(gaps) < _LEAST_TICKS or sum(gaps) < _LEAST_TIME:
        return None
    usual = int(median(gaps))
    is_regular = sum(usual / 2 <= each <= usual * 2 for each in gaps) * 4 >= len(gaps) * 3
    return usual if is_regular and gap > _IRREGULAR * usual and gap > 2 * max(gaps[-_LEAST_TICKS:]) else None


def intervals_in(table: Table, rows: Iterable[bytes]) -> Iterator[int]:
    """What the first rows of a schedule table ask for, in nanoseconds. Nothing for any other table."""
    for row in islice(rows, _MOST_SCHEDULES):
        value = table.value(row)
        for member in value.values() if isinstance(value, dict) else ():
            if isinstance(member, dict) and isinstance(micros := member.get("Interval"), int):
                yield micros * 1000


def ends_a_schedule(changes: Iterable[TableChange]) -> bool:
    return any(
        len(each.deletes) > len(each.inserts) and any(intervals_in(each.table, each.deletes)) for each in changes
    )
