"""Connections on which each message is one value of a type that the user has named."""

from dissectors.base.errors import DecodeError
from dissectors.core.codes.unsupported_protocol import BARE_JSON, UNSUPPORTED_PROTOCOL
from dissectors.core.connection import C2S, S2C
from dissectors.core.events import Content
from dissectors.core.explain import fault_finding
from dissectors.core.scope import DecodeAs, Handler, Scope, Settings
from dissectors.protocols.schemas import FORMATS, Schemas
from dissectors.transport.framing import Prefix, chatter_prefix, opens_with_message, u32_prefix
from dissectors.transport.protocol import Protocol
from dissectors.wire.codec import WireCodec


def decode_value(name: str | None, codec: WireCodec, data: bytes) -> Content:
    content = Content(name, None, data, codec)
    try:
        content.body = codec.decode(data)
    except DecodeError as fault:
        content.add_fault(fault_finding(content, fault), incomplete=True)
    return content


class Values(Handler):
    def __init__(self, scope: Scope, types: tuple[tuple[str, WireCodec], ...]) -> None:
        self._scope = scope
        self._types = types

    def message(self, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
        self._scope.emit(self._scope.message(direction, decode_value(*self._types[direction], payload), wire_size))

    def is_sound(self, direction: int, text: bool, payload: bytes) -> bool | None:
        return not decode_value(*self._types[direction], payload).faults


class Undecoded(Handler):
    """For `-d PORT=websocket`: messages are listed, but nothing is assumed of their bytes."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def message(self, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
        body = payload.decode(errors="replace") if text else {"$raw": payload.hex()}
        self._scope.emit(
            self._scope.message(direction, Content("text" if text else "binary", body, payload), wire_size)
        )


class ValuesProtocol(Protocol):
    names = FORMATS
    takes_types = over_websocket = over_tcp = True

    def codec(self, name: str, type_name: str, settings: Settings) -> WireCodec:
        return settings.part(Schemas).codec(name, type_name, settings.limits)

    def start_websocket(self, scope: Scope, choice: DecodeAs) -> Handler:
        _name(scope, choice)
        return Values(scope, choice.types)

    def start_tcp(self, scope: Scope, choice: DecodeAs) -> tuple[Prefix, Handler] | None:
        if choice.protocol == "satn-json":
            scope.report(UNSUPPORTED_PROTOCOL, BARE_JSON())
            return None
        _name(scope, choice)
        return _prefix(choice), Values(scope, choice.types)

    def resumes_tcp(self, scope: Scope, choice: DecodeAs, segment: bytes) -> bool:
        handler = Values(scope, choice.types)
        return any(opens_with_message(_prefix(choice), handler, direction, segment) for direction in (C2S, S2C))


class UndecodedProtocol(Protocol):
    names = ("websocket",)
    over_websocket = True

    def start_websocket(self, scope: Scope, choice: DecodeAs) -> Handler:
        _name(scope, choice)
        return Undecoded(scope)


def _name(scope: Scope, choice: DecodeAs) -> None:
    scope.connection.session.dialect, scope.connection.session.spacetimedb = choice.protocol, False


def _prefix(choice: DecodeAs) -> Prefix:
    return chatter_prefix if choice.protocol == "sbs" else u32_prefix
