"""Runs every audit over the events, and keeps what reports need."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

from analyzer.audit.cache import ClientCache
from analyzer.audit.calls import Calls, check_reply, unanswered_calls
from analyzer.audit.health import check_ending
from analyzer.audit.idle import find_timeout
from analyzer.audit.traffic import Traffic
from analyzer.sources.source import CaptureFacts
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.events import Closed, Event, Message
from dissectors.core.findings import NOTE, Finding, Group
from dissectors.core.states import SUBSCRIBE

_KEPT_FINDINGS = 100  # of each code
_ALL_WELL = "every row fits the schema and every update applies"
_ALL_APPLIES = "every update applies; rows were not checked against a schema"
_SPOILS_VERDICT = ("delete-unknown-row", "duplicate-key", "not-in-schema", "limit-exceeded", "capture-gap")


class Summary:
    def __init__(self, keep_caches: bool) -> None:
        self.capture = CaptureFacts()
        self.connections: list[Connection] = []
        self.traffic = Traffic()
        self.calls = Calls()
        self.caches: defaultdict[Connection, ClientCache] = defaultdict(partial(ClientCache, self.traffic.tables))
        self.findings: list[Finding] = []
        self.finding_counts: Counter[str] = Counter()
        self.worst_rank = -1
        self.verdicts: dict[int, str | None] = {}  # for each SpacetimeDB WebSocket that has rows or faults
        self.listener: Callable[[Event], None] | None = None
        self._keep_caches = keep_caches
        self._spoiled: set[int | None] = set()
        self._undecrypted = False

    @property
    def verdict(self) -> str | None:
        """Only if the whole capture bears it out."""
        verdicts = set(self.verdicts.values())
        damaged = self.capture.faults or self.capture.unread or self.capture.interrupted or self._undecrypted
        if not verdicts or None in verdicts or damaged:
            return None
        return _ALL_APPLIES if _ALL_APPLIES in verdicts else _ALL_WELL

    def accept(self, event: Event) -> None:
        if type(event) is Message:
            content, request = event.content, event.request
            self.traffic.accept(event)
            if request is not None:
                if request.kind in self.calls.figures:
                    self.calls.accept(event, request)
                elif request.kind == SUBSCRIBE:
                    self.traffic.subscribing(event, request)
            if content.reply is not None and (request is None or content.reply.kind == SUBSCRIBE):
                check_reply(event, content.reply)
            if content.subscriptions:
                self.caches[event.connection].apply_subscriptions(event)
            elif content.changes:
                self.caches[event.connection].apply(event, content.changes)
            for finding in event.findings:
                self._count(finding)
        elif isinstance(event, Finding):
            self._count(event)
        elif isinstance(event, Closed):
            self._close(event)
        if self.listener is not None:
            self.listener(event)

    def _count(self, finding: Finding) -> None:
        self.finding_counts[finding.code] += 1
        self.worst_rank = max(self.worst_rank, finding.rank)
        if self.finding_counts[finding.code] <= _KEPT_FINDINGS:
            self.findings.append(finding)
        if finding.group is Group.MALFORMED or finding.code in _SPOILS_VERDICT:
            self._spoiled.add(finding.connection)
        self._undecrypted |= finding.code == "tls-no-key" and finding.severity is not NOTE

    def _close(self, closed: Closed) -> None:
        connection = closed.connection
        self.traffic.settle()
        self.traffic.forget(connection)
        if any(connection.link.payload_bytes):
            self.connections.append(connection)
        timeout = find_timeout(connection, self.capture.latest)
        for finding in [*unanswered_calls(closed, timeout), check_ending(closed, timeout)]:
            if finding:
                self.accept(finding)
        cache = self.caches.get(connection) if self._keep_caches else self.caches.pop(connection, None)
        if not connection.session.spacetimedb:
            return
        cut_short = connection.ending is None and bool(self.capture.faults)
        whole = connection.is_whole(S2C) and not connection.lossy(C2S) and not cut_short
        if (
            connection.id in self._spoiled
            or (connection.protocol != "http" and not whole)
            or (cache and not cache.certain)
        ):
            self.verdicts[connection.id] = None
        elif cache and cache.saw_rows:
            self.verdicts[connection.id] = _ALL_APPLIES if connection.session.left_raw else _ALL_WELL
