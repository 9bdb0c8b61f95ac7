"""Chatter: SBS messages over TCP, in the envelope of hat-drivers or of the older hat-chatter."""

import re
from typing import Any

from dissectors.base.errors import DecodeError, as_mismatch
from dissectors.base.schema_mismatch import PAYLOAD_MISFIT
from dissectors.core.codes.no_schema import CHATTER_STAYS_RAW, NO_SCHEMA
from dissectors.core.codes.not_in_schema import ADD_SBS_FILE, MISSING, NOT_IN_SCHEMA
from dissectors.core.explain import embedded_finding
from dissectors.core.findings import Finding
from dissectors.core.scope import DecodeAs, Handler, Scope
from dissectors.formats.encoded import Encoded
from dissectors.formats.sbs.encoding import Boolean, Integer, Optional, String
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.values import decode_value
from dissectors.transport.framing import Prefix, chatter_prefix
from dissectors.transport.protocol import Protocol
from dissectors.wire.codec import BinaryCodec
from dissectors.wire.composites import Struct, Unit

_Conversation = ("id" / Integer, "first" / Integer, "owner" / Boolean, "token" / Boolean, "last" / Boolean)
Envelope = Struct(*_Conversation, "data" / Struct("type" / String, "data" / Encoded(Integer)))
OldEnvelope = Struct(
    *_Conversation, "data" / Struct("module" / Optional(String), "type" / String, "data" / Encoded(Integer))
)

_KEEP_ALIVES = ("HatChatter.Ping", "HatChatter.Pong", "HatPing.MsgPing", "HatPing.MsgPong")
_INTEGER = rb"[\x00-\x3f]?[\x00-\x7f]{0,8}[\x80-\xff]"
_OLD_GENERATION = re.compile(rb"(?:[\x00-\x7f]*[\x80-\xff]){2}...[\x80\x81]", re.DOTALL)
_OPENING = re.compile(_INTEGER * 2 + rb"[\0\1]{3}[\x80\x81]?(?:[\x00-\x01]?[\x81-\xff])[A-Za-z]")
_OPENING_SIZE = 28
_LONGEST_CHECKED = 1 << 20


class ChatterProtocol(Protocol):
    names = ("chatter",)
    over_tcp = True

    def start_tcp(self, scope: Scope, choice: DecodeAs) -> tuple[Prefix, Handler]:
        scope.connection.session.dialect = choice.protocol
        return chatter_prefix, Chatter(scope)

    def detect_tcp(self, scope: Scope, opening: bytes) -> bool | None:
        if not 1 <= opening[0] <= 8:
            return False
        prefix = chatter_prefix(opening, 0)
        if prefix is None or len(opening) < prefix[0] + min(prefix[1], _OPENING_SIZE):
            return None
        payload = opening[prefix[0] : sum(prefix)]
        if not _OPENING.match(payload):
            return False
        if len(payload) < prefix[1]:
            return prefix[1] > _LONGEST_CHECKED or None
        return Chatter(scope).is_sound(0, False, payload)


class Chatter(Handler):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._envelopes = scope.settings.once(
            Chatter, lambda: [BinaryCodec(each, scope.limits) for each in (Envelope, OldEnvelope)]
        )
        self._codecs: dict[str, BinaryCodec | None] = scope.settings.once((Chatter, "payloads"), dict)

    def message(self, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
        content = decode_value(None, self._envelope_of(payload), payload)
        unknown = None
        if content.body is not None:
            data = content.body.pop("data")
            name = content.type = ".".join([*_module_of(data), data["type"]])
            value = content.body["value"] = data["data"]
            if name not in self._codecs:
                self._codecs[name] = self._codec_for(name)
                unknown = None if self._codecs[name] else name
            value.codec = self._codecs[name]
            try:
                if value.codec:
                    value.codec.check(value.data)
            except DecodeError as fault:
                mismatch = as_mismatch(fault, PAYLOAD_MISFIT(name=name, detail=fault.message))
                content.add_fault(embedded_finding(content, value, mismatch))
        message = self._scope.message(direction, content, wire_size)
        if unknown and self._scope.settings.part(Schemas).sbs:
            message.add(Finding(NOT_IN_SCHEMA, MISSING(kind="type", name=unknown) + ADD_SBS_FILE()))
        elif unknown and (Chatter, NO_SCHEMA) not in self._scope.settings.shared:
            self._scope.settings.shared[Chatter, NO_SCHEMA] = True
            message.add(Finding(NO_SCHEMA, CHATTER_STAYS_RAW()))
        self._scope.emit(message)

    def is_sound(self, direction: int, text: bool, payload: bytes) -> bool:
        return not decode_value(None, self._envelope_of(payload), payload).faults

    def _envelope_of(self, payload: bytes) -> BinaryCodec:
        """After the three flags, the old envelope has an Optional's index where the present one has a length."""
        codec: BinaryCodec = self._envelopes[bool(_OLD_GENERATION.match(payload))]
        return codec

    def _codec_for(self, name: str) -> BinaryCodec | None:
        construct = self._scope.settings.part(Schemas).find_sbs(name) or (Unit if name in _KEEP_ALIVES else None)
        return None if construct is None else BinaryCodec(construct, self._scope.limits)


def _module_of(data: dict[str, Any]) -> list[str]:
    module = data.get("module", {})
    return [module["value"]] if "value" in module else []
