"""The secrets that a recording holds, and their removal from wherever else they turn up."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from dissectors.core.tokens import echo_ranges, hex_jwt_ranges, is_stand_in, jwt_ranges, mask, spellings, stand_in
from dissectors.protocols.spacetimedb.http.credentials import Secret

_SHORTEST_IN_DATA = 8  # a shorter secret cannot be told from a game's own bytes
# Cookies and settings also hold words, numbers and identities, which are a game's own data too.
_ORDINARY = re.compile(r"[A-Z]?[a-z_]{1,15}|[0-9.]+|(?:0x)?c200[0-9a-f]{60}")
_LONGEST_LEAD = 1024  # bytes of a string that are looked through for its length


class KnownSecrets:
    """All are learnt before any is removed."""

    def __init__(self) -> None:
        self._kinds: dict[bytes, Secret] = {}
        self._serials: dict[bytes, int] = {}
        self._searched: dict[str, Secret] = {}  # those that do not show by their form
        self._jwts: dict[bytes, bytes] = {}  # by all before the signature

    @property
    def counts(self) -> Counter[Secret]:
        return Counter(self._kinds.values())

    def learn(self, kind: Secret, secret: str) -> None:
        data = secret.encode(errors="replace")
        if not secret or is_stand_in(secret) or data in self._kinds:
            return
        self._kinds[data] = kind
        if list(jwt_ranges(data)) == [(0, len(data))]:
            self._jwts[data.rpartition(b".")[0]] = data
        else:
            self._searched[secret] = kind

    def stand_in(self, secret: bytes) -> bytes:
        if is_stand_in(secret.decode("latin-1")):
            return secret
        return stand_in(len(secret), self._serials.setdefault(secret, len(self._serials) + 1))

    def clean_data(self, data: bytes) -> bytes:
        """For messages, where all else must stay: only whole secrets go, and the size is kept."""
        edits = [(start, self.stand_in(jwt)) for start, jwt in self._whole_jwts(data)]
        for start, end in hex_jwt_ranges(data):
            edits.append((start, self.stand_in(bytes.fromhex(data[start:end].decode())).hex().encode()))
        data = _edited(data, edits)
        return self._in_data.sub(self._replacement, data) if self._data_forms else data

    def clean_text(self, text: bytes) -> bytes:
        """For errors and headers, which may quote a secret of any size, or part of one."""
        text = self.clean_data(text)
        return mask(text, echo_ranges(text, self._text_forms)) if text else text

    def _whole_jwts(self, data: bytes) -> Iterable[tuple[int, bytes]]:
        for start, end in jwt_ranges(data):
            signed = data[start:end].rpartition(b".")[0]
            known = self._jwts.get(signed)
            if known and data.startswith(known, start):
                yield start, known
            else:
                jwt = data[start : _string_end(data, start, start + len(signed), end)]
                self._kinds.setdefault(jwt, Secret.TOKEN)
                yield start, jwt

    def _replacement(self, match: re.Match[bytes]) -> bytes:
        secret = self._data_forms[match[0]]
        return self.stand_in(secret).hex().encode() if match[0] == secret.hex().encode() else self.stand_in(match[0])

    @cached_property
    def _text_forms(self) -> list[bytes]:
        return [form for secret in self._searched for form in spellings(secret)]

    @cached_property
    def _data_forms(self) -> dict[bytes, bytes]:
        return {
            form: secret.encode(errors="replace")
            for secret, kind in self._searched.items()
            if len(secret) >= _SHORTEST_IN_DATA and (kind is Secret.TOKEN or not _ORDINARY.fullmatch(secret))
            for form in (*spellings(secret), secret.encode(errors="replace").hex().encode())
        }

    @cached_property
    def _in_data(self) -> re.Pattern[bytes]:
        return re.compile(b"|".join(map(re.escape, sorted(self._data_forms, key=len, reverse=True))))


def _string_end(data: bytes, start: int, earliest: int, latest: int) -> int:
    """In BSATN the next field may look like more of a token, but a length before it says where it ends."""
    for opening in range(start, max(3, start - _LONGEST_LEAD), -1):
        end = opening + int.from_bytes(data[opening - 4 : opening], "little")
        if earliest < end <= latest:
            return end
    return latest


def _edited(data: bytes, edits: list[tuple[int, bytes]]) -> bytes:
    if not edits:
        return data
    edited = bytearray(data)
    for start, replacement in edits:
        edited[start : start + len(replacement)] = replacement
    return bytes(edited)
