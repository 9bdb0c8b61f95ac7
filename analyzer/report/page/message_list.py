"""The page's list of messages. When not all of them fit, those nearest to a finding are kept."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from analyzer.inputs.spool import Spool
from analyzer.report.listings.broadcasts import Recent
from analyzer.report.listings.lines import message_info
from analyzer.report.listings.records import Records
from analyzer.report.page.shelf import Shelf
from analyzer.report.page.values import ValueTexts
from analyzer.report.terminal import plain
from dissectors.base.codes import Group
from dissectors.base.wording import shortened
from dissectors.core.events import Content, WireMessage

_BLOCK_MESSAGES, _BLOCK_BYTES = 256, 1 << 15  # a block is kept or left out as a whole
_LARGEST_SHELVED = 1 << 20
_LONGEST_INFO = 300
_LESSER = 8  # a lesser place gets one block around it for this many around a finding

_Value = tuple[str, bool] | tuple[Callable[[bytes], Content], bytes]  # its text, or the means to make that later
_Meaning = tuple[str, str, _Value]  # type, summary and value; the receivers of a broadcast share one
_Row = tuple[int, int, int, int, int, str, _Meaning]  # packet, time, connection, direction, size and severity first


class MessageList:
    def __init__(self, spool: Spool, records: Records) -> None:
        self.shelf = Shelf[_Row](spool, _BLOCK_MESSAGES)
        self._records, self._values = records, ValueTexts(records)
        self._shared_meaning = Recent(self._meaning)
        self._latest: _Meaning | None = None
        self._bytes = 0

    def add(self, message: WireMessage) -> None:
        size, severity = len(message.content.data), ""
        if message.findings or message.request:
            meaning = self._meaning(message)
            grave = [each for each in message.findings if each.gravity and each.group is not Group.SECURITY]
            severity = max(grave, key=lambda each: each.gravity).severity.value if grave else ""
        else:
            meaning = self._shared_meaning(message)
        if meaning is not self._latest:  # else it is another copy of a broadcast, which takes no room
            if self._bytes >= _BLOCK_BYTES:
                self.shelf.close_block()
                self._bytes = 0
            self._latest, self._bytes = meaning, self._bytes + size
        self.shelf.add((*message.stamp, message.connection.id, message.direction, size, severity, meaning))

    def _meaning(self, message: WireMessage) -> _Meaning:
        """Spelling rows is slow, so that waits until the message is known to be kept."""
        content, records = message.content, self._records
        needs_its_call = content.reply and content.reply.result and content.reply.result.data  # which gives the type
        is_plain = not (content.damage or needs_its_call) and records.is_shown_whole(content)
        can_wait = is_plain and len(content.data) <= _LARGEST_SHELVED
        value = (content.reread, content.data) if content.reread and can_wait else self._values.of(content)
        info = shortened(message_info(message, records), _LONGEST_INFO)
        return shortened(plain(content.type or "?"), _LONGEST_INFO), info, value

    def nearest_first(self, main: Iterable[int], lesser: Iterable[int]) -> Iterator[int]:
        """Every block's number, spreading outwards from these blocks. Earlier ones win a tie."""
        starts = [*((block, 1) for block in main), *((block, _LESSER) for block in lesser)]
        queue = [(cost, rank, block, cost) for rank, (block, cost) in enumerate(starts)]
        seen: set[tuple[int, int]] = set()
        while queue:
            distance, rank, block, cost = heapq.heappop(queue)
            if block in self.shelf.blocks and (block, cost) not in seen:
                if (block, 1) not in seen and (block, _LESSER) not in seen:
                    yield block
                seen.add((block, cost))
                for neighbour in (block - 1, block + 1):
                    heapq.heappush(queue, (distance + cost, rank, neighbour, cost))

    def block(self, number: int) -> dict[str, Any]:
        """As the page's script reads it."""
        start, rows = self._records.start, list[tuple[Any, ...]]()
        places: dict[_Meaning, int] = {}
        for packet, time, connection, direction, size, severity, meaning in self.shelf.block(number):
            place = places.setdefault(meaning, len(places))
            rows.append((packet, (time - start) // 1000, connection, direction, size, severity, place))
        meanings = [(kind, info, *self._text(value)) for kind, info, value in places]
        return {"first": self.shelf.count_before(number), "rows": rows, "meanings": meanings}

    def _text(self, value: _Value) -> tuple[Any, ...]:
        first, second = value
        return self._values.of(first(second)) if callable(first) and isinstance(second, bytes) else value
