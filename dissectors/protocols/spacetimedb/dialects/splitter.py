"""How one WebSocket message becomes a dialect's messages."""

import re
from dataclasses import replace

from dissectors.base.compression import inflate, inflated_start
from dissectors.base.errors import DecodeError
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.limits import Limits
from dissectors.base.malformed import BAD_COMPRESSION, BAD_FRAME, IGNORED_BY_SERVER, TRUNCATED, UNKNOWN_TAG
from dissectors.core.connection import C2S
from dissectors.core.events import Content, Packing
from dissectors.core.explain import fault_finding, masked_bytes
from dissectors.core.tokens import may_hold_token, suspect_ranges
from dissectors.formats.satn_json import JsonCodec
from dissectors.protocols.spacetimedb.dialects.catalog import QS_BRIDGE, Dialect
from dissectors.wire.codec import BinaryCodec
from dissectors.wire.tree import NO_VALUE, Buffer

GREETINGS = ("InitialConnection", "IdentityToken")
_NEAR_TAGS = 4  # this many past the last may be a later release's
_COMPRESSION = {1: "Brotli", 2: "Gzip"}
_JSON_OPENING = re.compile(rb'\s*(?:\{\s*(?:"(\w*)|\Z)|\Z)')


class Splitter:
    """Takes off the envelope and parses the messages. It needs no schema."""

    def __init__(self, dialect: Dialect, limits: Limits) -> None:
        self.dialect = dialect
        self._limits = limits
        self._binary = [BinaryCodec(messages, limits) for messages in dialect.messages]
        self._json = [JsonCodec(messages, limits) for messages in dialect.messages]

    def split(self, direction: int, text: bool, payload: bytes) -> list[Content]:
        if self.dialect.json:
            return [self._parse_json(direction, payload)]
        if text:
            cause = f"a text message, but {self.dialect.subprotocol} allows only binary ones"
            return [unreadable(payload, DecodeError(BAD_FRAME, cause))]
        if direction == C2S or not self.dialect.enveloped:
            return self.parse_binary(direction, payload)
        if payload and not payload[0]:
            return self.parse_binary(direction, payload[1:])
        try:
            data = self._inflate(payload)
        except DecodeError as fault:
            return [unreadable(payload, fault)]
        contents = self.parse_binary(direction, data)
        for content in contents:
            content.packing = Packing(_COMPRESSION[payload[0]])
        # Compressed bytes cannot be masked, so they are not kept if they hold a token.
        if not any(content.token_range for content in contents) and not may_hold_token(data):
            contents[0].packing = Packing(_COMPRESSION[payload[0]], payload)
        return contents

    def is_sound(self, direction: int, text: bool, payload: bytes) -> bool:
        return text == self.dialect.json and not any(content.faults for content in self.split(direction, text, payload))

    def could_start(self, direction: int, text: bool, prefix: bytes) -> bool:
        if text != self.dialect.json:
            return False
        if text:
            opening = _JSON_OPENING.match(prefix)
            names = self.dialect.messages[direction].indexes
            return opening is not None and any(name.encode().startswith(opening[1] or b"") for name in names)
        if direction != C2S and self.dialect.enveloped and prefix:
            if prefix[0]:
                return prefix[0] == 1 or b"\x02\x1f\x8b".startswith(prefix[:3])
            prefix = prefix[1:]
        return not prefix or prefix[0] < len(self.dialect.messages[direction].variants)

    def type_of_start(self, direction: int, text: bool, start: bytes) -> str | None:
        messages = self.dialect.messages[direction]
        if text != self.dialect.json:
            return None
        if text:
            name = (opening[1] or b"").decode() if (opening := _JSON_OPENING.match(start)) else ""
            return name if name in messages.indexes and f'"{name}"'.encode() in start else None
        if direction != C2S and self.dialect.enveloped and start:
            method = _COMPRESSION.get(start[0])
            start = inflated_start(method, start[1:]) if method else b"" if start[0] else start[1:]
        return messages.variants[start[0]][0] if start and start[0] < len(messages.variants) else None

    def _inflate(self, payload: bytes) -> bytes:
        if not payload:
            raise DecodeError(TRUNCATED, "the message is empty; it needs at least a compression byte")
        if payload[0] not in _COMPRESSION:
            cause = f"expected compression tag 0 (none), 1 (Brotli) or 2 (gzip), found {payload[0]}"
            raise DecodeError(BAD_COMPRESSION, cause)
        try:
            return inflate(_COMPRESSION[payload[0]], payload[1:], self._limits)
        except DecodeError as fault:
            fault.offset += 1
            raise

    def parse_binary(self, direction: int, data: bytes) -> list[Content]:
        codec, contents, start = self._binary[direction], [], 0
        while True:
            try:
                value, end = codec.decode_at(data, start)
            except DecodeError as fault:
                fault.offset -= start
                contents.append(self._malformed(data[start:], codec, fault))
                if fault.is_a(UNKNOWN_TAG) and not fault.steps and self.dialect is not QS_BRIDGE:
                    is_near = data[start] < len(self.dialect.messages[direction].variants) + _NEAR_TAGS
                    contents[-1].damaged().novel_tag = data[start] if is_near else None
                return contents
            ((name, body),) = value.items()
            if end < len(data) and not self.dialect.batched:
                try:
                    codec.require_end(data, end)
                except DecodeError as fault:
                    return [self._with_leftovers(Content(name, body, data, codec), direction, fault)]
            content = Content(name, body, data[start:end], codec, start)
            contents.append(_find_token(content) if name in GREETINGS else content)
            if end == len(data):
                return contents
            if len(contents) >= self._limits.batch:
                return [*contents, unreadable(data[end:], self._limits.exceeded("batch"))]
            start = end

    def _with_leftovers(self, content: Content, direction: int, fault: DecodeError) -> Content:
        sequel = IGNORED_BY_SERVER() if direction == C2S else None
        return content.add_fault(fault_finding(_find_token(content), fault, sequel))

    def _parse_json(self, direction: int, data: bytes) -> Content:
        codec = self._json[direction]
        try:
            ((name, body),) = codec.decode(data).items()
        except DecodeError as fault:
            return self._malformed(data, codec, fault)
        return _find_token(Content(name, body, data, codec))

    def _malformed(self, data: bytes, codec: BinaryCodec | JsonCodec, fault: DecodeError) -> Content:
        content = _find_token(Content(str(fault.steps[0]) if fault.steps else None, None, data, codec))
        return content.add_fault(fault_finding(content, fault), incomplete=True)


def unreadable(data: bytes, fault: DecodeError) -> Content:
    content = Content(None, None, data)
    return content.add_fault(fault_finding(content, fault), incomplete=True)


def guard_greeting(contents: list[Content]) -> None:
    """For the server's first message. If it is malformed, its token may lie outside the field, or in the next."""
    if not any(content.faults for content in contents):
        return
    data, start = b"".join(content.data for content in contents), 0
    suspects = [(1, len(data))] if is_sealed(contents[0]) else suspect_ranges(data)
    for content in contents:
        size = len(content.data)
        ranges = [(max(low - start, 0), min(high - start, size)) for low, high in suspects]
        if ranges := [(low, high) for low, high in ranges if low < high and not content.changes]:
            _widen_token(content, ranges)
            contents[0].packing = contents[0].packing and replace(contents[0].packing, as_sent=b"")
        start += size


def is_sealed(content: Content) -> bool:
    """It is compressed, and did not inflate."""
    is_unread = content.codec is None and content.packing is None and content.data[:1] in (b"\x01", b"\x02")
    return is_unread and any(fault.kind in (BAD_COMPRESSION, LIMIT_EXCEEDED) for fault in content.faults)


def _widen_token(content: Content, ranges: list[tuple[int, int]]) -> None:
    field = content.token_range
    starts, ends = zip(*ranges, *([field] if field else []), strict=True)
    content.token_range = min(starts), max(ends)
    if content.type == "IdentityToken" and content.body and field and max(ends) > field[1]:
        content.body["connection_id"] = ""  # it follows the token, and was read from the rest of it
    masked = masked_bytes(content)
    for fault in content.faults:
        if excerpt := fault.excerpt:
            fault.excerpt = replace(excerpt, masked=masked[excerpt.start : excerpt.start + len(excerpt.data)])


def _find_token(content: Content) -> Content:
    token = content.body.get("token") if content.type in GREETINGS and content.body else None
    is_plain = token and token.isprintable() and isinstance(content.codec, BinaryCodec)
    if token and is_plain and content.data.count(text := token.encode()) == 1:
        content.token_range = (start := content.data.find(text), start + len(text))  # a field tree costs far more
    elif content.type in GREETINGS and content.codec is not None:
        nodes = content.codec.tree(Buffer("", content.data)).walk_built()
        if node := next((node for node in nodes if node.label == "token"), None):
            if isinstance(content.codec, JsonCodec):
                content.token_range = (node.start + 1, node.end - 1)
            else:  # a token that did not parse may run to the end
                content.token_range = (
                    node.start + 4,
                    len(content.data) if node.value is NO_VALUE else node.end,
                )
    return content
