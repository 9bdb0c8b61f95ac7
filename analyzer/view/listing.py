"""The browser's messages: read by one thread, filtered a slice at a time by the screen's."""

import time
from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator

from analyzer.analysis import Analysis
from analyzer.filters.fields import Subject
from analyzer.filters.filter import Filter
from analyzer.report.document import Json, report_document
from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.listings.lines import message_line
from analyzer.report.listings.notices import Notice, notice
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain
from analyzer.view.store import MessageStore
from dissectors.core.connection import Connection
from dissectors.core.events import Closed, WireMessage
from dissectors.core.findings import Finding


class Listing:
    def __init__(self, analysis: Analysis, records: Records) -> None:
        self.analysis = analysis
        self.records = records
        self.messages = MessageStore()
        self.shown = array("i")  # indexes into `messages`
        self.loaded = False
        self.report: Json | None = None  # once it is loaded
        self.failure: Exception | None = None
        self._test: Filter | None = None
        self._tested = 0
        self._revised: deque[int] = deque()  # messages whose findings have changed since they were added
        self._connections: dict[int | None, Connection] = {}

    def load(self) -> None:
        try:
            for event in self.analysis.in_order(self.analysis.events()):
                if isinstance(event, WireMessage | Closed):
                    self._connections[event.connection.id] = event.connection
                if isinstance(event, WireMessage):
                    self.messages.append(event)
                elif isinstance(event, Finding):
                    self._add_finding(event)
            self._revised += self.messages.findings  # the end of the capture may have regraded any of them
            self.report = report_document(self.analysis.summary, self.records.show_secrets)
        except Exception as error:  # raised again once the screen is given back
            self.failure = error
        self.loaded = True

    @property
    def filtering(self) -> bool:
        return self._tested < len(self.messages) or bool(self._revised)

    @property
    def share_tested(self) -> float:
        return self._tested / max(1, len(self.messages))

    def set_filter(self, test: Filter | None) -> None:
        self._test, self._tested, self.shown = test, 0, array("i")

    def advance(self, seconds: float) -> None:
        end, deadline = len(self.messages), time.monotonic() + seconds
        if self._test is None:
            self.shown.extend(range(self._tested, end))
            self._tested = end
        while self._revised and time.monotonic() < deadline:
            self._test_again(self._revised.popleft())
        while self._tested < end and time.monotonic() < deadline:
            if self._passes(self._tested):
                self.shown.append(self._tested)
            self._tested += 1

    def has_tested(self, index: int) -> bool:
        return index < self._tested

    def row_near(self, index: int) -> int:
        return min(bisect_left(self.shown, index), len(self.shown) - 1)

    def row_of(self, index: int) -> int | None:
        """None if the filter hides that message."""
        row = self.row_near(index)
        return row if row >= 0 and self.shown[row] == index else None

    def rows_around(self, start: int, step: int) -> Iterator[int]:
        """Every row once, going on from the other end."""
        count = len(self.shown)
        return ((start + step * distance) % count for distance in range(count))

    def rows_with_findings(self, after: int, step: int) -> Iterator[int]:
        return (row for row in self.rows_around(after + step, step) if self.shown[row] in self.messages.findings)

    def row_of_packet(self, packet: int) -> int | None:
        """The first row at or after that packet. Reassembly can leave rows a little out of order."""
        stamps = ((self.messages.packets[index], row) for row, index in enumerate(self.shown))
        return min((stamp for stamp in stamps if stamp[0] >= packet), default=(0, None))[1]

    def line(self, message: WireMessage) -> str:
        return message_line(message, self.records, self.analysis.source.facts.first_time or 0)

    def fields(self, message: WireMessage) -> FieldTree | None:
        return None if isinstance(message, Notice) else FieldTree.of_message(message.content, self.records.show_secrets)

    def remarks(self, index: int) -> list[tuple[str, str]]:
        """The severity and text of each of a message's findings."""
        return [
            (each.severity, plain(self.records.shown(f"{each.code}: {each.text}")))
            for each in self.messages.findings.get(index, ())
        ]

    def _passes(self, index: int) -> bool:
        return self._test is None or self._test(Subject(self.messages[index], self.records))

    def _test_again(self, index: int) -> None:
        if not self.has_tested(index) or self._passes(index) == ((row := self.row_of(index)) is not None):
            return
        if row is None:
            self.shown.insert(bisect_left(self.shown, index), index)
        else:
            del self.shown[row]

    def _add_finding(self, finding: Finding) -> None:
        if (index := self.messages.attach(finding)) is not None:
            self._revised.append(index)
            return
        connection = self._connections.get(finding.connection)
        self.messages.append(notice(finding, connection, self.analysis.source.facts.latest))
