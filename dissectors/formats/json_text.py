"""JSON text with places: strict parsing, and the byte range of each value."""

import json
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from dissectors.base.errors import DecodeError, Step
from dissectors.base.limits import Limits
from dissectors.base.malformed import INVALID_JSON
from dissectors.wire.scalars import decode_utf8

_SPACE = re.compile(r"[ \t\r\n]*")
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_NOT_BRACKETS = re.compile(_STRING + r'|[^\[\]{}"]+', re.DOTALL)
_BARE_WORD = re.compile(_STRING + r"|(NaN|-?Infinity|\d{100,})", re.DOTALL)


def _refuse(word: str) -> None:
    raise ValueError(f"{word} is not a JSON value")


_STRICT = json.JSONDecoder(parse_constant=_refuse)
_SKIPPER = json.JSONDecoder()


def parse_json(data: bytes, limits: Limits) -> Any:
    text = decode_utf8(data, 0)
    if text.count("[") + text.count("{") > limits.depth:
        levels = accumulate(1 if bracket in "[{" else -1 for bracket in _NOT_BRACKETS.sub("", text))
        if max(levels, default=0) > limits.depth:
            raise limits.exceeded("depth")
    try:
        return _STRICT.decode(text)
    except RecursionError:
        raise limits.exceeded("depth") from None
    except json.JSONDecodeError as error:
        cause, position = error.msg.removesuffix(" at").lower(), error.pos
    except ValueError:
        word = next(match for match in _BARE_WORD.finditer(text) if match[1])
        cause = "a number is too long" if word[1].isdigit() else f"{word[1]} is not a JSON value"
        position = word.start()
    raise DecodeError(INVALID_JSON, f"not JSON: {cause}", len(text[:position].encode()))


class JsonPlaces:
    """Finds values in a document that has parsed."""

    def __init__(self, data: bytes) -> None:
        self._text = data.decode("latin-1")  # one character a byte, and JSON's punctuation is ASCII
        self.root = (self._skip_space(0), len(self._text.rstrip(" \t\r\n")))

    def members(self, start: int) -> dict[Step, tuple[int, int]]:
        """The range of each member of the object or array at `start`."""
        text, spans = self._text, dict[Step, tuple[int, int]]()
        if text[start] not in "[{":
            return spans
        position = self._skip_space(start + 1)
        while text[position] not in "]}":
            key: Step = len(spans)
            if text[start] == "{":
                key_end = _SKIPPER.raw_decode(text, position)[1]
                key = json.loads(text[position:key_end].encode("latin-1").decode())
                position = self._skip_space(self._skip_space(key_end) + 1)
            end = _SKIPPER.raw_decode(text, position)[1]
            spans[key] = (position, end)
            position = self._skip_space(end)
            if text[position] == ",":
                position = self._skip_space(position + 1)
        return spans

    def start_of(self, steps: Iterable[Step]) -> int:
        span = self.root
        for step in steps:
            span = self.members(span[0]).get(step, span)
        return span[0]

    def _skip_space(self, position: int) -> int:
        match = _SPACE.match(self._text, position)
        return match.end() if match else position
