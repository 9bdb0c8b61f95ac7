"""Runs every audit over the events, and keeps what reports need."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from analyzer.audit.aftermath import explain_hang_ups, explain_refusals
from analyzer.audit.attempts import Attempts
from analyzer.audit.cache import ClientCache
from analyzer.audit.calls import Calls
from analyzer.audit.endings import check_ending
from analyzer.audit.identities import Duplicates, identity_churn
from analyzer.audit.idle import find_timeout
from analyzer.audit.legs import Legs
from analyzer.audit.log import FindingLog
from analyzer.audit.moves import Move, as_move
from analyzer.audit.network import dead_path, one_direction, stalled_receivers
from analyzer.audit.relevance import is_ours, is_socket
from analyzer.audit.replies import check_reply, unanswered
from analyzer.audit.schemas import mention_republish, unused_schemas
from analyzer.audit.traffic import Traffic
from analyzer.audit.verdicts import Verdicts
from analyzer.sources.source import CaptureFacts
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.events import Closed, Content, Event, Message, Opening, Request
from dissectors.core.findings import WARNING, Finding, Group
from dissectors.core.scope import Settings
from dissectors.core.states import SUBSCRIBE, Kind
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas

_PROVISIONAL = ("tls-failed", "http-error", "upgrade-refused", "abrupt-close")
_NO_TRAFFIC = (
    "no SpacetimeDB message was found; start the capture before the client connects, on the interface and port "
    "that it uses"
)


class Summary:
    def __init__(self, capture: CaptureFacts, settings: Settings, keep_caches: bool = False) -> None:
        self._schemas = settings.part(ModuleSchemas)
        self.capture = capture
        self.connections: list[Connection] = []
        self.traffic = Traffic()
        self.calls = Calls()
        self.caches: defaultdict[Connection, ClientCache] = defaultdict(
            partial(ClientCache, self.traffic.tables, settings.limits)
        )
        self.log = FindingLog()
        self.verdicts = Verdicts(self.capture)
        self.legs = Legs(partial(self.accept, released=True))
        self.listener: Callable[[Event], None] | None = None
        self.only: frozenset[int] = frozenset()  # the connections to look at, if not all
        self._attempts = Attempts()
        self._duplicates = Duplicates()
        self._keep_caches = keep_caches
        self._broadcast: Content | None = None  # the last with rows; its copies follow one another
        self._move: Move | None = None

    def accept(self, event: Event, released: bool = False) -> None:
        if (self.legs.watching or self.only) and not released:
            self._admit(event)
            return
        if type(event) is not Message:
            if isinstance(event, Opening) and not released:
                self.legs.accept(event)
                return
            if isinstance(event, Finding):
                self._count(event)
            elif isinstance(event, Closed):
                self._close(event)
        elif event.connection.same_as is None:
            content, request = event.content, event.request
            self.traffic.accept(event)
            if request is not None:
                if request.kind in self.calls.figures:
                    self.calls.accept(event, request)
                else:
                    self._ask_or_answer(event, request)
            if content.reply is not None and (request is None or content.reply.kind is SUBSCRIBE):
                check_reply(event, content.reply)
            if content.subscriptions or content.changes:
                cache = self.caches[event.connection]
                if cache.divergence.probes:
                    self._judge_probes(event.connection, cache, event.stamp[1])
                    cache.divergence.touch(content.changes)
                if content.subscriptions:
                    self._change_sets(event, cache)
                else:
                    if content is not self._broadcast:
                        self._broadcast, self._move = content, as_move(content.changes)
                    move = self._move
                    if not (move and (table := cache.tables.get(move[0].name)) and table.move(move)):
                        cache.apply(event, content.changes)
            for finding in event.findings:
                self._count(finding)
        else:
            for finding in event.findings:
                if finding.group is Group.SECURITY or finding.code == "no-schema":  # the counted leg has the others
                    self._count(finding)
        if self.listener is not None:
            self.listener(event)

    def finish(self) -> None:
        """The capture has ended, so what depends on all of it can be judged."""
        self.legs.flush()
        decoded_any, by_id = bool(self.traffic.messages), {each.id: each for each in self.connections}
        pending = [(each, by_id[each.connection]) for each in self.log.provisional if each.connection in by_id]
        hang_ups = [pair for pair in pending if (pair[0].code, pair[0].direction) == ("abrupt-close", S2C)]
        for finding, connection in pending:
            self._attempts.regrade(finding, connection, decoded_any)
        explain_hang_ups(hang_ups, self.connections, self._attempts, self.legs)
        failures = list(self._attempts.connect_failures(self.capture.latest, decoded_any))
        explain_refusals(failures, hang_ups)
        twins = [twin.finding() for leg, twin in self.legs.twins.items() if leg is twin.other]
        self._raise([*failures, *twins, *identity_churn(self.connections), *self._duplicates.findings()])
        for finding in self.log.provisional:
            self.verdicts.note(finding)
        self._raise(unused_schemas(self._schemas, self.connections) if decoded_any and not self.only else ())
        self.log.settle()
        mention_republish(self.log)
        explained = set(self.log.codes_from(WARNING)) - {"plaintext-token"}
        if not (decoded_any or explained or any(each.session.succeeded for each in self.connections)):
            self._raise([Finding("no-traffic", _NO_TRAFFIC)])

    def _admit(self, event: Event) -> None:
        number = event.connection if isinstance(event, Finding) else event.connection.id
        if not self.only or number is None or number in self.only:
            self.legs.accept(event)
        elif isinstance(event, Message):  # this is said once for a whole database
            self._raise(each for each in event.findings if each.code == "no-schema")

    def _ask_or_answer(self, message: Message, request: Request) -> None:
        if request.kind is SUBSCRIBE:
            self.traffic.subscribing(message, request)
        elif request.kind is Kind.QUERY and (cache := self.caches.get(message.connection)):
            if message.direction == C2S:
                cache.divergence.ask(request)
            else:
                cache.divergence.answer(message, request)

    def _change_sets(self, message: Message, cache: ClientCache) -> None:
        self.traffic.end_sets(message)
        self._duplicates.accept(message)
        cache.apply_subscriptions(message)

    def _judge_probes(self, connection: Connection, cache: ClientCache, now: int | None) -> None:
        findings = list(cache.divergence.due(connection, now))
        if cache.is_reliable(connection):
            self._raise(findings)

    def _raise(self, findings: Iterable[Finding | None]) -> None:
        for finding in filter(None, findings):
            self.accept(finding, released=True)

    def _count(self, finding: Finding) -> None:
        provisional = finding.code in _PROVISIONAL
        self.log.add(finding, provisional)
        if not provisional:
            self.verdicts.note(finding)

    def _close(self, closed: Closed) -> None:
        connection, end = closed.connection, self.capture.latest
        self.traffic.settle()
        self.traffic.forget(connection)
        self._duplicates.forget(connection)
        if any(connection.link.payload_bytes):
            self.connections.append(connection)
        cut_off = dead_path(connection) if is_ours(connection) else None
        stopped = self._attempts.close(connection, end)
        self._raise(
            [one_direction(closed), cut_off or stopped, *(stalled_receivers(connection) if is_ours(connection) else ())]
        )
        if connection.same_as is not None or not connection.session.spacetimedb:
            return
        timeout = find_timeout(connection, end) if is_socket(connection) and not cut_off else None
        self._raise(unanswered(closed, end, timeout, cut_off is not None))
        if is_socket(connection) and not (cut_off and not (connection.ending and connection.ending.code)):
            self._raise([check_ending(closed, timeout)])
        cache = self.caches.get(connection) if self._keep_caches else self.caches.pop(connection, None)
        if cache:
            self._judge_probes(connection, cache, None)
        self.verdicts.close(connection, cache)
