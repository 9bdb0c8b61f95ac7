"""Puts messages back in packet order after a late start, whose search for the first frame holds some of them back."""

import heapq
from collections.abc import Iterable, Iterator

from analyzer.sources.source import CaptureFacts
from dissectors.base.limits import Limits
from dissectors.core.events import Message

_MOST_WAITING = 5000


def in_packet_order(messages: Iterable[Message], facts: CaptureFacts, limits: Limits) -> Iterator[Message]:
    waiting: list[tuple[int, int, Message]] = []
    size = 0
    for arrival, message in enumerate(messages):
        if not facts.late_start:
            yield message
            continue
        heapq.heappush(waiting, (message.stamp[0], arrival, message))
        size += len(message.content.data)
        while len(waiting) > _MOST_WAITING or size > limits.reassembly:
            oldest = heapq.heappop(waiting)[2]
            size -= len(oldest.content.data)
            yield oldest
    yield from (message for _, _, message in sorted(waiting))
