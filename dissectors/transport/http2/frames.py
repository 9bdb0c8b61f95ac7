"""Cuts one direction of HTTP/2 into frames, and finds the next one after a gap."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
HEADER_SIZE = 9
DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS, PUSH_PROMISE, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION = range(10)

_HEADER = struct.Struct("!BHBBI").unpack_from
_KNOWN_FLAGS = {DATA: 0x09, HEADERS: 0x2D, SETTINGS: 0x01, PUSH_PROMISE: 0x0C, PING: 0x01, CONTINUATION: 0x04}
_FIXED_SIZES = {PRIORITY: 5, RST_STREAM: 4, PING: 8, WINDOW_UPDATE: 4}
_USUAL_LARGEST = 1 << 14
_HIGHEST_LIKELY_STREAM = 1 << 20
_LONGEST_SEARCH = 1 << 17  # bytes held for a chain of frames to end


class FrameStart(NamedTuple):
    length: int
    kind: int
    flags: int
    stream: int


def header_at(data: bytes | bytearray, start: int) -> FrameStart:
    high, low, kind, flags, stream = _HEADER(data, start)
    return FrameStart(high << 16 | low, kind, flags, stream)


def _is_plausible(header: FrameStart) -> bool:
    length, kind, flags, stream = header
    if kind > CONTINUATION or flags & ~_KNOWN_FLAGS.get(kind, 0) or length != _FIXED_SIZES.get(kind, length):
        return False
    if kind in (SETTINGS, PING, GOAWAY):
        return not stream and length <= _USUAL_LARGEST
    is_clients = stream % 2 == 1 or (kind == WINDOW_UPDATE and not stream)
    return is_clients and stream < _HIGHEST_LIKELY_STREAM and length <= 4 * _USUAL_LARGEST


def is_server_preface(opening: bytes) -> bool | None:
    """A SETTINGS frame. None if it takes more bytes to tell."""
    if opening[:2].strip(b"\0") or not bytes([SETTINGS, 0, 0, 0, 0, 0]).startswith(opening[3:HEADER_SIZE]):
        return False
    return None if len(opening) < HEADER_SIZE else opening[2] % 6 == 0


def is_whole_frames(data: bytes | bytearray) -> bool:
    return _chain(data, 0) is True


def _chain(data: bytes | bytearray, position: int) -> bool | None:
    """Whether likely frames run from here to the very end. None if they run past it."""
    while position + HEADER_SIZE <= len(data):
        header = header_at(data, position)
        if not _is_plausible(header):
            return False
        position += HEADER_SIZE + header.length
    return position == len(data) or None


class FrameSplitter:
    def __init__(self, skip: int = 0) -> None:
        self._buffer = bytearray()
        self._skip = skip
        self._candidates: list[int] | None = None  # while hunting: where a frame may start

    @property
    def unfinished(self) -> bytes:
        """What has come of the frame under way."""
        return bytes(self._buffer) if self._candidates is None else b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Each whole frame, with its header."""
        if self._skip:
            data, self._skip = data[self._skip :], max(0, self._skip - len(data))
        buffer = self._buffer
        buffer += data
        if self._candidates is not None and not self._hunt(len(buffer) - len(data)):
            return
        while len(buffer) >= HEADER_SIZE and len(buffer) >= (end := HEADER_SIZE + int.from_bytes(buffer[:3])):
            frame = bytes(buffer[:end])
            del buffer[:end]
            yield frame

    def gap(self, size: int | None) -> FrameStart | None:
        """The one DATA frame that the gap spoils, if it lies inside one. Otherwise anything may be lost."""
        header = header_at(self._buffer, 0) if len(self.unfinished) >= HEADER_SIZE else None
        remaining = HEADER_SIZE + header.length - len(self._buffer) if header else 0
        self._buffer.clear()
        if header and header.kind == DATA and size is not None and size <= remaining:
            self._skip = remaining - size
            return header
        self._skip, self._candidates = 0, []
        return None

    def _hunt(self, fresh: int) -> bool:
        """Senders write whole frames, so a chain of them that ends with a packet or record is no accident."""
        buffer, open_ended = self._buffer, []
        starts = [*(self._candidates or ()), fresh]
        position = fresh
        while (position := buffer.find(b"\0", position + 1)) >= 0 and position + HEADER_SIZE <= len(buffer):
            if (header := header_at(buffer, position)).kind == DATA and header.length and _is_plausible(header):
                starts.append(position)
        for start in starts[:64]:
            if (verdict := _chain(buffer, start)) and start < len(buffer):
                del buffer[:start]
                self._candidates = None
                return True
            if verdict is None and len(buffer) - start < _LONGEST_SEARCH:
                open_ended.append(start)
        passed = min(open_ended, default=len(buffer))
        del buffer[:passed]
        self._candidates = [start - passed for start in open_ended]
        return False
