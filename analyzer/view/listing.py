"""The browser's messages: read by one thread, filtered a slice at a time by the screen's."""

import gc
import time
from bisect import bisect_left
from collections.abc import Iterator

from analyzer.analysis import Analysis
from analyzer.filters.compiler import Test
from analyzer.filters.fields import Subject
from analyzer.report.listings.records import Records
from dissectors.core.connection import C2S, Connection, Endpoint
from dissectors.core.events import Closed, Content, Message, Request
from dissectors.core.findings import Finding

_FREEZE_EVERY = 4096  # messages
_NOWHERE = Endpoint(bytes(4), 0)


class Notice(Message):
    """A finding that belongs to no message, listed among them."""

    __slots__ = ()


class Listing:
    def __init__(self, analysis: Analysis, records: Records) -> None:
        self.analysis = analysis
        self.messages: list[Message] = []
        self.shown: list[int] = []  # indexes into `messages`
        self.loaded = False
        self.failure: Exception | None = None
        self._records = records
        self._test: Test | None = None
        self._tested = 0
        self._calls: dict[Request, int] = {}
        self._replies: dict[Request, int] = {}
        self._connections: dict[int | None, Connection] = {}

    def load(self) -> None:
        try:
            for event in self.analysis.events():
                if isinstance(event, Message):
                    self._add(event)
                elif isinstance(event, Finding):
                    self._add_finding(event)
                elif isinstance(event, Closed):
                    self._connections.pop(event.connection.id, None)
        except Exception as error:  # raised again once the screen is given back
            self.failure = error
        self.loaded = True

    @property
    def filtering(self) -> bool:
        return self._tested < len(self.messages)

    def set_filter(self, test: Test | None) -> None:
        self._test, self._tested, self.shown = test, 0, []

    def advance(self, seconds: float) -> None:
        end, deadline = len(self.messages), time.monotonic() + seconds
        if self._test is None:
            self.shown += range(self._tested, end)
            self._tested = end
        while self._test and self._tested < end and time.monotonic() < deadline:
            if self._test(Subject(self.messages[self._tested], self._records)):
                self.shown.append(self._tested)
            self._tested += 1

    def has_tested(self, index: int) -> bool:
        return index < self._tested

    def row_near(self, index: int) -> int:
        return min(bisect_left(self.shown, index), len(self.shown) - 1)

    def counterpart(self, message: Message) -> int | None:
        """The index of a request's reply, or of a reply's request."""
        others = self._replies if message.direction == C2S else self._calls
        return others.get(message.request) if message.request else None

    def rows_with_findings(self, after: int, step: int) -> Iterator[int]:
        count = len(self.shown)
        rows = ((after + step * distance) % count for distance in range(1, count + 1))
        return (row for row in rows if self.messages[self.shown[row]].findings)

    def row_of_packet(self, packet: int) -> int | None:
        """The first row at or after that packet. Reassembly can leave rows a little out of order."""
        stamps = ((self.messages[index].stamp[0], row) for row, index in enumerate(self.shown))
        return min((stamp for stamp in stamps if stamp[0] >= packet), default=(0, None))[1]

    def _add(self, message: Message) -> None:
        self._connections[message.connection.id] = message.connection
        if message.request is not None:
            (self._calls if message.direction == C2S else self._replies)[message.request] = len(self.messages)
        self.messages.append(message)
        if len(self.messages) % _FREEZE_EVERY == 0:
            gc.freeze()  # a full collection over everything kept would stall the screen

    def _add_finding(self, finding: Finding) -> None:
        facts = self.analysis.source.facts
        if finding.request in self._calls:
            self.messages[self._calls[finding.request]].add(finding)
            return
        stamp = (finding.packet or facts.packets, finding.time or facts.last_time or 0)
        stand_in = Connection(-1 if finding.connection is None else finding.connection, _NOWHERE, _NOWHERE, stamp)
        connection = self._connections.get(finding.connection, stand_in)
        content = Content("(finding)", None, b"")
        self.messages.append(Notice(stamp, connection, finding.direction or 0, content, 0, findings=[finding]))
