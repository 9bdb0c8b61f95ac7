"""Runs every fold over the events. They keep figures and facts, and judge nothing."""

from collections import defaultdict
from functools import partial

from analyzer.audit.attempts import Attempts
from analyzer.audit.cache import ClientCache
from analyzer.audit.calls import Calls
from analyzer.audit.duplicates import Duplicates
from analyzer.audit.facts import Tell, seen_in
from analyzer.audit.moves import Move, as_move
from analyzer.audit.partings import Parting, parting_of
from analyzer.audit.queries import tables_read_by
from analyzer.audit.relevance import is_ours, is_socket
from analyzer.audit.replies import odd_facts
from analyzer.audit.sending.receivers import Receivers
from analyzer.audit.traffic import Traffic
from analyzer.audit.waits.ledger import Ledger
from dissectors.base.limits import Limits
from dissectors.core.connection import C2S, S2C, Connection
from dissectors.core.events import Closed, Content, ControlFrame, Observation, Request, WireMessage
from dissectors.core.observations import LateAnswer
from dissectors.core.states import SUBSCRIBE, Kind
from dissectors.core.timing import Stamp

_PROCEDURE = Kind.PROCEDURE


class Audit:
    def __init__(self, limits: Limits, tell: Tell) -> None:
        self.connections: list[Connection] = []  # those that carried data
        self.traffic = Traffic()
        self.calls = Calls(tell, self.traffic.subscribed_beside)
        self.caches: defaultdict[Connection, ClientCache] = defaultdict(
            partial(ClientCache, self.traffic.tables, limits, tell)
        )
        self.attempts = Attempts()
        self.duplicates = Duplicates()
        self.identities: set[str | None] = set()  # of the clients so far
        self.waits = Ledger(self.caches)
        self.receivers = Receivers(self._queries_of)
        self._tell = tell
        self._broadcast: Content | None = None  # the last with rows; its copies follow one another
        self._move: Move | None = None

    def skip_samples(self) -> None:
        """Only the report's savings and changed columns need them; no rule does."""
        self.traffic.is_sampling = False
        self.receivers.stop_sampling()

    def message(self, message: WireMessage) -> None:
        content, request, connection = message.content, message.request, message.connection
        is_sent, held = message.direction == S2C, None
        self.traffic.accept(message)
        if is_sent:
            self.waits[connection].hear(message)
        if request is not None:
            if request.kind not in self.calls.figures:
                self._ask_or_answer(message, request)
            else:
                self.calls.accept(message, request)
                if request.kind is _PROCEDURE and message.direction == C2S:
                    self.waits[connection].calls_procedure(request)
        if content.reply is not None and (request is None or content.reply.kind is SUBSCRIBE):
            for fact in odd_facts(message, content.reply):
                self._tell(seen_in(message, fact))
        if content.subscriptions or content.changes:
            cache = self.caches[connection]
            if cache.divergence.probes:
                cache.judge_probes(connection, message.stamp[1])
                cache.divergence.touch(content.changes)
            if content.subscriptions:
                held = self._change_sets(message, cache)
            else:
                if content is not self._broadcast:
                    self._broadcast, self._move = content, as_move(content.changes)
                move = self._move
                if not (move and (table := cache.tables.get(move[0].name)) and table.move(move)):
                    cache.apply(message, content.changes)
        elif message.stamp is connection.session.greeted and request is None:
            self.waits[connection].greeted(message.stamp)
            self.identities.add(connection.session.identity)
            self.receivers.greeted(message)
        if is_sent:
            self.receivers.accept(message, held)

    def control(self, frame: ControlFrame) -> None:
        if frame.direction == S2C and frame.content.type == "Ping" and frame.connection.session.spacetimedb:
            account = self.waits[frame.connection]
            account.hear(frame)
            account.pinged(frame.stamp)

    def observe(self, seen: Observation) -> None:
        self.attempts.observe(seen)
        if isinstance(seen.fact, LateAnswer):
            self.waits[seen.connection].asked(seen.fact.asked, seen.stamp, is_answered=True)

    def close(self, closed: Closed, capture_end: Stamp) -> Parting:
        connection, parting = closed.connection, parting_of(closed, capture_end)
        self.traffic.settle()
        self.traffic.forget(connection)
        self.duplicates.forget(connection)
        self.attempts.close(connection)
        self.receivers.close(connection, parting.end)
        if any(connection.link.payload_bytes):
            self.connections.append(connection)
        is_waiting = connection in self.waits or connection.session.awaiting or closed.unanswered
        is_sealed = connection.tls is not None and connection.protocol is None and is_ours(connection)
        if connection.same_as is None and (is_socket(connection) or is_waiting or is_sealed):
            self.waits.close(closed, parting.end)
        else:
            self.waits.pop(connection, None)
        if cache := self.caches.get(connection):
            cache.judge_probes(connection, None)
        return parting

    def _ask_or_answer(self, message: WireMessage, request: Request) -> None:
        if request.kind is SUBSCRIBE:
            self.traffic.subscribing(message, request)
        elif message.content.type == "HttpSql":
            self.traffic.read_over_http.update(tables_read_by(request.queries[0]))
        elif request.kind is Kind.QUERY:
            cache = self.caches.get(message.connection)
            if message.direction == S2C:
                self.receivers.refetches.accept(message)
            if cache and message.direction == C2S:
                cache.divergence.ask(request)
            elif cache:
                cache.divergence.answer(message, request)

    def _change_sets(self, message: WireMessage, cache: ClientCache) -> dict[str, int]:
        """Returns how many of each table's rows the client held already."""
        self.traffic.end_sets(message)
        self.duplicates.accept(message)
        self.waits[message.connection].changes_subscriptions()
        tables = self.traffic.tables
        before = {each.table.name: tables[each.table.name].repeated for each in message.content.changes}
        cache.apply_subscriptions(message)
        return {name: tables[name].repeated - count for name, count in before.items()}

    def _queries_of(self, connection: Connection) -> tuple[str, ...]:
        cache = self.caches.get(connection)
        return (
            tuple(query for live in cache.divergence.live.values() for query in live.queries if query) if cache else ()
        )
