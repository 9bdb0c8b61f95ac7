"""Works out the dialect from content, where the handshake does not settle it."""

from typing import NamedTuple

from dissectors.core.codes.no_handshake import SOME_WEBSOCKET, WORKED_OUT
from dissectors.core.connection import S2C
from dissectors.core.scope import Handler, Scope
from dissectors.core.timing import Stamp
from dissectors.protocols.spacetimedb.decoder import splitter_for
from dissectors.protocols.spacetimedb.dialects import qs_bridge
from dissectors.protocols.spacetimedb.dialects.catalog import QS_BRIDGE, V1, V1_JSON, V2, V3, Dialect
from dissectors.protocols.spacetimedb.session import SERVER_MESSAGE_LIMIT, Session
from dissectors.transport.protocol import report_no_handshake

_GUESSES = (V3, V1, V1_JSON, QS_BRIDGE)  # the first wins a tie; v3 reads v2 too
_MOST_HELD = 16
_SHORTEST_PROOF = 12  # fewer bytes fit some layout by chance


class _Held(NamedTuple):
    stamp: Stamp
    direction: int
    text: bool
    payload: bytes
    wire_size: int


class _Deciding(Handler):
    """Holds messages back until it knows who should have them."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._held: list[_Held] = []
        self._handler: Handler | None = None

    def message(self, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
        self._held.append(_Held(self._scope.stamp, direction, text, payload, wire_size))
        self._consider(self._held[-1])
        if len(self._held) >= _MOST_HELD:
            self._settle(self._best_guess())

    def could_start(self, direction: int, text: bool, prefix: bytes) -> bool | None:
        if self._handler is not None:
            return self._handler.could_start(direction, text, prefix)
        return (
            any(splitter_for(self._scope.settings, guess).could_start(direction, text, prefix) for guess in _GUESSES)
            or None
        )

    def is_sound(self, direction: int, text: bool, payload: bytes) -> bool | None:
        if self._handler is not None:
            return self._handler.is_sound(direction, text, payload)
        # QS-Bridge's messages are too plain to prove anything when hunting through unknown bytes.
        guesses = _GUESSES[:-1] if len(payload) >= _SHORTEST_PROOF else ()
        return any(self._fits(guess, direction, text, payload) for guess in guesses) or None

    def close(self) -> None:
        (self._handler or self._settle(self._best_guess())).close()

    def _consider(self, message: _Held) -> None:
        raise NotImplementedError

    def _best_guess(self) -> Handler:
        raise NotImplementedError

    def _fits(self, dialect: Dialect, direction: int, text: bool, payload: bytes) -> bool:
        return splitter_for(self._scope.settings, dialect).is_sound(direction, text, payload)

    def _settle(self, handler: Handler) -> Handler:
        self._handler = handler
        self.message = handler.message  # type: ignore[method-assign]
        self._release(handler)
        return handler

    def _release(self, handler: Handler) -> None:
        held, self._held, now = self._held, [], self._scope.stamp
        if self._scope.connection.frames.lost:  # the search for a frame may have held one side back
            held.sort(key=lambda message: message.stamp[0])
        for message in held:
            self._scope.stamp = message.stamp
            handler.message(*message[1:])
        self._scope.stamp = now


class V2OrQsBridge(_Deciding):
    """Both use one subprotocol name. The server's first message tells them apart."""

    client_limit = SERVER_MESSAGE_LIMIT

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._v2 = Session(scope, V2)

    def _consider(self, message: _Held) -> None:
        if message.direction != S2C:
            if len(self._held) == 1 and self._fits(V2, *message[1:4]):
                self._release(self._v2)
        elif self._scope.connection.lossy(S2C):
            self._settle(self._best_guess())
        else:
            is_bridge = len(message.payload) == qs_bridge.GREETING_SIZE and self._fits(QS_BRIDGE, *message[1:4])
            self._settle(Session(self._scope, QS_BRIDGE) if is_bridge else self._v2)

    def _best_guess(self) -> Handler:
        bridged = [self._fits(QS_BRIDGE, *held[1:4]) and not self._fits(V2, *held[1:4]) for held in self._held]
        return Session(self._scope, QS_BRIDGE) if bridged and all(bridged) else self._v2


class AnyDialect(_Deciding):
    """For a connection whose handshake is missing. It may not be SpacetimeDB at all."""

    def __init__(self, scope: Scope, handshake_seen: bool = False) -> None:
        super().__init__(scope)
        self._handshake_seen = handshake_seen
        self._scores = dict.fromkeys(_GUESSES, 0)

    def _consider(self, message: _Held) -> None:
        for guess in _GUESSES:
            self._scores[guess] += self._fits(guess, *message[1:4]) and len(message.payload) >= _SHORTEST_PROOF
        runner_up, best = sorted(self._scores.values())[-2:]
        if best >= runner_up + 2 and best * 2 > len(self._held):
            self._settle(self._best_guess())

    def _best_guess(self) -> Handler:
        best = max(_GUESSES, key=self._scores.__getitem__)
        telling = sum(len(held.payload) >= _SHORTEST_PROOF for held in self._held)
        if not self._scores[best] or self._scores[best] * 2 < telling:
            if self._held and not self._handshake_seen:
                report_no_handshake(self._scope, SOME_WEBSOCKET(), stamp=self._held[0].stamp)
            return Handler()
        session = Session(self._scope, best, maybe_v2=best is V3)
        if not self._handshake_seen:
            name = "v2 or v3" if best is V3 else best.name
            report_no_handshake(self._scope, WORKED_OUT(protocol=name), stamp=self._held[0].stamp)
        return session
