"""Walks a JSON file of any size. The caller steps through the big containers, and `json` reads the values in them."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

from analyzer.inputs.streams import CaptureStream
from analyzer.inputs.text import encoding_of
from analyzer.sources.logs.values import BrokenFileError, HugeValueError

_PIECE = 1 << 18
_LONGEST_TOKEN = 32  # but for strings: a fault this near the end may only be the end of what has been read
_LONGEST_KEY = 1 << 16
_BLANK = re.compile(r"[ \t\r\n\ufeff\x1a]*")
_STRING_BODY = re.compile(r'(?:[^"\\]++|\\.)*+', re.DOTALL)
_NO_BRACKETS = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+")*+', re.DOTALL)
_FIRST_KEY = re.compile(r'[\s\ufeff]*\{\s*"(\w+)"\s*:')
_decode = json.JSONDecoder().raw_decode


def head_text(head: bytes) -> str:
    return head.decode(encoding_of(head), "replace")


def first_key(head: bytes) -> str | None:
    match = _FIRST_KEY.match(head_text(head))
    return match[1] if match else None


class JsonStream:
    def __init__(self, stream: CaptureStream) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder(encoding_of(stream.look(4)))("replace")
        self._text, self._at = "", 0
        self._line, self._column = 1, 0  # of the start of `_text`
        self._ended = False

    def members(self) -> Iterator[str]:
        """The keys of an object. The caller reads or skips the value of each."""
        for _ in self._contents("{", "}"):
            if self._next() != '"':
                raise self._broken("a key in quotes was expected")
            try:
                key = self.value(_LONGEST_KEY)
            except HugeValueError:
                key = ""
            if self._next() != ":":
                raise self._broken("a colon was expected")
            self._at += 1
            yield key

    def items(self) -> Iterator[int]:
        """Counts the items of an array from 1. The caller reads or skips each."""
        return self._contents("[", "]")

    def value(self, largest: int) -> Any:
        """`largest` is in characters of JSON."""
        self._next()
        while True:
            try:
                value, end = _decode(self._text, self._at)
                if self._ended or len(self._text) - end > _LONGEST_TOKEN or self._text[end - 1] in '"]}':
                    size, self._at = end - self._at, end
                    if size > largest:
                        raise HugeValueError
                    return value
            except json.JSONDecodeError as error:
                if not error.msg.startswith("Unterminated") and len(self._text) - error.pos > _LONGEST_TOKEN:
                    self._at = error.pos
                    raise self._broken(error.msg.removesuffix(" at").lower()) from None
                if self._ended:
                    raise self._cut() from None
            except (RecursionError, ValueError):
                raise self._broken("a value is nested too deeply, or a number is too long") from None
            if (held := len(self._text) - self._at) > largest + _LONGEST_TOKEN and self._text[self._at] in '"[{':
                self.skip()
                raise HugeValueError
            self._fill(held)

    def skip(self) -> None:
        """Pass over a value without holding it."""
        if self._next() not in '"[{':
            self.value(_PIECE * 2)
            return
        depth = 0
        while True:
            sign = self._next()
            self._at += 1
            if sign == '"':
                self._skip_string()
            else:
                depth += (sign in "[{") - (sign in "]}")
            if not depth:
                return
            self._pass(_NO_BRACKETS)

    def finish(self) -> None:
        while self._pass(_BLANK) == len(self._text):
            if self._ended:
                if self._stream.fault:
                    raise self._cut()
                return
            self._fill()
        raise self._broken("more follows the end of the JSON")

    def _skip_string(self) -> None:
        while not self._text.startswith('"', self._pass(_STRING_BODY)):
            if self._ended:
                raise self._cut()
            self._fill()
        self._at += 1

    def _contents(self, opener: str, closer: str) -> Iterator[int]:
        if self._next() == "n":  # null has none
            self.skip()
            return
        if self._next() != opener:
            raise self._broken(f"{'an object' if opener == '{' else 'a list'} was expected")
        self._at += 1
        count = 0
        while self._next() != closer:
            count += 1
            yield count
            if (sign := self._next()) not in (",", closer):
                raise self._broken(f"a comma or {closer} was expected")
            self._at += sign == ","
        self._at += 1

    def _pass(self, pattern: re.Pattern[str]) -> int:
        match = pattern.match(self._text, self._at)
        assert match
        self._at = match.end()
        return self._at

    def _next(self) -> str:
        while self._pass(_BLANK) == len(self._text):
            if self._ended:
                raise self._cut()
            self._fill()
        return self._text[self._at]

    def _fill(self, size: int = 0) -> None:
        self._line, self._column = self._place(self._at)
        data = self._stream.read(max(size, _PIECE))
        self._ended = not data
        self._text, self._at = self._text[self._at :] + self._decoder.decode(data, self._ended), 0

    def _place(self, at: int) -> tuple[int, int]:
        lines = self._text.count("\n", 0, at)
        return self._line + lines, at - self._text.rfind("\n", 0, at) - 1 if lines else self._column + at

    def _broken(self, cause: str) -> BrokenFileError:
        line, column = self._place(self._at)
        return BrokenFileError(f"is damaged at line {line:,}, column {column + 1:,}: {cause}")

    def _cut(self) -> BrokenFileError:
        line = self._place(len(self._text.rstrip()))[0]
        return BrokenFileError(f"ends at line {line:,}: {self._stream.fault or 'its JSON is not closed'}")
