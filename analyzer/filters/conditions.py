"""The parts of a compiled filter. Each can judge a subject as a whole, or each row of a run by itself."""

from collections.abc import Callable, Iterable, Sequence, Set
from functools import reduce
from itertools import compress, count, repeat
from operator import xor
from typing import NamedTuple, TypeVar

from analyzer.filters.fields import FieldReading, Subject
from analyzer.filters.paths import Values

T = TypeVar("T")


class Condition(NamedTuple):
    holds: Callable[[Subject], bool]
    picks: Callable[[Subject], Set[int]]  # the indexes of the rows that pass


def _every_row(subject: Subject) -> Set[int]:
    return set(range(len(subject.runs[0].rows)))


def of_values(verdict: Callable[..., bool], *readings: FieldReading) -> Condition:
    """`verdict` takes the values of each reading."""

    def holds(subject: Subject) -> bool:
        return verdict(*[reading.whole(subject) for reading in readings])

    def picks(subject: Subject) -> Set[int]:
        if not any(reading.by_row for reading in readings):
            return _every_row(subject) if holds(subject) else set()
        columns: list[Iterable[Values]] = [
            reading.by_row(subject) if reading.by_row else repeat(reading.whole(subject)) for reading in readings
        ]
        return set(compress(count(), map(verdict, *columns)))

    return Condition(holds, picks)


def once_a_broadcast(condition: Condition) -> Condition:
    """For a condition that depends on nothing but a message's bytes."""
    return Condition(_remembered(condition.holds), _remembered(condition.picks))


def _remembered(judge: Callable[[Subject], T]) -> Callable[[Subject], T]:
    def remembered(subject: Subject) -> T:
        if subject.verdicts is None:
            return judge(subject)
        verdict: T | None = subject.verdicts.get(judge)
        if verdict is None:
            verdict = subject.verdicts[judge] = judge(subject)
        return verdict

    return remembered


def negated(parts: Sequence[Condition]) -> Condition:
    ((holds, picks),) = parts
    return Condition(lambda subject: not holds(subject), lambda subject: _every_row(subject) - picks(subject))


def both(parts: Sequence[Condition]) -> Condition:
    def picks(subject: Subject) -> Set[int]:
        picked = parts[0].picks(subject)
        for part in parts[1:]:
            picked = picked and picked & part.picks(subject)
        return picked

    return Condition(lambda subject: all(part.holds(subject) for part in parts), picks)


def either(parts: Sequence[Condition]) -> Condition:
    return Condition(
        lambda subject: any(part.holds(subject) for part in parts),
        lambda subject: set[int]().union(*[part.picks(subject) for part in parts]),
    )


def odd(parts: Sequence[Condition]) -> Condition:
    return Condition(
        lambda subject: sum(part.holds(subject) for part in parts) % 2 == 1,
        lambda subject: reduce(xor, [part.picks(subject) for part in parts]),
    )
