"""Checks the values that a log holds, and names the faults of one."""

from typing import Any, TypeVar

T = TypeVar("T")

_LATEST = 9_000_000_000  # seconds since 1970 whose nanoseconds fit 64 bits


class BrokenFileError(Exception):
    """Nothing more can be read. The text goes after the file's name."""


class HugeValueError(Exception):
    """A value was over the limit, and has been passed over."""


class ItemError(Exception):
    """One entry, event or message cannot be used. The text says why."""


def field(record: Any, name: str, kind: type[T]) -> T | None:
    value = record.get(name) if isinstance(record, dict) else None
    return value if type(value) is kind else None


def text_of(record: Any, name: str) -> str:
    return as_text(record.get(name) if isinstance(record, dict) else None)


def as_text(value: Any) -> str:
    if isinstance(value, str):
        value = value.encode(errors="replace")  # JSON can spell half a surrogate pair, which no output can
    return value.decode(errors="replace") if isinstance(value, bytes) else ""


def nanoseconds(seconds: Any) -> int | None:
    """Rounded to microseconds, past which a float of today's date is noise."""
    is_time = type(seconds) in (int, float) and 0 <= seconds < _LATEST
    return round(seconds * 1_000_000) * 1000 if is_time else None
