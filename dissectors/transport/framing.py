"""Length-prefixed messages on bare TCP."""

from collections.abc import Callable

from dissectors.core.codes.partial_message import how_much
from dissectors.core.connection import C2S, S2C
from dissectors.core.scope import Handler, Scope

# Given bytes and a position: the size of the prefix there and the length it states, or None if it is cut short.
Prefix = Callable[[bytes | bytearray, int], tuple[int, int] | None]


def u32_prefix(data: bytes | bytearray, start: int) -> tuple[int, int] | None:
    return (4, int.from_bytes(data[start : start + 4], "little")) if len(data) - start >= 4 else None


def chatter_prefix(data: bytes | bytearray, start: int) -> tuple[int, int] | None:
    """One byte m, then a big-endian length of m bytes."""
    if start >= len(data) or len(data) - start <= data[start]:
        return None
    size = 1 + data[start]
    return size, int.from_bytes(data[start + 1 : start + size])


class Framing:
    def __init__(self, scope: Scope, prefix: Prefix, handler: Handler, in_step: bool) -> None:
        self._scope = scope
        self._prefix = prefix
        self._handler = handler
        self._buffers = [bytearray(), bytearray()]
        self._skip = [0, 0]
        self._latest = [scope.stamp, scope.stamp]
        self._in_step = [in_step, in_step]

    def data(self, direction: int, data: bytes) -> None:
        skipped = min(self._skip[direction], len(data))
        self._skip[direction] -= skipped
        if not self._in_step[direction] and not opens_with_message(self._prefix, self._handler, direction, data):
            skipped = len(data)
        else:
            self._in_step[direction] = True
        self._scope.connection.frames.unread_bytes += skipped
        buffer, limits = self._buffers[direction], self._scope.limits
        buffer += data[skipped:]
        self._latest[direction] = self._scope.stamp
        while prefix := self._prefix(buffer, 0):
            size, length = prefix
            if length > limits.message_size:
                self._scope.report_limit("message_size", direction)
                self._skip[direction] = max(0, size + length - len(buffer))
            elif len(buffer) < size + length:
                break
            else:
                self._handler.message(direction, False, bytes(buffer[size : size + length]), length)
            del buffer[: size + length]

    def gap(self, direction: int, size: int | None) -> None:
        buffer = self._buffers[direction]
        prefix = self._prefix(buffer, 0)
        rest = sum(prefix) - len(buffer) if prefix else self._skip[direction]
        self._in_step[direction] = self._in_step[direction] and size is not None and size <= rest
        self._skip[direction] = rest - (size or 0) if self._in_step[direction] else 0
        self._scope.connection.frames.unread_bytes += len(buffer)
        buffer.clear()

    def close(self) -> None:
        for direction in (C2S, S2C):
            if buffer := self._buffers[direction]:
                last, (size, length) = self._latest[direction], self._prefix(buffer, 0) or (0, 0)
                arrived = len(buffer) - size
                self._scope.report_unfinished(direction, how_much(last[0], arrived, length - arrived, True), last)
        self._handler.close()


def opens_with_message(prefix: Prefix, handler: Handler, direction: int, segment: bytes) -> bool:
    """These formats have no marker to hunt for, so only a segment that opens with a sound message will do."""
    sizes = prefix(segment, 0)
    if sizes is None or not sizes[1] or sum(sizes) > len(segment):
        return False
    return bool(handler.is_sound(direction, False, segment[sizes[0] : sum(sizes)]))
