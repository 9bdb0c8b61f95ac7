"""The data that the page's scripts read: lines of JSON, compressed as one stream that stays within a given size."""

import base64
import json
import zlib
from typing import Any

_MOST_TEXT = 40_000_000  # bytes once it is inflated, which a phone must hold too
_TRAILER = 16


class Bundle:
    def __init__(self, room: int) -> None:
        """`room` is for its base64 text."""
        self._room, self._text_room = room * 3 // 4 - _TRAILER, _MOST_TEXT
        self._compressor = zlib.compressobj(4)
        self._parts: list[bytes] = []

    def add(self, value: Any) -> bool:
        """Returns False, and adds nothing, if it does not fit."""
        line = json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode(errors="replace") + b"\n"
        trial = self._compressor.copy()
        part = trial.compress(line) + trial.flush(zlib.Z_SYNC_FLUSH)
        if len(part) > self._room or len(line) > self._text_room:
            return False
        self._compressor, self._room, self._text_room = trial, self._room - len(part), self._text_room - len(line)
        self._parts.append(part)
        return True

    def finished(self) -> bytes:
        return base64.b64encode(b"".join([*self._parts, self._compressor.flush()]))
