"""The analyzer's own bounds. Each field is a `--max-...` flag."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dissectors.base.errors import DecodeError, InputError
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED, OVER_LIMIT
from dissectors.base.words import Saying

MIB = 1 << 20
_DEEPEST = 10_000  # beyond this, Python's own JSON code can overflow the C stack
_FRAMES_PER_LEVEL = 8


def _limit(default: int, meaning: str) -> Any:
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True, slots=True)
class Limits:
    message_size: int = _limit(1024 * MIB, "bytes in one message on the wire")
    inflated_size: int = _limit(1024 * MIB, "bytes in one message after inflating")
    depth: int = _limit(1000, "levels of nesting in one value")
    items: int = _limit(32_000_000, "items in one array or row list")
    batch: int = _limit(250_000, "messages in one v3 batch")
    free_items: int = _limit(1_000_000, "empty items and shared bytes in one value")
    integer_size: int = _limit(2000, "bytes in one SBS integer")
    reassembly: int = _limit(64 * MIB, "bytes held back for reassembly")
    pending_calls: int = _limit(100_000, "unanswered requests on one connection")
    cached_rows: int = _limit(5_000_000, "rows in one client's cache")
    schema_size: int = _limit(64 * MIB, "bytes in one schema")
    filter_length: int = _limit(16_384, "characters in a display filter")

    @classmethod
    def of(cls, changes: Mapping[str, int]) -> "Limits":
        for name, value in changes.items():
            if name not in cls.__dataclass_fields__:
                raise InputError(f"there is no limit {name!r}; the limits are {', '.join(cls.__dataclass_fields__)}")
            if type(value) is not int or value < 1:
                raise InputError(f"{flag_of(name)} must be a positive integer")
        if changes.get("depth", 0) > _DEEPEST:
            raise InputError(f"--max-depth cannot be more than {_DEEPEST}, which is the most that Python can follow")
        return cls(**changes)

    def explain(self, name: str) -> str:
        meaning = self.__dataclass_fields__[name].metadata["meaning"]
        return f"more than {getattr(self, name):,} {meaning}; raise the limit with {flag_of(name)}"

    def reached(self, name: str) -> Saying:
        meaning = self.__dataclass_fields__[name].metadata["meaning"]
        return OVER_LIMIT(limit=getattr(self, name), meaning=meaning, flag=flag_of(name))

    def exceeded(self, name: str, offset: int = 0) -> DecodeError:
        return DecodeError(LIMIT_EXCEEDED, self.explain(name), offset).worded(self.reached(name))

    def make_room(self) -> None:
        """Lift the interpreter's own bounds above ours, so that ours are the ones that report."""
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 1000 + _FRAMES_PER_LEVEL * self.depth))
        digits = self.integer_size * 211 // 100 + 1  # seven bits are 2.107 decimal digits
        if 0 < sys.get_int_max_str_digits() < digits:
            sys.set_int_max_str_digits(min(digits, 2**31 - 1))


def flag_of(name: str) -> str:
    return "--max-" + name.replace("_", "-")


DEFAULT_LIMITS = Limits()
