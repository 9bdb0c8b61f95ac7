"""How long calls, subscriptions and connecting take, once the network's share is set aside."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from analyzer.audit.quantiles import Latencies
from analyzer.compare.changes import Change, ChangeKind, Measure, Verdict, factor, how_much, quoted
from analyzer.compare.figures import Figures, Timing
from analyzer.compare.measurer import CONNECTING_TRIPS, trips_for
from analyzer.compare.noise import SURE, is_likelier, rank_score
from analyzer.compare.snapshots import paired_snapshots
from dissectors.base.words import Party

# In milliseconds, the least that a person would notice.
_CALL_FLOOR, _WAIT_FLOOR, _TRIP_FLOOR = 10, 50, 5
_LEAST_SAMPLES, _SAMPLES_FOR_ALL, _SAMPLES_FOR_A_TAIL = 3, 10, 20
_GLARING = 3  # times the figure, and five times the floor, with no sample among the other side's
_spell = Measure.MILLISECONDS.spell


class Timed(NamedTuple):
    name: str
    subject: str  # starts a sentence
    label: str
    noun: str  # what was counted
    before: Timing
    after: Timing
    trips: int = 1  # at most
    floor: float = _CALL_FLOOR


def latencies(before: Figures, after: Figures, tolerance: float) -> Iterator[Change]:
    pairs = [each for each in _timed(before, after) if each.before.count and each.after.count]
    knows_the_way = all(side.knows_the_way for each in pairs for side in (each.before, each.after))
    detour = 0.0
    if knows_the_way and before.round_trips.counts and after.round_trips.counts:
        yield _round_trip(before.round_trips, after.round_trips, tolerance)
        detour = _median(after.round_trips) - _median(before.round_trips)
    if shift := _even_shift(pairs, knows_the_way, tolerance):
        yield _every_request(pairs, shift, knows_the_way)
    for each in pairs:
        yield _excused(_judged(each, knows_the_way, detour, shift, tolerance), before, after)


def _excused(change: Change, before: Figures, after: Figures) -> Change:
    """Where the network or the client held the game up, a slow call says nothing of the module."""
    slower = {Verdict.WORSE: after, Verdict.BETTER: before}.get(change.verdict)
    for finding in slower.findings.values() if slower else ():
        if finding.why and finding.party in (Party.NETWORK, Party.CLIENT):
            where = f"the {'later' if slower is after else 'earlier'} recording ({finding.why})"
            message = f"{change.message} The {finding.party}'s trouble in {where} may explain this."
            return replace(change, verdict=Verdict.DIFFERENT, message=message)
    return change


def _timed(before: Figures, after: Figures) -> Iterator[Timed]:
    for name in sorted(before.latencies.keys() & after.latencies.keys()):
        yield Timed(
            name, f"A call to {name}", f"time of {name}", "calls", before.latencies[name], after.latencies[name]
        )
    for old, new in paired_snapshots(before, after):
        trips, sql = trips_for(new.bytes / new.count), quoted(new.sql)
        words = f"Subscribing to {sql}", f"time to subscribe to {sql}", "subscriptions"
        yield Timed(new.sql, *words, old.timing, new.timing, trips, _WAIT_FLOOR)
    words = "Connecting", "time to connect", "connections"
    yield Timed("connect", *words, before.connecting, after.connecting, CONNECTING_TRIPS, _WAIT_FLOOR)


def _median(times: Latencies) -> float:
    return times.quantile(0.5) / 1000


def _quickest(timing: Timing, is_net: bool) -> float:
    return min((timing.net if is_net else timing.whole).counts) / 1000


def _round_trip(before: Latencies, after: Latencies, tolerance: float) -> Change:
    old, new = _median(before), _median(after)
    differs = abs(new - old) >= _TRIP_FLOOR and factor(old, new) > 1 + tolerance
    message = (
        f"The network's round trip, the time for a packet to reach the server and come back, is {_spell(new)}, against "
        f"{_spell(old)} before. Every request waits for that, so it is held against no reducer."
    )
    verdict = Verdict.DIFFERENT if differs else Verdict.SAME
    return Change(ChangeKind.LATENCY, "round trip", old, new, verdict, message, Measure.MILLISECONDS, "round trip")


def _even_shift(pairs: Sequence[Timed], is_net: bool, tolerance: float) -> float:
    """What even the quickest of every kind of request gained or lost. One kind alone shows nothing."""
    gaps = [(each, _quickest(each.after, is_net) - _quickest(each.before, is_net)) for each in pairs]
    calls = [gap for each, gap in gaps if each.noun == "calls"]
    others = [gap for each, gap in gaps if each.noun == "subscriptions"]
    least = min(calls or others or [0], key=abs)
    if len(calls) + len(others) < 2 or abs(least) < (_CALL_FLOOR if is_net else _TRIP_FLOOR):
        return 0
    usual = min(_median(each.before.whole) for each in pairs)
    samples = min(sum(each.before.count for each in pairs), sum(each.after.count for each in pairs))
    is_even = all(gap / least > 0.5 for gap in (*calls, *others))
    return least if is_even and abs(least) > tolerance * usual and samples >= _SAMPLES_FOR_ALL else 0


def _every_request(pairs: Sequence[Timed], shift: float, knows_the_way: bool) -> Change:
    old, new = min(_quickest(each.before, False) for each in pairs), min(_quickest(each.after, False) for each in pairs)
    message = (
        f"Every kind of request takes about {_spell(abs(shift))} {'more' if shift > 0 else 'less'}, so this is no "
        f"single reducer's doing. The quickest takes {_spell(new)}, against {_spell(old)} before."
    )
    if knows_the_way:
        name, verdict = "every request", Verdict.WORSE if shift > 0 else Verdict.BETTER
        message += " The difference is in the server as a whole, or between it and a proxy in front of it."
    else:
        name, verdict = "round trip", Verdict.DIFFERENT
        message += " A different network looks like this, but only two packet captures could show that for sure."
    weight = factor(old, new)
    return Change(
        ChangeKind.LATENCY, name, old, new, verdict, message, Measure.MILLISECONDS, "quickest request", weight
    )


def _judged(timed: Timed, knows_the_way: bool, detour: float, shift: float, tolerance: float) -> Change:
    """`detour` is how the round trip differs, and `shift` how every request does besides."""
    before, after = timed.before, timed.after
    floor = max(timed.floor, tolerance * abs(detour + shift) * timed.trips)  # a longer way also varies more
    # The network's part is one round trip at least, and `trips` at most. A difference has to hold either way.
    views = [(before.net.counts, _shifted(after.net.counts, shift))] if knows_the_way else []
    for trips in sorted({1, timed.trips}) if not knows_the_way or timed.trips > 1 else ():
        views.append((before.whole.counts, _shifted(after.whole.counts, (detour + shift) * trips)))
    share, what = 0.5, timed.subject
    verdict = _agreed([_by_median(*view, floor, tolerance) for view in views])
    is_moved = abs(min(views[0][1]) - min(views[0][0])) >= floor * 1000
    if verdict is not Verdict.SAME and floor > timed.floor and not is_moved:  # jitter leaves the quickest alone
        verdict = Verdict.UNSURE
    elif verdict is Verdict.SAME and min(before.count, after.count) >= _SAMPLES_FOR_A_TAIL:
        verdict = _agreed([_by_tail(*view, max(floor, _WAIT_FLOOR), tolerance) for view in views])
        share = 0.5 if verdict is Verdict.SAME else 0.95
    old, new = (each.whole.quantile(share) / 1000 for each in (before, after))
    own_old, own_new = (_quantile(counts, share) for counts in views[0])
    if share > 0.5:
        what = f"{timed.subject} usually takes as long as it did, but one in twenty"
    message = f"{what} takes {_spell(new)}{' or more' if share > 0.5 else ''}, against {_spell(old)} before"
    if abs(own_new - own_old - (new - old)) >= _TRIP_FLOOR:
        gap = own_new - own_old
        message += f". Apart from what all requests share, that is {_spell(abs(gap))} {'more' if gap > 0 else 'less'}"
    else:
        message += how_much(old, new, "longer", "less", "long")
    message += f" ({after.count:,} {timed.noun}, and {before.count:,} before)."
    weight = factor(old, max(old + own_new - own_old, 0.01))
    return Change(ChangeKind.LATENCY, timed.name, old, new, verdict, message, Measure.MILLISECONDS, timed.label, weight)


def _shifted(counts: Counter[int], milliseconds: float) -> Counter[int]:
    return Counter({micros - round(milliseconds * 1000): count for micros, count in counts.items()})


def _quantile(counts: Counter[int], share: float) -> float:
    times = Latencies()
    times.counts, times.longest = counts, max(counts)
    return max(0, times.quantile(share)) / 1000


def _agreed(verdicts: Sequence[Verdict]) -> Verdict:
    if len(set(verdicts)) == 1:
        return verdicts[0]
    return Verdict.UNSURE if Verdict.UNSURE in verdicts and Verdict.SAME not in verdicts else Verdict.SAME


def _by_median(before: Counter[int], after: Counter[int], floor: float, tolerance: float) -> Verdict:
    old, new = _quantile(before, 0.5), _quantile(after, 0.5)
    if abs(new - old) < floor or factor(old, new) <= 1 + tolerance:
        return Verdict.SAME
    if min(before.total(), after.total()) < _LEAST_SAMPLES:
        return Verdict.UNSURE
    is_apart = min(after) > max(before) or max(after) < min(before)
    is_glaring = is_apart and factor(old, new) >= _GLARING and abs(new - old) >= 5 * floor
    if is_glaring or rank_score(before, after) * (1 if new > old else -1) >= SURE:
        return Verdict.WORSE if new > old else Verdict.BETTER
    return Verdict.UNSURE


def _by_tail(before: Counter[int], after: Counter[int], floor: float, tolerance: float) -> Verdict:
    for usual, other, verdict in ((before, after, Verdict.WORSE), (after, before, Verdict.BETTER)):
        high = _quantile(usual, 0.95)
        bar = max(high * (1 + tolerance), high + floor)
        slow, usually_slow = (sum(n for micros, n in each.items() if micros > bar * 1000) for each in (other, usual))
        if _quantile(other, 0.95) > bar and is_likelier(slow, other.total(), usually_slow, usual.total()):
            return verdict
    return Verdict.SAME
