"""Finds recorded identities and connection ids inside arguments and SQL, so that new ones can take their place."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from dissectors.core.embedded import Embedded

_KEY_SIZE = 16  # bytes; no spelling is shorter
_LEAST = 1 << 64  # a smaller id cannot be told from a game's own numbers

Spelling = Callable[[str], bytes]

_IN_ANY_DIALECT: tuple[Spelling, ...] = (
    lambda digits: bytes.fromhex(digits)[::-1],  # BSATN
    bytes.fromhex,  # a client that has it backwards has the new one backwards too
    str.encode,
    lambda digits: digits.upper().encode(),
    lambda digits: bytes.fromhex(digits)[::-1].hex().encode(),
)


def _decimal(digits: str) -> bytes:
    """Its length varies, so it is only for JSON."""
    return str(int(digits, 16)).encode()


class Mention(NamedTuple):
    id: str  # in hex
    spelling: Spelling


class MentionFinder:
    def __init__(self, ids: Iterable[str]) -> None:
        self._by_start: dict[bytes, list[Mention]] = {}
        for each in ids:
            for spelling in (*_IN_ANY_DIALECT, _decimal) if int(each, 16) >= _LEAST else ():
                self._by_start.setdefault(spelling(each)[:_KEY_SIZE], []).append(Mention(each, spelling))

    def mentions_in(self, data: bytes, is_json: bool = False) -> tuple[Mention, ...]:
        found = (
            each
            for at in range(len(data) - _KEY_SIZE + 1)
            for each in self._by_start.get(data[at : at + _KEY_SIZE], ())
            if data.startswith(each.spelling(each.id), at) and (is_json or each.spelling is not _decimal)
        )
        return tuple(dict.fromkeys(found))

    def count_without(self, rows: Collection[bytes]) -> int:
        return sum(not self.mentions_in(row) for row in rows) if self._by_start else len(rows)


def renamed(value: Any, mentions: Iterable[Mention], new_ids: Mapping[str, str]) -> Any:
    """Bytes, or a parsed message."""
    if isinstance(value, dict):
        return {name: renamed(member, mentions, new_ids) for name, member in value.items()}
    if isinstance(value, list):
        return [renamed(item, mentions, new_ids) for item in value]
    if isinstance(value, str):
        return renamed(value.encode(), mentions, new_ids).decode(errors="replace")
    if isinstance(value, Embedded):
        return Embedded(renamed(value.data, mentions, new_ids), value.offset)
    for old, spelling in mentions if isinstance(value, bytes) else ():
        value = value.replace(spelling(old), spelling(new_ids.get(old, old)))
    return value
