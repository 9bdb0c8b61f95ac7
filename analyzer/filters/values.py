"""How a filter's values compare: a time, an identity or an address can be written in several ways."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from ipaddress import IPv4Network, IPv6Network, ip_address
from itertools import product, repeat, starmap
from typing import Any

Relation = Callable[[Any, Any], bool]

INFINITIES = {"Infinity": float("inf"), "-Infinity": float("-inf")}

_NUMBERS = (int, float)
_IDENTIFIER = re.compile(r"(?:0x)?((?:[0-9a-f]{32}){1,2})|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_WIRESHARK_TIMES = ("%b %d, %Y %H:%M:%S.%f", "%b %d, %Y %H:%M:%S", "%Y", "%Y-%m")


class Known(str):
    """Text that also answers to other spellings."""

    spellings: tuple[str, ...]

    def __new__(cls, text: str, *others: str | None) -> "Known":
        known = super().__new__(cls, text)
        known.spellings = (text, *filter(None, others))
        return known


def spellings(text: str) -> tuple[str, ...]:
    return text.spellings if isinstance(text, Known) else (text,)


def as_identifier(text: str) -> Known | None:
    """An identity, connection id or UUID, also in the spelling that outputs use."""
    match = _IDENTIFIER.fullmatch(text)
    return Known(text, (match[1] or text).lower()) if match else None


def as_time(text: str) -> str | None:
    """In the spelling that outputs use, which sorts as times do. With no zone it is UTC."""
    text = re.sub(r"(\.\d{6})\d+", r"\1", text.strip().removesuffix(" UTC"))
    for form in (None, *_WIRESHARK_TIMES):
        with suppress(ValueError, OverflowError):
            time = datetime.strptime(text, form) if form else datetime.fromisoformat(text.upper())
            time = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
            return time.isoformat(timespec="microseconds") + "Z"
    return None


def equal(left: Any, right: Any) -> bool:
    if isinstance(right, str):
        if isinstance(left, str):
            if type(left) is not Known:
                return left in right.spellings if type(right) is Known else left == right
            return any(each in spellings(right) for each in left.spellings)
        return isinstance(left, dict) and len(left) == 1 and right in left  # a variant equals its name
    if isinstance(right, (IPv4Network, IPv6Network)):
        return ip_address(left) in right
    return bool(left == right)


def equal_to_any(values: Sequence[Any]) -> Callable[[Any], bool]:
    numbers = {value for value in values if isinstance(value, _NUMBERS)}
    return lambda found: found in numbers if isinstance(found, _NUMBERS) else any(map(equal, repeat(found), values))


def ordered(compare: Relation) -> Relation:
    def relation(left: Any, right: Any) -> bool:
        if isinstance(right, _NUMBERS):
            if isinstance(left, _NUMBERS):
                return compare(left, right)
            return isinstance(left, str) and left in INFINITIES and compare(INFINITIES[left], right)
        return isinstance(left, str) and isinstance(right, str) and compare(left, right)

    return relation


def _texts(value: Any) -> Sequence[str]:
    if isinstance(value, str):
        return spellings(value)
    texts: list[str] = []
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if not isinstance(part, _NUMBERS):
            texts += _texts(part)
    return texts


def contains(left: Any, right: Any) -> bool:
    return isinstance(right, str) and any(starmap(str.__contains__, product(_texts(left), spellings(right))))


def matches(left: Any, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.search, _texts(left)))
