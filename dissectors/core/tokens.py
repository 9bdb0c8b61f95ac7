"""Finds tokens, so that no output shows them unasked."""

import re
from collections.abc import Iterable
from typing import Any

REDACTED = "<redacted>"
MASK_BYTE = b"*"

# What only starts like a token matches too, without its group, so that no text is searched twice.
_JWT = re.compile(r"eyJ[\w-]{6,}+(\.[\w-]{2,}+\.[\w-]*+)?", re.ASCII)
_HEX_LETTER = "2d|3[0-9]|[46][1-9a-f]|[57][0-9a]|5f"
_JWT_IN_HEX = re.compile(f"65794a(?:{_HEX_LETTER}){{6,}}+(2e(?:2e|{_HEX_LETTER})++)?")
# In bytes a token may be cut short or damaged, so less is asked of it.
_TOKEN_BYTES = re.compile(rb"eyJ[\w-]{6,}+(?:\.[\w-]*+){0,2}")
_TOKEN_MEMBER = re.compile(rb'\A\s*\{\s*"IdentityToken".*?"token"\s*:\s*"([^"]*)', re.DOTALL)


def may_hold_token(data: bytes) -> bool:
    return b"eyJ" in data


def mask(data: bytes, known: Iterable[tuple[int, int]] = ()) -> bytes:
    """The same bytes with every token overwritten. `known` are the ranges of token fields."""
    ranges = [*known, *(match.span() for match in _TOKEN_BYTES.finditer(data))]
    if member := _TOKEN_MEMBER.match(data):
        ranges.append(member.span(1))
    if not ranges:
        return data
    masked = bytearray(data)
    for start, end in ranges:
        masked[start:end] = MASK_BYTE * len(masked[start:end])
    return bytes(masked)


def _replacement(match: re.Match[str]) -> str:
    return REDACTED if match[1] else match[0]


def redact_text(text: str) -> str:
    if "eyJ" in text:
        text = _JWT.sub(_replacement, text)
    return _JWT_IN_HEX.sub(_replacement, text) if "65794a" in text else text


def redact(value: Any) -> Any:
    """A JSON value without the JSON Web Tokens in its strings, wherever a program has put them."""
    if isinstance(value, str):
        return redact_text(value)
    if isinstance(value, dict):
        return {redact_text(key): redact(item) for key, item in value.items()}
    return [redact(item) for item in value] if isinstance(value, list) else value
