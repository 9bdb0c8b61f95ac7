"""Where a packet or a moment lies on the page, and the links that lead there."""

import re
from functools import lru_cache

from markupsafe import Markup, escape

from analyzer.report.page.collector import PageCollector
from analyzer.report.page.lanes import ConnectionLane
from analyzer.report.terminal import plain
from dissectors.core.timing import NANOSECONDS

_PACKETS = re.compile(r"\b([Pp]acket [0-9]{1,15})\b|\b(packets [0-9]{1,15})( to )([0-9]{1,15})\b")
_SHORTEST_SPAN = NANOSECONDS // 1000


class Places:
    def __init__(self, collected: PageCollector, lanes: list[ConnectionLane]) -> None:
        self.linked: dict[int, None] = {}  # the packets, in the order of the page
        self._start, self._arrivals = collected.records.start, collected.arrivals
        has_places = lanes or collected.messages.shelf.count
        self._last_packet = collected.summary.capture.packets if has_places else 0
        self._block = lru_cache(maxsize=4)(self._read_block)
        self._known = {each.packet: (each.time, each.connection) for each in collected.summary.log.kept if each.time}
        ends = [collected.summary.capture.latest[1], *(mark.end for lane in lanes for mark in lane.marks)]
        self._length = max(_SHORTEST_SPAN, max(ends) - self._start)
        self.span = round(self._length / NANOSECONDS, 6)

    def offset(self, time: int) -> int:
        """Nanoseconds into the timeline. What a clock that jumped puts outside of it stands at its edge."""
        return min(self._length, max(0, time - self._start))

    def seconds(self, time: int) -> float:
        return round(self.offset(time) / NANOSECONDS, 6)

    def percent(self, time: int) -> float:
        return round(100 * self.seconds(time) / self.span, 3)

    def clock(self, time: int) -> str:
        return f"{self.seconds(time):,.{1 if self.span >= 2 else 3}f} s"

    def link(self, packet: int, text: str) -> Markup:
        """Without a known time, the script takes that of the nearest message."""
        if packet > self._last_packet:
            return escape(plain(text))
        self.linked[packet] = None
        time, connection = self._find(packet)
        known = {"packet": packet, "from": None if time is None else self.seconds(time), "connection": connection}
        attributes = "".join(f' data-{name}="{value}"' for name, value in known.items() if value is not None)
        return Markup(f'<a href="#timeline"{attributes}>{escape(plain(text))}</a>')

    def with_links(self, text: str) -> Markup:
        pieces = enumerate(_PACKETS.split(plain(text)))  # each match gives its four groups, and then the text after it
        return Markup().join(
            piece if index % 5 in (0, 3) else self.link(int(piece.split()[-1]), piece)
            for index, piece in pieces
            if piece
        )

    def _find(self, packet: int) -> tuple[int | None, int | None]:
        found = self._block(self._arrivals.block_of_packet(packet)).get(packet) if self._arrivals.count else None
        return found or self._known.get(packet) or (None, None)

    def _read_block(self, number: int) -> dict[int, tuple[int, int]]:
        return {packet: (time, connection) for packet, time, connection, *_ in self._arrivals.block(number)}
