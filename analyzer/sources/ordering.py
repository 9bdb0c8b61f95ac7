"""Puts messages back in packet order after a late start, whose search for the first frame holds some of them back."""

import heapq
from collections.abc import Iterable, Iterator
from typing import TypeVar

from analyzer.sources.source import CaptureFacts
from dissectors.base.limits import Limits
from dissectors.core.events import Event, WireMessage

_MOST_WAITING = 5000

E = TypeVar("E", bound=Event)


def in_packet_order(events: Iterable[E], facts: CaptureFacts, limits: Limits) -> Iterator[E]:
    """Any other event stays behind the messages that came before it."""
    waiting: list[tuple[int, int, int, E]] = []
    held = latest = 0
    for arrival, event in enumerate(events):
        if not facts.late_start:
            yield event
            continue
        packet, size = (event.stamp[0], len(event.content.data)) if isinstance(event, WireMessage) else (latest, 0)
        heapq.heappush(waiting, (packet, arrival, size, event))
        held, latest = held + size, max(latest, packet)
        while len(waiting) > _MOST_WAITING or held > limits.reassembly:
            _, _, size, oldest = heapq.heappop(waiting)
            held -= size
            yield oldest
    yield from (event for *_, event in sorted(waiting))
