"""Finds tokens, so that no output shows them unasked."""

import html
import json
import re
from collections.abc import Iterable, Iterator
from itertools import starmap, takewhile
from operator import eq
from typing import Any
from urllib.parse import quote, quote_plus

REDACTED = "<redacted>"
MASK_BYTE = b"*"

# What only starts like a token matches too, without its group, so that no text is searched twice.
_JWT = re.compile(r"eyJ[\w-]{6,}+(\.[\w-]{2,}+\.[\w-]*+)?", re.ASCII)
_HEX_LETTER = "2d|3[0-9]|[46][1-9a-f]|[57][0-9a]|5f"
_JWT_IN_HEX = re.compile(f"65794a(?:{_HEX_LETTER}){{6,}}+(2e(?:2e|{_HEX_LETTER})++)?")
# In bytes a token may be cut short or damaged, so less is asked of it.
_TOKEN_BYTES = re.compile(rb"eyJ[\w-]{6,}+(?:\.[\w-]*+){0,2}")
_TOKEN_MEMBER = re.compile(rb'\A\s*\{\s*"IdentityToken".*?"token"\s*:\s*"([^"]*)', re.DOTALL)
_STAND_IN = re.compile(r"\*+[0-9]*")
_PERCENT_ESCAPE = re.compile("%[0-9A-F]{2}")
_SHORTEST_ECHO, _SHORTEST_PART = 4, 8
_WITHOUT_TEXT = frozenset({int, float, bool, type(None)})

# A damaged first message cannot say where its token is, so whatever could be one counts.
_IDENTITY_END = 37  # with a tag and a length
_WORD = re.compile(rb"[!-~]{8,}")
_ANY_WORD = re.compile(rb"[!-~]{4,}")
_JSON_WORD = re.compile(rb'(?:[^\x00- "{}:,\\]|\\.){4,}')
_GREETING_WORD = re.compile(
    rb"IdentityToken|token|(?:__)?(?:identity|connection_id)(?:__)?|0x[0-9a-f]{48,64}|[0-9]{30,39}"
)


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


def stand_in(size: int, serial: int) -> bytes:
    """What `analyze scrub` leaves of a secret. Its size keeps offsets, and its serial keeps two keys apart."""
    digits = str(serial).encode()
    return digits.rjust(size, MASK_BYTE) if size > len(digits) else MASK_BYTE * size


def is_stand_in(token: str) -> bool:
    return _STAND_IN.fullmatch(token) is not None


def jwt_ranges(data: bytes) -> Iterator[tuple[int, int]]:
    """Of the whole JSON Web Tokens. Bytes after one that happen to be letters are taken for part of it."""
    if may_hold_token(data):
        yield from (match.span() for match in _JWT.finditer(data.decode("latin-1")) if match[1])


def hex_jwt_ranges(data: bytes) -> Iterator[tuple[int, int]]:
    if b"65794a" in data:
        yield from (match.span() for match in _JWT_IN_HEX.finditer(data.decode("latin-1")) if match[1])


def suspect_ranges(greeting: bytes) -> list[tuple[int, int]]:
    """Where a token of any form may be, in a server's first message that cannot be decoded."""
    if b'"identity"' in greeting or greeting.lstrip().startswith(b'{"'):
        return [word.span() for word in _JSON_WORD.finditer(greeting) if not _GREETING_WORD.fullmatch(word[0])]
    return [word.span() for word in _WORD.finditer(greeting) if word.end() > _IDENTITY_END or word.start() < 4]


def mask_words(data: bytes) -> bytes:
    """For bytes from anywhere in a first message, where not even the place of its start is known."""
    return _ANY_WORD.sub(lambda word: MASK_BYTE * len(word[0]), data)


def spellings(secret: str) -> list[bytes]:
    """As a URL, a page or JSON may quote it; the longest first."""
    raw = secret.replace(" ", "+")  # as it stood in a query
    forms = {secret, raw, quote_plus(secret), html.escape(raw), json.dumps(raw)[1:-1], raw.replace("/", "\\/")}
    forms |= {quote(each, safe=safe) for each in (secret, raw) for safe in ("", "/")}
    forms |= {_PERCENT_ESCAPE.sub(lambda escape: escape[0].lower(), form) for form in forms}
    return sorted((form.encode(errors="replace") for form in forms), key=lambda form: (-len(form), form))


def echo_ranges(text: bytes, forms: Iterable[bytes]) -> list[tuple[int, int]]:
    """Where an error's text repeats one of these `spellings`, whole or cut short."""
    ranges = []
    for form in forms:
        opening, start = form[:_SHORTEST_PART], 0
        while len(form) >= _SHORTEST_ECHO and (start := text.find(opening, start)) >= 0:
            pairs = zip(form, text[start : start + len(form)], strict=False)
            end = start + sum(takewhile(bool, starmap(eq, pairs)))
            ranges.append((start, end))
            start = end
    return ranges


def without_echoes(text: bytes, tokens: Iterable[str]) -> bytes:
    """An error's text, with each of these tokens redacted."""
    pieces, position = [], 0
    echoes = echo_ranges(text, (form for token in tokens for form in spellings(token)))
    # Another token may start as these do, and without its start nothing would know the rest for one.
    starts = {start for start, _ in echoes}
    for start, end in sorted([*echoes, *(each for each in jwt_ranges(text) if each[0] in starts)]):
        if start >= position:
            pieces += [text[position:start], REDACTED.encode()]
        position = max(position, end)
    return b"".join([*pieces, text[position:]])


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
        shown = {key: item if type(item) in _WITHOUT_TEXT else redact(item) for key, item in value.items()}
        names = " ".join(shown)
        return shown if redact_text(names) == names else {redact_text(key): item for key, item in shown.items()}
    return [redact(item) for item in value] if isinstance(value, list) else value
