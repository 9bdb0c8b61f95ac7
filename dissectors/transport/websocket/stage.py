"""WebSocket: frames become messages. After a gap it skips by the frame's length, or hunts for the next."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dissectors.base.codes import NOTE
from dissectors.base.errors import DecodeError
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.malformed import BAD_FRAME, FRAME_PASSED_OVER, READING_RESUMED, undecodable
from dissectors.base.words import Saying
from dissectors.core.codes.capture_gap import CAPTURE_GAP, HISTORY_LOST
from dissectors.core.codes.partial_message import OF_TYPE, how_much
from dissectors.core.codes.unmasked_frame import UNMASKED, UNMASKED_FRAME
from dissectors.core.connection import C2S, IDLE_TIMEOUT, S2C, Silence
from dissectors.core.findings import Excerpt, Finding
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.scope import Handler, Scope
from dissectors.core.timing import Stamp
from dissectors.core.tokens import mask as mask_tokens
from dissectors.core.tokens import mask_words
from dissectors.transport.websocket.deflate import Inflater
from dissectors.transport.websocket.events import emit_control, emit_raw, report_oversized
from dissectors.transport.websocket.frames import (
    BINARY,
    CLOSE,
    COMPRESSED,
    FIN,
    MASKED,
    OPCODE,
    TEXT,
    Header,
    header_fault,
    is_only_reserved,
    parse_header,
    unmask,
)
from dissectors.transport.websocket.resync import Found, Hunter

_WHOLE_BINARY = FIN | BINARY
_SLOW_DOWNLOAD = 10_000_000  # nanoseconds
_TELLING_START = 1 << 16  # bytes of a cut message that are searched for its type

TypeOfStart = Callable[[int, bool, bytes], str | None]  # takes what `Handler.could_start` does


class Deflate(NamedTuple):
    keeps_context: tuple[bool, bool] = (True, True)  # by direction

    @classmethod
    def negotiated(cls, extensions: Iterable[str]) -> "Deflate | None":
        for extension in extensions:
            name, *parameters = (part.strip().lower() for part in extension.split(";"))
            if name == "permessage-deflate":
                return cls(
                    ("client_no_context_takeover" not in parameters, "server_no_context_takeover" not in parameters)
                )
        return None


class WebSocket:
    def __init__(
        self, scope: Scope, handler: Handler, deflate: Deflate | None, type_of: TypeOfStart, guessed: bool = False
    ) -> None:
        """`guessed` means that no handshake was seen, so an odd frame may just be our own mistake."""
        self._handler = handler
        self._type_of = type_of
        if scope.connection.route.upgraded:
            scope.connection.frames.last_active[C2S] = scope.stamp[1]
        self.sides = [_Side(scope, handler, direction, deflate, guessed) for direction in (C2S, S2C)]

    def data(self, direction: int, data: bytes) -> None:
        self.sides[direction].feed(data)

    def gap(self, direction: int, size: int | None) -> None:
        self.sides[direction].gap(size)

    def close(self) -> None:
        for side in self.sides:
            side.close(self._type_of)
        self._handler.close()


class _Side:
    def __init__(self, scope: Scope, handler: Handler, direction: int, deflate: Deflate | None, guessed: bool) -> None:
        self._scope = scope
        self._handler = handler
        self._facts = scope.connection.frames
        self._direction = direction
        self._guessed = guessed
        self._inflater = Inflater(scope.limits, deflate.keeps_context[direction]) if deflate else None
        self._mask_bit = MASKED * (direction == C2S)  # as the last frame had it
        self._warned_unmasked = self._warned_history = False
        self._hunter: Hunter | None = None
        self._replaying = False
        self._backlog: deque[tuple[Stamp, bytes]] = deque()
        self._head = b""  # a header that is not all here yet
        self._frame: Header | None = None  # whose payload is arriving
        self._remaining = 0
        self._payload = bytearray()
        self._first = 0  # the first byte of the message under way, or 0
        self._began = self._grew = scope.stamp  # its first packet, and its latest
        self._message_size = 0
        self._fragments: list[bytes] | None = []  # None while a message is being skipped
        self._largest = scope.limits.message_size
        self._is_routine = False  # `_deliver` has nothing left to do for this server's messages but pass them on

    def feed(self, data: bytes) -> None:
        facts, now = self._facts, self._scope.stamp[1]
        if self._direction == C2S:
            if 0 < facts.last_active[C2S] <= now - IDLE_TIMEOUT:
                facts.silence = Silence(facts.last_active[C2S], self._scope.stamp, facts.open_ping)
            if ping := facts.open_ping:
                facts.open_ping = None
                if now - ping.stamp[1] >= NOTICEABLE:
                    facts.late_pongs += (ping._replace(until=self._scope.stamp),)
        facts.last_active[self._direction] = now
        if self._hunter is not None:
            self._take_up(self._hunter.feed(self._scope.stamp, data))
            return
        if self._head:
            data, self._head = self._head + data, b""
        position = self._continue_frame(data, 0) if self._frame else 0
        end = len(data)
        while position < end:
            # Most frames are a whole, small binary message, with nothing under way before them.
            if data[position] == _WHOLE_BINARY and end - position >= 4 and not self._first:
                start, length = position + 2, data[position + 1] ^ self._mask_bit
                if length == 126:
                    start, length = start + 2, data[start] << 8 | data[start + 1]
                elif length > 126:  # a long frame, or one masked unlike the last
                    length = end
                stop = start + length + 4 if self._mask_bit else start + length
                if stop <= end and length <= self._largest:
                    position = stop
                    if self._mask_bit:
                        self._deliver(False, unmask(data[start + 4 : stop], data[start : start + 4]), length)
                    elif self._is_routine:
                        self._handler.message(S2C, False, data[start:stop], length)
                    else:
                        self._deliver(False, data[start:stop], length)
                    continue
            header = parse_header(data, position)
            if header is None:
                self._head, self._grew = data[position:], self._scope.stamp
                break
            if fault := header_fault(header, bool(self._first), self._inflater is not None):
                if self._guessed or not is_only_reserved(header, bool(self._mask_bit), bool(self._first)):
                    self._bad_frame(fault, data[position:])
                    return
                self._report_frame(fault, FRAME_PASSED_OVER(), data[position : position + 256])
                if header.first & OPCODE < CLOSE:
                    self._skip_message()
            self._start_frame(header)
            position = self._continue_frame(data, position + header.size)
        if self._first or self._head:
            facts.arriving[self._direction] = facts.arriving[self._direction] or self._scope.stamp
        else:
            facts.arriving[self._direction] = None

    def gap(self, size: int | None) -> None:
        self._finish_hunt()
        self._facts.lose(self._direction)
        if self._frame and self._frame.first & OPCODE < CLOSE and size is not None and size <= self._remaining:
            self._skip_message()
            self._remaining -= size
            self._continue_frame(b"", 0)
        else:
            self.hunt()

    def hunt(self) -> None:
        self._facts.unread_bytes += len(self._head)
        self._skip_message()
        self._head, self._frame, self._first, self._message_size, self._fragments = b"", None, 0, 0, []
        self._payload.clear()
        if self._inflater:
            self._inflater.forget()
        self._facts.lose(self._direction)
        self._facts.in_step[self._direction], self._facts.arriving[self._direction] = False, None
        self._hunter = Hunter(
            self._handler, self._scope.limits, self._direction, bool(self._mask_bit), self._inflater is not None
        )

    def stop_hunting(self, masked: bool) -> None:
        """The next bytes start with a frame."""
        self._mask_bit = MASKED * masked
        self._take_up(Found(masked, 0, []))

    def close(self, type_of: TypeOfStart) -> None:
        self._finish_hunt()
        self._note_download()
        if self._fragments is not None and (self._head or self._frame or self._first):
            arrived = len(self._head) + len(self._payload) + sum(map(len, self._fragments))
            self._facts.lacks_only_the_end |= self._direction == S2C and not self._scope.connection.lossy(S2C)
            self._facts.lose(self._direction)
            is_last = bool(self._frame and self._frame.first & FIN and not (self._first and self._is_in_control_frame))
            name = type_of(self._direction, self._first & OPCODE == TEXT, start) if (start := self._start()) else None
            came = how_much(self._grew[0], arrived, self._remaining if self._frame else 0, is_exact=is_last)
            self._scope.report_unfinished(self._direction, came + (OF_TYPE(type=name) if name else None), self._grew)

    @property
    def _is_in_control_frame(self) -> bool:
        return self._frame is not None and self._frame.first & OPCODE >= CLOSE

    def _start(self) -> bytes:
        """The first bytes of the message under way, where they can be read."""
        if not self._first or self._first & COMPRESSED:
            return b""
        if self._fragments:
            return self._fragments[0][:_TELLING_START]
        if self._frame is None or self._is_in_control_frame:
            return b""
        start = bytes(self._payload[:_TELLING_START])
        return unmask(start, self._frame.mask) if self._frame.mask else start

    def _take_up(self, found: Found | None) -> None:
        """Replays in a loop, since a bad frame among these bytes starts the next hunt."""
        if found is None:
            return
        self._hunter = None
        self._facts.unread_bytes += found.skipped
        self._facts.in_step[self._direction] = True
        self._backlog.extendleft(reversed(found.chunks))
        if not self._replaying:
            self._replaying, now = True, self._scope.stamp
            while self._backlog:
                self._scope.stamp, data = self._backlog.popleft()
                self.feed(data)
            self._replaying, self._scope.stamp = False, now

    def _finish_hunt(self) -> None:
        while (hunter := self._hunter) is not None:
            found = hunter.finish()
            if found is None:
                self._facts.unread_bytes += hunter.size
                self._hunter = None
            self._take_up(found)

    def _report_frame(self, cause: str, sequel: Saying, start: bytes) -> None:
        may_be_greeting = self._direction == S2C and self._scope.connection.session.identity is None
        excerpt = Excerpt.around(0, start, mask_words(start) if may_be_greeting else mask_tokens(start))
        self._scope.report(
            BAD_FRAME, undecodable(BAD_FRAME, cause) + sequel, self._direction, offset=0, excerpt=excerpt
        )

    def _bad_frame(self, cause: str, data: bytes) -> None:
        if not self._guessed:
            self._report_frame(cause, READING_RESUMED(), data[:256])
        starts_anew = self._first and data[0] & OPCODE in (TEXT, BINARY)
        self.hunt()
        self.feed(data if starts_anew else data[1:])

    def _start_frame(self, header: Header) -> None:
        self._frame, self._remaining, self._mask_bit = header, header.length, MASKED * (header.mask is not None)
        if self._direction == C2S and header.mask is None and not self._warned_unmasked:
            self._warned_unmasked = True
            grade = None if self._scope.connection.session.dialect else NOTE
            self._scope.report(UNMASKED_FRAME, UNMASKED(), C2S, graded=grade)
        if header.first & OPCODE >= CLOSE:
            return
        if not self._first:
            self._first, self._began = header.first, self._scope.stamp
        before, self._message_size = self._message_size, self._message_size + header.length
        refused_above, limits = self._handler.client_limit, self._scope.limits
        if self._direction == C2S and refused_above and before <= refused_above < self._message_size:
            report_oversized(self._scope, self._message_size, refused_above)
        if before <= limits.message_size < self._message_size:
            self._scope.report_limit("message_size", self._direction)
            self._skip_message()

    def _skip_message(self) -> None:
        self._facts.unread_bytes += len(self._payload) + sum(map(len, self._fragments or ()))
        self._facts.lose(self._direction)
        self._payload.clear()
        self._fragments = None
        if self._inflater and self._first & COMPRESSED:
            self._inflater.forget()

    def _continue_frame(self, data: bytes, position: int) -> int:
        assert self._frame
        first, mask, _, _ = self._frame
        end = min(len(data), position + self._remaining)
        self._remaining -= end - position
        self._grew = self._scope.stamp
        if self._fragments is not None or first & OPCODE >= CLOSE:
            self._payload += data[position:end]
        else:
            self._facts.unread_bytes += end - position
        if not self._remaining:
            payload = unmask(self._payload, mask) if mask else bytes(self._payload)
            self._frame, self._payload = None, bytearray()
            if first & OPCODE >= CLOSE:
                emit_control(self._scope, self._direction, first & OPCODE, payload)
            else:
                self._fragment(first, payload)
        return end

    def _fragment(self, first: int, payload: bytes) -> None:
        if self._fragments is not None and payload:
            self._fragments.append(payload)
        if not first & FIN:
            return
        self._note_download()
        opening, size, whole = (
            self._first,
            self._message_size,
            None if self._fragments is None else b"".join(self._fragments),
        )
        self._first, self._message_size, self._fragments = 0, 0, []
        if whole is not None and opening & COMPRESSED:
            whole = self._inflate(whole)
        if whole is not None:
            self._deliver(opening & OPCODE == TEXT, whole, size)

    def _note_download(self) -> None:
        end = self._facts.last_active[S2C]
        if self._direction == S2C and self._first and end - self._began[1] >= _SLOW_DOWNLOAD:
            self._facts.downloads.since, self._facts.download_size = self._began, self._message_size
            self._facts.downloads.stop(end)

    def _inflate(self, payload: bytes) -> bytes | None:
        assert self._inflater
        try:
            if (inflated := self._inflater.inflate(payload)) is not None:
                return inflated
            if not self._warned_history:
                self._warned_history = True
                self._scope.report(CAPTURE_GAP, HISTORY_LOST(), self._direction)
        except DecodeError as fault:
            if not self._guessed or fault.is_a(LIMIT_EXCEEDED):
                self._scope.place(Finding.of(fault), self._direction)
        self._facts.lose(self._direction)
        self._facts.unread_bytes += len(payload)
        return None

    def _deliver(self, text: bool, payload: bytes, wire_size: int) -> None:
        scope = self._scope
        if self._direction == S2C:
            self._facts.server_spoke, self._is_routine = True, not scope.settings.raw
        if scope.settings.raw:
            emit_raw(scope, self._direction, text, payload, wire_size)
        self._handler.message(self._direction, text, payload, wire_size)
