"""The events of a WebSocket that need no protocol, whether its frames were read or a recording lists them."""

from dissectors.core.codes.oversized_message import OVERSIZED, OVERSIZED_MESSAGE
from dissectors.core.connection import C2S, S2C, Ending, How, Ping
from dissectors.core.events import Content, ControlFrame, RawMessage
from dissectors.core.scope import Scope
from dissectors.core.tokens import without_echoes
from dissectors.transport.websocket.frames import CLOSE, PING, PONG


def emit_raw(scope: Scope, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
    content = Content("text" if text else "binary", None, payload)
    scope.emit(RawMessage(scope.stamp, scope.connection, direction, content, wire_size))


def report_oversized(scope: Scope, size: int, refused_above: int) -> None:
    scope.report(OVERSIZED_MESSAGE, OVERSIZED(size=size, limit=refused_above), C2S)


def emit_control(scope: Scope, direction: int, opcode: int, payload: bytes) -> None:
    facts = scope.connection.frames
    as_sent, code_size = payload, 2 * (opcode == CLOSE)
    if len(payload) > code_size:  # a reason may quote the token
        payload = payload[:code_size] + without_echoes(payload[code_size:], scope.connection.session.tokens)
    pings, pongs, closes = facts.control
    facts.control = (pings + (opcode == PING), pongs + (opcode == PONG), closes + (opcode == CLOSE))
    if opcode == CLOSE:
        code, reason = int.from_bytes(payload[:2]) if len(payload) >= 2 else None, payload[2:].decode(errors="replace")
        facts.end(Ending(direction, How.CLOSE_FRAME, scope.stamp, code, reason))
        content = Content("Close", {"code": code, "reason": reason}, payload)
    elif opcode in (PING, PONG):
        if opcode == PING and direction == S2C:
            facts.open_ping = facts.open_ping or Ping(scope.stamp, scope.watch_delivery(S2C))
        content = Content("Ping" if opcode == PING else "Pong", {"payload": payload.hex()}, payload)
    else:
        return
    content.data = as_sent if scope.settings.raw else payload
    scope.emit(ControlFrame(scope.stamp, scope.connection, direction, content, len(as_sent)))
