"""The figures under the lanes: bytes, retransmissions and calls, for all connections and for each lane."""

from collections.abc import Collection, Iterable, Sequence
from math import ceil
from typing import Any

from analyzer.report.page.blind_spots import blind_spots
from analyzer.report.page.collector import PageCollector, TimedCall
from analyzer.report.page.places import Places
from analyzer.report.terminal import plain
from dissectors.base.wording import shortened
from dissectors.core.connection import Connection

_BINS_OF_ALL, _BINS_OF_LANES, _MOST_DOTS = 15_000, 45_000, 20_000
_MOST_NAMES, _LONGEST_NAME = 500, 60
_MILLISECOND = 1_000_000


class _Bins:
    """Sums over slices of time, which widen when too many are in use. Each width divides the later ones."""

    def __init__(self, most: int) -> None:
        self._most, self._width, self._factor = most, _MILLISECOND, 5
        self._sums: dict[int, list[int]] = {}  # bytes by direction, then retransmissions by direction

    def add(self, time: int, direction: int, size: int, repeats: int) -> None:
        if (sums := self._sums.get(time // self._width)) is None:
            while len(self._sums) >= self._most:
                self._widen()
            sums = self._sums.setdefault(time // self._width, [0, 0, 0, 0])
        sums[direction] += size
        sums[2 + direction] += repeats

    def _widen(self) -> None:
        narrow, self._sums = self._sums, {}
        for index, sums in narrow.items():
            before = self._sums.get(index // self._factor)
            self._sums[index // self._factor] = [a + b for a, b in zip(before, sums, strict=True)] if before else sums
        self._width, self._factor = self._width * self._factor, 10 // self._factor

    def as_json(self) -> dict[str, Any]:
        return {"binMs": self._width // _MILLISECOND, "bins": [(at, *sums) for at, sums in sorted(self._sums.items())]}


def graphs_of(
    collected: PageCollector, connections: Sequence[Connection], drawn: Collection[int], places: Places
) -> dict[str, Any]:
    """`drawn` are the ids of those that have a lane on the page. The totals cover the others too."""
    by_id = {each.id: each for each in connections}
    counted = [each for each in connections if each.same_as is None]
    total, own = _Bins(_BINS_OF_ALL), {number: _Bins(_BINS_OF_LANES // len(drawn)) for number in drawn}
    for _, time, number, side, size, repeats in collected.arrivals:
        if (size or repeats) and (connection := by_id.get(number)):
            figures = places.offset(time), side ^ connection.route.swapped, size, repeats
            if connection.same_as is None:
                total.add(*figures)
            if number in own:
                own[number].add(*figures)
    group = ceil(collected.calls.count / _MOST_DOTS) or 1
    calls = _slowest_of_each(group, (each for each in collected.calls if each[2] in by_id), drawn)
    names = list(dict.fromkeys(each[3] for each in calls))[:_MOST_NAMES]
    numbered = {name: number for number, name in enumerate(names)}
    return {
        "all": total.as_json() | {"notes": blind_spots(counted, collected.has_packets)},
        "lanes": {
            number: bins.as_json() | {"notes": blind_spots([by_id[number]], collected.has_packets)}
            for number, bins in own.items()
        },
        "uncounted": [number for number in sorted({each[2] for each in calls}) if by_id[number].same_as is not None],
        "callsInADot": group,
        "callNames": [shortened(plain(collected.records.shown(name)), _LONGEST_NAME) for name in names],
        "calls": [
            (packet, places.offset(time) // 1000, number, numbered.get(name), latency and latency // 1000, int(failed))
            for packet, time, number, name, latency, failed in calls
        ],
    }


def _slowest_of_each(group: int, calls: Iterable[TimedCall], drawn: Collection[int]) -> list[TimedCall]:
    """Of so many calls in a row on one lane. Those without an answer form groups of their own."""
    kept: list[TimedCall] = []
    filling: dict[tuple[int | None, bool], tuple[int, int]] = {}  # a group's place in `kept`, and its size so far
    for call in calls:
        key = call[2] if call[2] in drawn else None, call[4] is None
        place, size = filling.get(key, (0, group))
        if size == group:
            place, size = len(kept), 0
            kept.append(call)
        elif (call[4] or 0) > (kept[place][4] or 0):
            kept[place] = call
        filling[key] = place, size + 1
    return sorted(kept, key=lambda call: call[:2])
