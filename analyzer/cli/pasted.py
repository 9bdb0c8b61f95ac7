"""Bytes as people paste them: hex in any punctuation, a list of byte values, or base64."""

import base64
import re

from dissectors.base.errors import InputError

_HEX_WORD = re.compile(r"(0[xX]|\\x)?((?:(?!0[xX])[^\s:,;\\\-\[\]{}\"'])+)")
_OPENING = re.compile(r"(?:(?:new )?Uint8Array\s*(?:\(\d+\))?|Buffer\.from|<Buffer|vec!|new byte\s*\[\])\s*\(?")
_DECIMALS = re.compile(r"([\[{])?\s*((?:0|[1-9]\d*)(?:\s*,\s*(?:0|[1-9]\d*))*)[\s,]*[\]}]?")


def parse_bytes(text: str) -> bytes:
    """Numbers with commas are decimal if they stand in brackets, or cannot all be pairs of hex digits."""
    if opening := _OPENING.match(text.lstrip()):
        text = text.strip()[opening.end() :].rstrip(")>;")
    if listed := _DECIMALS.fullmatch(text.strip()):
        words = re.findall(r"\d+", listed[2])
        if (listed[1] and (len(words) > 1 or len(words[0]) <= 3)) or (
            len(words) > 1 and any(len(word) % 2 for word in words)
        ):
            if big := next((word for word in words if len(word) > 3 or int(word) > 255), None):
                raise InputError(f"--hex: {big[:20]} is not a byte's value, from 0 to 255")
            return bytes(map(int, words))
    return _parse_hex(text)


def parse_base64(text: str) -> bytes:
    digits = "".join(text.split()).strip("\"'").rstrip("=").replace("-", "+").replace("_", "/")
    if bad := re.search(r"[^A-Za-z0-9+/]", digits):
        raise InputError(f"--base64: {bad[0]!r}, character {bad.start() + 1}, is not base64")
    if len(digits) % 4 == 1:
        raise InputError(f"--base64: {len(digits):,} characters make no whole bytes, so some are missing")
    return base64.b64decode(digits + "==")


def _parse_hex(text: str) -> bytes:
    data = bytearray()
    for word in _HEX_WORD.finditer(text):
        digits = word[2].zfill(2) if word[1] else word[2]
        if bad := re.search(r"[^0-9a-fA-F]", digits):
            raise InputError(
                f"--hex: {bad[0]!r}, in {word[0][:20]!r} at character {word.start() + 1}, is not a hex digit"
            )
        data += digits.encode()
    if len(data) % 2:
        raise InputError(f"--hex: there are {len(data)} digits, but each byte needs two")
    return bytes.fromhex(data.decode())
