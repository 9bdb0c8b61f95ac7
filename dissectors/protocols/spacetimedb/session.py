"""One client's WebSocket session: decodes its messages and pairs replies with requests."""

from itertools import islice

from dissectors.base.errors import out_of_memory
from dissectors.base.limit_exceeded import CALLS_FORGOTTEN, LIMIT_EXCEEDED
from dissectors.base.limits import MIB
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.core.codes.dialect import DIALECT, QS_BRIDGE_LAYOUT
from dissectors.core.connection import S2C, Hidden, Largest
from dissectors.core.events import Content, Reply, Request, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.observations import PublishBroadcast
from dissectors.core.scope import Handler, Scope
from dissectors.core.states import REDUCER
from dissectors.core.timing import Stamp
from dissectors.core.tokens import is_stand_in
from dissectors.protocols.spacetimedb.binding.blame import explain_outcome
from dissectors.protocols.spacetimedb.binding.unresolved import UnresolvedNames
from dissectors.protocols.spacetimedb.decoder import LARGEST_REMEMBERED, Decoder, splitter_for
from dissectors.protocols.spacetimedb.dialects.catalog import QS_BRIDGE, V1, V1_JSON, V2, V3, Dialect
from dissectors.protocols.spacetimedb.dialects.splitter import GREETINGS, guard_greeting, unreadable
from dissectors.protocols.spacetimedb.editions import Editions
from dissectors.protocols.spacetimedb.pending import Pending
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas
from dissectors.protocols.spacetimedb.secrets import plaintext_token
from dissectors.protocols.spacetimedb.versions import report_newer_traffic

SERVER_MESSAGE_LIMIT = 32 * MIB


class Session(Handler):
    client_limit = SERVER_MESSAGE_LIMIT

    def __init__(self, scope: Scope, dialect: Dialect, maybe_v2: bool = False) -> None:
        """`maybe_v2` means that the dialect was guessed: v3 is taken for v2 until a batch shows otherwise."""
        self._scope = scope
        self._facts = scope.connection.session
        self._is_timed = not scope.connection.link.hidden & Hidden.TIMES
        self._dialect = dialect
        self._maybe_v2 = maybe_v2
        self._pending = Pending()
        self._me: tuple[str, str] | None = None  # identity and connection id
        self._names = UnresolvedNames(scope)
        self._overflowed = False
        self._awaits_greeting = True
        self._novelties: dict[int, tuple[Stamp, int]] = {}  # by direction, the first unknown tag that may be new
        self._name_dialect(V2 if maybe_v2 else dialect)
        if dialect is QS_BRIDGE:
            scope.report(DIALECT, QS_BRIDGE_LAYOUT())
        self._schemas = scope.settings.part(ModuleSchemas)
        self._editions = Editions(scope, dialect)
        self._follow_edition()

    def message(self, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
        scope, decoder = self._scope, self._decoder
        if self._schemas.changes != self._schema_changes:  # one has been fetched inside the capture
            self._editions.refresh()
            decoder = self._follow_edition()
        if (
            direction == S2C
            and not text
            and wire_size <= LARGEST_REMEMBERED
            and (content := self._routine.get(payload))
        ):
            scope.emit(WireMessage(scope.stamp, scope.connection, S2C, content, wire_size))
            return
        if text != self._dialect.json and self._dialect in (V1, V1_JSON):  # v1 servers go by the frame type
            decoder = self._editions.decoder(V1_JSON if text else V1)
        try:
            contents = decoder.decode(direction, text, payload)
            if self._has_choice and decoder is self._decoder:
                contents = self._editions.best_reading(direction, text, payload, contents)
                decoder = self._follow_edition()
        except MemoryError:
            contents = []  # the finding is made below, once the exception has let go of the memory
        if not contents:
            contents = [unreadable(b"", out_of_memory("the decoded message"))]
        if self._awaits_greeting and direction == S2C:
            self._awaits_greeting = False
            if scope.connection.route.upgraded or contents[0].type in GREETINGS:
                guard_greeting(contents)
        if wire_size > LARGEST_REMEMBERED and direction == S2C:
            self._note_size(max(contents, key=lambda content: len(content.data)), wire_size)
        if len(contents) == 1:
            self._accept(scope.message(direction, contents[0], wire_size), decoder)
            return
        if self._maybe_v2 and not contents[1].faults:
            self._name_dialect(V3)
        total, passed, shared = sum(len(content.data) for content in contents), 0, 0
        for content in contents:
            passed += len(content.data)
            share = wire_size * passed // total - shared
            shared += share
            self._accept(scope.message(direction, content, share), decoder)

    def could_start(self, direction: int, text: bool, prefix: bytes) -> bool:
        return splitter_for(self._scope.settings, self._dialect).could_start(direction, text, prefix)

    def is_sound(self, direction: int, text: bool, payload: bytes) -> bool:
        return splitter_for(self._scope.settings, self._dialect).is_sound(direction, text, payload)

    def close(self) -> None:
        self._scope.unanswered += self._pending.requests
        report_newer_traffic(self._scope, self._novelties)

    def _note_size(self, content: Content, wire_size: int) -> None:
        if self._facts.largest is None or wire_size >= self._facts.largest.size:
            self._facts.largest = Largest(self._scope.stamp[0], content.type, wire_size)

    def _name_dialect(self, dialect: Dialect) -> None:
        connection = self._scope.connection
        connection.session.protocol, connection.session.dialect = dialect.subprotocol, dialect.name
        connection.session.spacetimedb = True

    def _follow_edition(self) -> Decoder:
        self._schema_changes, self._has_choice = self._schemas.changes, len(self._editions.candidates) > 1
        self._decoder = self._editions.decoder()
        self._routine = {} if self._has_choice else self._decoder.routine  # with a choice, every message is evidence
        return self._decoder

    def _accept(self, message: WireMessage, decoder: Decoder) -> None:
        content = message.content
        if content.request is not None:
            self._ask(message, content.request)
        elif content.reply is not None:
            self._answer(message, content.reply, decoder)
        elif content.type in GREETINGS and content.body:
            self._me = content.body["identity"], content.body.get("connection_id", "")
            self._facts.identity, self._facts.connection_id = self._me[0], self._me[1] or None
            self._facts.greeted = self._facts.greeted or message.stamp
            if (token := content.body.get("token")) and not is_stand_in(token):
                self._facts.note_tokens([token])
                if finding := plaintext_token(message.connection, "the server's first message"):
                    message.add(finding)
        if content.damage and content.damage.incomplete:
            self._facts.lose(message.direction)
            if content.damage.novel_tag is not None:
                self._novelties.setdefault(message.direction, (message.stamp, content.damage.novel_tag))
        if content.unresolved:
            self._names.report(message, decoder.binder.schema)
        self._scope.emit(message)

    def _ask(self, message: WireMessage, request: Request) -> None:
        message.request, request.stamp = request, message.stamp
        if message.findings:
            request.misfit = next((each for each in message.findings if each.kind is SCHEMA_MISMATCH), None)
        request.delivery = self._scope.watch_delivery()
        for part in request.parts:
            part.stamp = message.stamp
        pending, limits = self._pending, self._scope.limits
        pending.add(request)
        if len(pending.requests) > limits.pending_calls:
            forgotten = list(islice(pending.requests, limits.pending_calls // 10 + 1))
            for old in forgotten:
                pending.remove(old)
            if not self._overflowed and any(old.expects_reply for old in forgotten):
                self._overflowed = True
                self._facts.lose(message.direction)
                message.add(Finding(LIMIT_EXCEEDED, limits.reached("pending_calls") + CALLS_FORGOTTEN()))

    def _answer(self, message: WireMessage, reply: Reply, decoder: Decoder) -> None:
        request = self._pending.take(reply.keys) if reply.caller in (None, self._me) else self._claim(reply)
        if reply.is_publish:
            self._scope.observe(PublishBroadcast(), S2C, message)
        if reply.result and (
            finding := decoder.binder.result(message.content, reply, request.name if request else None)
        ):
            message.content.add_fault(finding)
            message.add(finding)
        if request is not None:
            request.answered, self._facts.last_served = message.stamp, request.stamp[0]
            request.is_timed = self._is_timed
            if request.parts:
                _answer_parts(request, reply)
        elif reply.caller and (reply.caller != self._me or reply.unasked):
            request = Request(REDUCER, (), reply.name, reply.args, observed=True, stamp=message.stamp)
        else:
            return
        message.request, request.outcome, request.error = request, reply.outcome, reply.error
        if reply.error or request.misfit:
            explain_outcome(request, decoder.binder.schema)

    def _claim(self, reply: Reply) -> Request | None:
        """With the greeting lost, an echo of a pending call's very arguments shows who this client is."""
        request = self._pending.take(reply.keys[:1]) if self._me is None else None
        if request and request.args and request.args.data not in (b"", b"[]"):
            self._me = reply.caller
        return request


def _answer_parts(batch: Request, reply: Reply) -> None:
    """Results come in the order of the sets, which tells two sets with one id apart."""
    waiting: dict[int | None, list[Request]] = {}
    for part in reversed(batch.parts):
        waiting.setdefault(part.query_set, []).append(part)
    for query_set, result in reply.parts:
        if waiting.get(query_set):
            part = waiting[query_set].pop()
            part.answered, part.outcome, part.error = batch.answered, result.outcome, result.error
            part.is_timed = batch.is_timed
