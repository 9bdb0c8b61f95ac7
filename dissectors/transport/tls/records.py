"""Cuts one direction of a TLS stream into records, and finds the next one after a gap."""

import re
from collections.abc import Callable

_HEADER_SIZE = 5
_LARGEST_RECORD = 2**14 + 2048
_SMALLEST_SEALED = 22  # a header, one byte and a tag
_SEALED_HEADER = re.compile(rb"[\x15-\x17]\x03\x03[\x00-\x48]")


class RecordSplitter:
    def __init__(self, accept: Callable[[bytes, int], bool]) -> None:
        """`accept` takes a record and the most records that can have been lost before it.

        While records may have been lost, it returns False for what turns out not to be a record.
        """
        self._accept = accept
        self._buffer = bytearray()
        self._skip = 0
        self._lost_bytes = 0  # since the last record that was accepted
        self._hunting = False

    @property
    def unfinished(self) -> int:
        return 0 if self._hunting else len(self._buffer)

    def feed(self, data: bytes) -> bool:
        """Returns False if bytes that are no record had to be skipped."""
        skipped, self._skip = min(self._skip, len(data)), max(0, self._skip - len(data))
        self._buffer += data[skipped:]
        return self._drain(final=False)

    def gap(self, size: int | None) -> None:
        self._drain(final=True)
        buffer, size = self._buffer, _LARGEST_RECORD if size is None else size
        if len(buffer) >= _HEADER_SIZE and not self._hunting:
            self._skip = _HEADER_SIZE + int.from_bytes(buffer[3:5]) - len(buffer)
        self._lost_bytes += len(buffer) + max(size, self._skip)
        self._skip, self._hunting = max(0, self._skip - size), True
        buffer.clear()

    def close(self) -> None:
        self._drain(final=True)

    def _drain(self, final: bool) -> bool:
        buffer, sound = self._buffer, True
        while len(buffer) >= _HEADER_SIZE:
            end = _HEADER_SIZE + int.from_bytes(buffer[3:5])
            if not (20 <= buffer[0] <= 24 and buffer[1] == 3 and end <= _LARGEST_RECORD + _HEADER_SIZE):
                sound, self._hunting = sound and self._hunting, True
            elif len(buffer) < end:
                if not (final and self._hunting):
                    break
            elif self._accept(bytes(buffer[:end]), self._lost_bytes // _SMALLEST_SEALED + self._hunting):
                del buffer[:end]
                self._hunting, self._lost_bytes = False, 0
                continue
            self._hunting = True
            header = _SEALED_HEADER.search(buffer, 1)
            passed = header.start() if header else len(buffer) - 3
            self._lost_bytes += passed
            del buffer[:passed]
        return sound
