"""Walks a file of tnetstrings: `LENGTH:payload` and a type byte.

The type comes last, so to step through a container without holding it the caller must know what it is.
"""

from collections.abc import Iterator
from typing import Any

from analyzer.inputs.streams import CaptureStream
from analyzer.sources.logs.values import BrokenFileError, HugeValueError

_MOST_DIGITS = 12
_DEEPEST = 100
_PIECE = 1 << 20
_LONGEST_KEY = 1 << 16
_BYTES, _TEXT, _INTEGER, _FLOAT, _BOOL, _NULL, _LIST, _DICT = b",;#^!~]}"


def _parse(payload: bytes, kind: int, depth: int = 0) -> Any:
    if kind == _BYTES:
        return payload
    if kind == _TEXT:
        return payload.decode(errors="replace")
    if kind in (_INTEGER, _FLOAT):
        return int(payload) if kind == _INTEGER else float(payload)
    if kind in (_BOOL, _NULL):
        return payload == b"true" if kind == _BOOL else None
    if kind not in (_LIST, _DICT) or depth > _DEEPEST:
        raise ValueError
    items, position = [], 0
    while position < len(payload):
        start = payload.index(b":", position, position + _MOST_DIGITS + 1) + 1
        if not payload[position : start - 1].isdigit():
            raise ValueError
        end = start + int(payload[position : start - 1])
        items.append(_parse(payload[start:end], payload[end], depth + 1))
        position = end + 1
    return items if kind == _LIST else dict(zip(map(_key, items[::2]), items[1::2], strict=True))


def _key(key: Any) -> str:
    return key.decode(errors="replace") if isinstance(key, bytes) else str(key)


class TnetStream:
    def __init__(self, stream: CaptureStream) -> None:
        self._stream = stream
        self.position = 0

    @property
    def has_more(self) -> bool:
        if not (more := bool(self._stream.peek(1))) and self._stream.fault:
            raise self._cut()
        return more

    def members(self) -> Iterator[str]:
        """The keys of a dictionary. The caller reads or skips the value of each."""
        for _ in self._contents(_DICT):
            try:
                key = self.value(_LONGEST_KEY)
            except HugeValueError:
                key = ""
            yield _key(key)

    def items(self) -> Iterator[int]:
        return self._contents(_LIST)

    def value(self, largest: int) -> Any:
        start, length = self.position, self._length()
        if length > largest:
            self._pass(length + 1)
            raise HugeValueError
        payload = b"".join(self._pieces(length))
        try:
            return _parse(payload, next(self._pieces(1))[0])
        except (ValueError, IndexError):
            raise BrokenFileError(f"is damaged in the value that starts at byte {start:,}") from None

    def skip(self) -> None:
        self._pass(self._length() + 1)

    def _contents(self, kind: int) -> Iterator[int]:
        start, length = self.position, self._length()
        end, count = self.position + length, 0
        while self.position < end:
            count += 1
            yield count
        if self.position > end or next(self._pieces(1))[0] not in (kind, _NULL):
            raise BrokenFileError(f"is damaged in the value that starts at byte {start:,}")

    def _length(self) -> int:
        digits = b""
        while (sign := self._stream.read(1)).isdigit() and len(digits) < _MOST_DIGITS:
            digits += sign
        if not sign:
            raise self._cut()
        if sign != b":" or not digits:
            raise BrokenFileError(f"is damaged at byte {self.position:,}: a length was expected")
        self.position += len(digits) + 1
        return int(digits)

    def _pieces(self, size: int) -> Iterator[bytes]:
        """A damaged length must not decide how much memory is asked for."""
        while size:
            if not (piece := self._stream.read(min(size, _PIECE))):
                raise self._cut()
            size -= len(piece)
            self.position += len(piece)
            yield piece

    def _pass(self, size: int) -> None:
        for _ in self._pieces(size):
            pass

    def _cut(self) -> BrokenFileError:
        return BrokenFileError(f"ends at byte {self._stream.tell():,}: {self._stream.fault or 'a flow is cut short'}")
