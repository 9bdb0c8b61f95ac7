"""The bytes of each table's updates, for each client and second."""

import math
from collections.abc import Iterable, Iterator

from analyzer.compare.changes import Change, ChangeKind, Measure, Verdict, factor, how_much, quoted
from analyzer.compare.figures import Figures, Inflow, Shapes
from analyzer.compare.noise import SURE
from dissectors.base.wording import listed

_FLOOR = 250  # bytes a second, which is about 1 MB an hour
_LEAST_SECONDS, _LEAST_UPDATES = 2, 10
_spell = Measure.BYTE_RATE.spell


def update_rates(before: Figures, after: Figures, tolerance: float) -> Iterator[Change]:
    for table, name in sorted((before.tables | after.tables).items()):
        yield _table(before, after, table, name, tolerance)


def _summed(flows: Iterable[Inflow]) -> Inflow:
    return Inflow(*map(sum, zip(*flows, strict=True)))


def _table(before: Figures, after: Figures, table: str, name: str, tolerance: float) -> Change:
    olds, news = before.flows_of(table), after.flows_of(table)
    # Clients with other queries are other watchers, as long as some with the same queries are in both.
    alike = [each for each in olds if each in news and min(olds[each].seconds, news[each].seconds) >= _LEAST_SECONDS]
    old, new = _summed(olds.values()).rate, _summed(news.values()).rate
    if alike:
        seconds = sum(olds[each].seconds for each in alike)
        old, new = (sum(side[each].rate * olds[each].seconds for each in alike) / seconds for side in (olds, news))
    message = f"Updates of {name} take {_spell(new)} for each client, against {_spell(old)} before"
    message += how_much(old, new, "more", "less", "much") + "."
    low, high = sorted((old, _expected(before, after, table, old) if olds else old))
    bar = high if new > old else low
    if not _differs(old, new, tolerance):
        verdict = Verdict.SAME
    elif not _is_sure(before, after, table, old, new):
        verdict = Verdict.UNSURE
    elif not (olds and news) and not _is_felt(before, after, new > old, tolerance):
        verdict = Verdict.DIFFERENT
    elif low <= new <= high or not (_differs(bar, new, tolerance) and _is_sure(before, after, table, bar, new)):
        verdict = Verdict.DIFFERENT
        message += f" That is in step with the {'more' if new > old else 'less'} frequent calls."
    else:
        verdict = Verdict.WORSE if new > old else Verdict.BETTER
        message += f" The difference in calls explains only {_spell(bar)}." if _differs(old, bar, tolerance) else ""
    message = " ".join([message, *(() if alike else _queries(before, after, olds, news)), *_encoding(before, after)])
    weight = factor(max(old, _FLOOR), max(new, _FLOOR))
    return Change(ChangeKind.BYTES, name, old, new, verdict, message, Measure.BYTE_RATE, f"updates of {name}", weight)


def _differs(old: float, new: float, tolerance: float) -> bool:
    return abs(new - old) >= _FLOOR and factor(old, new) > 1 + tolerance


def _is_sure(before: Figures, after: Figures, table: str, old: float, new: float) -> bool:
    spreads = before.unevenness[table], after.unevenness[table]
    if min(before.seconds, after.seconds) < _LEAST_SECONDS or max(each.events for each in spreads) < _LEAST_UPDATES:
        return False
    if not (after if new < old else before).is_whole:  # the lesser one may only have lost its bytes
        return False
    if min(old, new) <= 0 or not min(each.events for each in spreads):
        quiet, busy, events = (before, after, spreads[1].events) if new > old else (after, before, spreads[0].events)
        return events * quiet.seconds / busy.seconds >= _LEAST_UPDATES / 2
    return abs(math.log(new / old)) >= SURE * math.sqrt(sum(each.variance for each in spreads))


def _is_felt(before: Figures, after: Figures, grew: bool, tolerance: float) -> bool:
    """For a table that only one recording's clients read, which may have a new name, or a new kind of watcher."""
    old, new = before.flow.rate, after.flow.rate
    is_other_watcher = any(each in after.audiences and each for each in before.audiences)
    return _differs(old, new, tolerance) and (new > old) == grew and not is_other_watcher


def _expected(before: Figures, after: Figures, table: str, old: float) -> float:
    """The earlier rate, had the later calls been made then."""
    expected, unseen = old, [0.0, 0.0]
    for name in before.calls.keys() | after.calls.keys():
        side = before if name in before.calls else after
        rates = before.call_rate(name), after.call_rate(name)
        if any(each.calls[name] and not each.seconds_on(table) for each in side.audiences.values()):
            unseen = [unseen[0] + rates[0], unseen[1] + rates[1]]  # its callers were not told what it changes
        else:
            expected += (rates[1] - rates[0]) * side.bytes_by_call[name][table] / side.calls[name].calls
    if unseen[1] and not unseen[0]:
        return math.inf
    return max(0, expected) * (unseen[1] / unseen[0] if unseen[0] else 1)


def _queries(before: Figures, after: Figures, olds: Iterable[Shapes], news: Iterable[Shapes]) -> Iterator[str]:
    old, new = set[str]().union(*olds), set[str]().union(*news)
    if "" in old | new:  # the recording began after a client had subscribed
        return
    if added := sorted(new - old):
        yield f"Clients now subscribe to {listed((quoted(after.examples[each]) for each in added), 3)}."
    if gone := sorted(old - new):
        names = listed((quoted(before.examples[each]) for each in gone), 3)
        yield f"{'They' if added else 'Clients'} no longer subscribe to {names}."


def _encoding(before: Figures, after: Figures) -> Iterator[str]:
    if before.dialects and after.dialects and before.dialects.isdisjoint(after.dialects):
        yield f"The protocol is now {listed(sorted(after.dialects))}, and was {listed(sorted(before.dialects))}."
    was_on, is_on = (bool(each.compression & {"brotli", "gzip"}) for each in (before, after))
    if before.compression and after.compression and was_on != is_on:
        yield "Compression is now on." if is_on else "Compression is now off."
