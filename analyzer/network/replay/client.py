"""One live socket of a replay. The dissectors' own session pairs its replies with its requests."""

from collections.abc import Callable
from time import perf_counter_ns

from analyzer.network.playback.streams import MessageStream
from analyzer.network.replay.errands import Fate
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C, UNKNOWN, Connection
from dissectors.core.events import Event, Request, WireMessage
from dissectors.core.scope import Scope, Settings
from dissectors.core.states import COMMITTED, FAILED, Outcome
from dissectors.protocols.spacetimedb.dialects.catalog import BY_SUBPROTOCOL
from dissectors.protocols.spacetimedb.session import Session

Settle = Callable[[Fate], None]


def live_scope(settings: Settings, emit: Callable[[Event], None]) -> Scope:
    return Scope(Connection(0, UNKNOWN, UNKNOWN, (0, 0)), settings, emit)


def fate_of(message: WireMessage) -> Fate:
    assert message.request
    assert message.content.reply
    return Fate(message.request.outcome, message.request.error, message.content.reply.read_at)


class LiveClient:
    def __init__(
        self,
        socket: MessageStream,
        settings: Settings,
        on_message: Callable[[WireMessage], None],
        wants_updates: Callable[[], bool],
    ) -> None:
        self.socket = socket
        self.dialect = BY_SUBPROTOCOL[socket.protocol.subprotocol or ""]
        self._scope = live_scope(settings, self._accept)
        self._session = Session(self._scope, self.dialect)
        self._on_message = on_message
        self._wants_updates = wants_updates
        self._arriving: Settle | None = None
        self._sending: Settle | None = None
        self._waiting: dict[Request, Settle] = {}
        self._ending: Fate | None = None

    async def listen(self, on_greeting: Settle) -> None:
        self._arriving = on_greeting
        try:
            async for is_text, payload in self.socket.messages():
                if self._arriving is not None or self._waiting or self._wants_updates():
                    self._scope.stamp = 0, perf_counter_ns()
                    self._session.message(S2C, is_text, payload, len(payload))
        finally:
            self.socket.stream.close()
        self._ending = Fate(Outcome.UNANSWERED, self._why_ended())
        if self._arriving is not None:
            self._arriving(Fate(FAILED))
        for settle in self._waiting.values():
            settle(self._ending)

    def send(self, is_text: bool, payload: bytes, settle: Settle) -> None:
        if self._ending:
            settle(self._ending)
            return
        self.socket.send(is_text, payload)
        self._sending = settle
        self._session.message(C2S, is_text, payload, len(payload))

    def _accept(self, event: Event) -> None:
        if type(event) is not WireMessage:
            return
        if event.direction == C2S:
            if event.request and self._sending:
                self._waiting[event.request] = self._sending
            return
        self._on_message(event)
        if self._arriving:
            self._arriving(Fate(COMMITTED))
            self._arriving = None
        if event.request in self._waiting:
            self._waiting.pop(event.request)(fate_of(event))

    def _why_ended(self) -> str:
        protocol = self.socket.protocol
        if close := protocol.close_rcvd:
            return "the server closed the connection" + (f': "{shortened(close.reason, 200)}"' if close.reason else "")
        if protocol.parser_exc and not isinstance(protocol.parser_exc, EOFError):
            return f"the server sent a WebSocket frame that cannot be read ({protocol.parser_exc})"
        return "the server hung up"
