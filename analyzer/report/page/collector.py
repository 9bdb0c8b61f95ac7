"""Follows one run, and keeps what the page needs beyond the summary."""

from collections import Counter, defaultdict
from math import inf

from analyzer.analysis import Analysis
from analyzer.audit.attempts import is_unopened
from analyzer.inputs.spool import Spool
from analyzer.report.listings.records import Records
from analyzer.report.page.message_list import MessageList
from analyzer.report.page.shelf import Shelf
from analyzer.sources.tcp.arrivals import Arrival, ArrivalTap
from dissectors.base.codes import Evidence, Group
from dissectors.core.connection import S2C, Connection, Hidden
from dissectors.core.events import Closed, Request, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.states import FAILED, REDUCER, SUBSCRIBE, Kind
from dissectors.core.timing import Stamp

# Its packet and time, its connection, its name, its latency if it was answered, and whether it failed.
TimedCall = tuple[int, int, int, str, int | None, bool]

_CALLS = (REDUCER, Kind.PROCEDURE)
_KEPT_OF_A_CODE, _KEPT_SUBSCRIPTIONS = 20, 100  # for each connection; of subscriptions, the slowest


class PageCollector:
    def __init__(self, analysis: Analysis, records: Records) -> None:
        self.summary, self.records = analysis.summary, records
        self._analysis = analysis
        self._spool = Spool(is_copied=lambda value: not callable(value))
        self.messages = MessageList(self._spool, records)
        self.arrivals, self.calls = Shelf[Arrival](self._spool), Shelf[TimedCall](self._spool)
        self.findings: defaultdict[int, list[Finding]] = defaultdict(list)  # by connection
        self.unkept_findings, self._counts = Counter[int](), Counter[tuple[int, str]]()
        self.subscribing: defaultdict[int, list[tuple[int, int | None]]] = defaultdict(list)  # asked, and answered
        self.last_seen: dict[int, Stamp] = {}  # of those that cannot be taken to have stayed open
        self._tap = analysis.settings.provided[ArrivalTap] = ArrivalTap(analysis.source.facts, self.arrivals.add)

    @property
    def has_packets(self) -> bool:
        """Otherwise `arrivals` holds whole messages."""
        return self._tap.is_in_use

    def run(self) -> None:
        for event in self._analysis.in_order(self._analysis.events()):
            if isinstance(event, WireMessage):
                self._message(event)
            elif isinstance(event, Finding):
                self._finding(event)
            elif isinstance(event, Closed):
                self._closed(event)
        for shelf in (self.messages.shelf, self.arrivals, self.calls):
            shelf.close_block()

    def close(self) -> None:
        self._spool.close()

    def _message(self, message: WireMessage) -> None:
        connection, request = message.connection, message.request
        self.messages.add(message)
        if not self.has_packets:
            side = message.direction ^ connection.route.swapped
            self.arrivals.add((*message.stamp, connection.id, side, message.wire_size, 0))
        if request is not None and message.direction == S2C and not request.observed:
            self._request(connection, request)
        for finding in message.findings:
            self._finding(finding)

    def _request(self, connection: Connection, request: Request) -> None:
        if not request.is_timed:
            return
        if request.kind in _CALLS:
            self.calls.add((*request.stamp, connection.id, request.name, request.latency_ns, request.outcome is FAILED))
        elif request.kind is SUBSCRIBE:
            spans = self.subscribing[connection.id]
            spans.append((request.stamp[1], request.answered and request.answered[1]))
            if len(spans) > _KEPT_SUBSCRIPTIONS:
                spans.remove(min(spans, key=lambda span: inf if span[1] is None else span[1] - span[0]))

    def _finding(self, finding: Finding) -> None:
        """The very object is kept, since its rule may yet revise it. An exposed token is no event in the game."""
        if finding.connection is None or finding.time is None or finding.group is Group.SECURITY:
            return
        if finding.is_provisional:  # the log holds these anyway, and every wait is one
            self.findings[finding.connection].append(finding)
        elif finding.gravity:
            self._counts[finding.connection, finding.code] += 1
            if self._counts[finding.connection, finding.code] <= _KEPT_OF_A_CODE:
                self.findings[finding.connection].append(finding)
            else:
                self.unkept_findings[finding.connection] += 1

    def _closed(self, closed: Closed) -> None:
        connection = closed.connection
        if connection.link.hidden & Hidden.ENDINGS or is_unopened(connection):
            self.last_seen[connection.id] = closed.stamp
        for request in closed.unanswered:
            if request.expects_reply and (request.kind is not SUBSCRIBE or _shows_every_answer(connection)):
                self._request(connection, request)


def _shows_every_answer(connection: Connection) -> bool:
    """Otherwise a subscription may have been answered in bytes that the recording lacks."""
    is_whole = Evidence.SERVER_BYTES in connection.evidence
    return is_whole or connection.frames.lacks_only_the_end or connection.link.never_arrived
