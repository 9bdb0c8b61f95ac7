"""Connections on which each message is one value of a type that the user has named."""

from dissectors.base.errors import DecodeError
from dissectors.core.events import Content
from dissectors.core.explain import fault_finding
from dissectors.core.scope import Handler, Scope
from dissectors.wire.codec import Codec


def decode_value(name: str | None, codec: Codec, data: bytes) -> Content:
    content = Content(name, None, data, codec)
    try:
        content.body = codec.decode(data)
    except DecodeError as fault:
        content.faults, content.incomplete = [fault_finding(content, fault)], True
    return content


class Values(Handler):
    def __init__(self, scope: Scope, types: tuple[tuple[str, Codec], ...]) -> None:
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
