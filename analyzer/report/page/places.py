"""Where a packet or a moment lies on the page, and the links that lead there."""

import re
from functools import lru_cache

from markupsafe import Markup, escape

from analyzer.report.page.collector import PageCollector
from analyzer.report.page.lanes import Lane
from analyzer.report.terminal import plain
from dissectors.core.timing import NANOSECONDS

_PACKET_NUMBER = re.compile(r"(\b[Pp]ackets? [0-9]{1,15}\b|(?<=[0-9] to )[0-9]{1,15}(?=, connection|$))")
_SHORTEST_SPAN = NANOSECONDS // 1000


class Places:
    def __init__(self, collected: PageCollector, lanes: list[Lane]) -> None:
        self.linked: dict[int, None] = {}  # the packets, in the order of the page
        self._start, self._arrivals = collected.records.start, collected.arrivals
        self._block = lru_cache(maxsize=4)(self._read_block)
        self._known = {each.packet: (each.time, each.connection) for each in collected.summary.log.kept if each.time}
        ends = [collected.summary.capture.latest[1], *(mark.end for lane in lanes for mark in lane.marks)]
        self.span = max(_SHORTEST_SPAN, max(ends) - self._start) / NANOSECONDS

    def seconds(self, time: int) -> float:
        return round(min(self.span, max(0, time - self._start) / NANOSECONDS), 6)

    def percent(self, time: int) -> float:
        return round(100 * self.seconds(time) / self.span, 3)

    def clock(self, time: int) -> str:
        return f"{self.seconds(time):,.{1 if self.span >= 2 else 3}f} s"

    def link(self, packet: int, text: str) -> Markup:
        """Without a known time, the script takes that of the nearest message."""
        self.linked[packet] = None
        time, connection = self._find(packet)
        known = {"packet": packet, "from": None if time is None else self.seconds(time), "connection": connection}
        attributes = "".join(f' data-{name}="{value}"' for name, value in known.items() if value is not None)
        return Markup(f'<a href="#timeline"{attributes}>{escape(text)}</a>')

    def with_links(self, text: str) -> Markup:
        pieces = _PACKET_NUMBER.split(plain(text))
        return Markup().join(
            self.link(int(piece.split()[-1]), piece) if index % 2 else piece for index, piece in enumerate(pieces)
        )

    def _find(self, packet: int) -> tuple[int | None, int | None]:
        found = self._block(self._arrivals.block_of_packet(packet)).get(packet) if self._arrivals.count else None
        time, connection = self._known.get(packet) or found or (None, None)
        return time, connection

    def _read_block(self, number: int) -> dict[int, tuple[int, int]]:
        return {packet: (time, connection) for packet, time, connection, *_ in self._arrivals.block(number)}
