"""Finds the next sound frame in a stream that was joined in the middle.

A frame header proves little: one random byte pair in a hundred looks like one. So a candidate counts only
if its message decodes whole, or if it opens a TCP segment and starts a chain of frames that ends with one.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Generator
from itertools import pairwise
from typing import NamedTuple

from dissectors.base.errors import DecodeError
from dissectors.base.limits import MIB, Limits
from dissectors.core.connection import C2S, S2C
from dissectors.core.scope import Handler
from dissectors.core.timing import Stamp
from dissectors.transport.websocket.deflate import Inflater
from dissectors.transport.websocket.frames import (
    CLOSE,
    COMPRESSED,
    FIN,
    LONGEST_HEADER,
    MASKED,
    OPCODE,
    TEXT,
    Header,
    header_fault,
    parse_header,
    unmask,
)

# Inside a segment only a whole message, or a long first fragment, is worth a look.
_PLAIN_START = re.compile(rb"[\x81\x82][^\x00\x80]|[\x01\x02][\x7e\x7f\xfe\xff]")
_ANY_START = re.compile(rb"[\x81\x82\xc1\xc2][^\x00\x80]|[\x01\x02\x41\x42][\x7e\x7f\xfe\xff]")
# Most streams of unknown protocol are someone else's, so there the first payload byte must fit too: it is a
# compression tag or the start of JSON. A client's messages are found where they open a segment.
_SERVER_START = re.compile(rb"[\x01\x02\x81\x82](?:(?<=[\x81\x82])[\x01-\x7d]|\x7e..|\x7f\0{4}....)[\0-\2{]", re.DOTALL)
_PREFIX_SIZE = 24
_CHAIN = 3
_UNKNOWN_STREAM_SCAN = MIB  # past this, a stream of unknown protocol is only tried at segment starts

Search = Generator[None, None, bool]


class Found(NamedTuple):
    masked: bool
    skipped: int
    chunks: list[tuple[Stamp, bytes]]  # everything from the frame on


class Hunter:
    def __init__(
        self, handler: Handler, limits: Limits, direction: int | None, masked: bool | None, deflate: bool
    ) -> None:
        """`direction` is None for a stream that may not be a WebSocket at all; then masking tells it."""
        self._handler = handler
        self._limits = limits
        self._direction = direction
        self._masked = masked
        self._deflate = deflate
        self._pattern = _SERVER_START if direction is None else _ANY_START if deflate else _PLAIN_START
        self._buffer = bytearray()
        self._base = 0  # the stream offset of the buffer; all other offsets are stream offsets
        self._starts: list[int] = []
        self._stamps: list[Stamp] = []
        self._position = 0
        self._effort = 0  # bytes examined, which nested false candidates must not make quadratic
        self._ended = False
        self._search = self._run()

    @property
    def size(self) -> int:
        return self._base + len(self._buffer)

    def feed(self, stamp: Stamp, data: bytes) -> Found | None:
        self._starts.append(self.size)
        self._stamps.append(stamp)
        self._buffer += data
        return self._resume()

    def finish(self) -> Found | None:
        """No more bytes will follow these."""
        self._ended = True
        return self._resume()

    def undecided(self) -> list[tuple[Stamp, bytes]]:
        """The bytes that have not been ruled out."""
        first = max(0, bisect_right(self._starts, self._position) - 1)
        edges = [self._position, *self._starts[first + 1 :], self.size]
        pieces = (bytes(self._slice(start, end)) for start, end in pairwise(edges))
        return [(stamp, piece) for stamp, piece in zip(self._stamps[first:], pieces, strict=False) if piece]

    def _resume(self) -> Found | None:
        try:
            next(self._search)
        except StopIteration as stop:
            if stop.value:
                return Found(
                    bool(self._slice(self._position, self._position + 2)[1] & MASKED), self._position, self.undecided()
                )
        return None

    def _slice(self, start: int, end: int) -> bytearray:
        return self._buffer[start - self._base : end - self._base]

    def _is_segment_start(self, offset: int) -> bool:
        index = bisect_left(self._starts, offset)
        return index < len(self._starts) and self._starts[index] == offset

    def _run(self) -> Search:
        while True:
            if self._advance():
                if (yield from self._confirm(self._position)):
                    return True
                self._position += 1
            elif self._ended:
                return False
            else:
                self._discard()
                yield

    def _advance(self) -> bool:
        """Move to the next candidate, or as far as is ruled out."""
        index = bisect_left(self._starts, self._position)
        segment = self._starts[index] if index < len(self._starts) else self.size
        if self._direction is not None or self._position < _UNKNOWN_STREAM_SCAN:
            match = self._pattern.search(
                self._buffer, self._position - self._base, segment + LONGEST_HEADER - self._base
            )
            if match and self._base + match.start() < segment:
                self._position = self._base + match.start()
                return True
        self._position = segment if segment < self.size else max(self._position, self.size - LONGEST_HEADER)
        return segment < self.size

    def _discard(self) -> None:
        del self._buffer[: self._position - self._base]
        self._base = self._position
        passed = max(0, bisect_right(self._starts, self._position) - 1)
        del self._starts[:passed], self._stamps[:passed]

    def _await(self, end: int) -> Search:
        while self.size < end:
            if self._ended or end - self._position > self._limits.reassembly:
                return False
            self._discard()
            yield
        return True

    def _confirm(self, start: int) -> Search:
        aligned = self._is_segment_start(start)
        position, frames, masked = start, 0, self._masked
        first, parts = 0, list[bytes]()
        while True:
            while (header := parse_header(self._buffer, position - self._base)) is None:
                if not (yield from self._await(self.size + 1)):
                    return aligned and self._direction is not None and frames > 0 and position == self.size
            masked = header.mask is not None if masked is None else masked
            if not self._is_plausible(header, masked, bool(parts)):
                return False
            direction = self._direction if self._direction is not None else C2S if masked else S2C
            payload_start, position = position + header.size, position + header.size + header.length
            if header.first & OPCODE < CLOSE:
                first = first if parts else header.first
                if not parts and not first & COMPRESSED:
                    prefix_end = min(position, payload_start + _PREFIX_SIZE)
                    if not (yield from self._await(prefix_end)):
                        return False
                    prefix = self._payload(header, payload_start, prefix_end)
                    verdict = self._handler.could_start(direction, first & OPCODE == TEXT, prefix)
                    if verdict is False or (verdict is None and not aligned):
                        return False
            if not (yield from self._await(position)):
                return False
            self._effort += header.length + 16
            if self._effort > 16 * self.size + MIB:
                return False
            frames += header.length > 0 or self._direction is not None
            if header.first & OPCODE < CLOSE:
                parts.append(self._payload(header, payload_start, position))
                if header.first & FIN:
                    verdict, parts = self._judge(direction, first, b"".join(parts)), []
                    if verdict is not None or not aligned:
                        return bool(verdict)
            at_edge = position == self.size or self._is_segment_start(position)
            if aligned and frames >= _CHAIN and at_edge and not parts:
                return True

    def _is_plausible(self, header: Header, masked: bool, in_message: bool) -> bool:
        length_size = header.size - (4 if masked else 0)
        shortest = length_size == (2 if header.length < 126 else 4 if header.length < 1 << 16 else 10)
        empty_fragment = not header.length and not header.first & FIN
        sound = header_fault(header, in_message, self._deflate) is None
        return sound and masked == (header.mask is not None) and shortest and not empty_fragment

    def _payload(self, header: Header, start: int, end: int) -> bytes:
        data = self._slice(start, end)
        return unmask(data, header.mask) if header.mask else bytes(data)

    def _judge(self, direction: int, first: int, payload: bytes) -> bool | None:
        text = first & OPCODE == TEXT
        try:
            if first & COMPRESSED:
                inflater = Inflater(self._limits, keeps_context=True)
                inflater.forget()
                inflated = inflater.inflate(payload)
                if inflated is None:
                    return None
                payload = inflated
            if text:
                payload.decode()
        except (DecodeError, UnicodeDecodeError):
            return False
        return self._handler.is_sound(direction, text, payload)
