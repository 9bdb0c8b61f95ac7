"""A message's decoded value as JSON text, cut to what a page has room for."""

from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate
from typing import Any

from analyzer.report.listings.bodies import BodyTexts
from analyzer.report.listings.records import Records
from dissectors.base.wording import spell_size
from dissectors.core.connection import S2C, UNKNOWN, Connection
from dissectors.core.embedded import Embedded, RowList
from dissectors.core.events import Content, WireMessage

_MOST_ITEMS = 100  # of each list
_LARGEST_DECODED = 1 << 16  # bytes in one list's rows, or in one call's arguments
_LONGEST_TEXT = 40_000
_SMALL = 1024  # bytes in a message that is not worth cutting
_ANYONE = Connection(-1, UNKNOWN, UNKNOWN, (0, 0))  # a value is the same whoever receives it


class ValueTexts:
    def __init__(self, records: Records) -> None:
        self._bodies = BodyTexts(records)
        self._has_cut = False

    def of(self, content: Content) -> tuple[str, bool]:
        """The text, and whether it is whole. Text is cut only after redaction, which would not know half a token."""
        self._has_cut = False
        if len(content.data) > _SMALL or (content.packing and content.packing.growth):
            content = replace(content, body=self._abridged(content.body))
        text = self._bodies.of(WireMessage(_ANYONE.opened, _ANYONE, S2C, content, 0))
        return text[:_LONGEST_TEXT], len(text) <= _LONGEST_TEXT and not self._has_cut

    def _abridged(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self._abridged(member) for name, member in value.items()}
        if isinstance(value, list):
            first = [self._abridged(item) for item in value[:_MOST_ITEMS]]
            return self._part(first, len(first), len(value))
        if isinstance(value, RowList):
            count = bisect_right(list(accumulate(map(len, value.rows[:_MOST_ITEMS]))), _LARGEST_DECODED)
            rows = RowList(value.rows[:count], value.size, value.offset)
            rows.codec = value.codec
            return self._part(rows, count, len(value.rows))
        if isinstance(value, Embedded) and value.inflated:
            return self._abridged(value.inflated[1])
        if isinstance(value, Embedded) and len(value.data) > _LARGEST_DECODED:
            self._has_cut = True
            return f"<{spell_size(len(value.data))} left out>"
        return value

    def _part(self, items: Any, count: int, total: int) -> Any:
        self._has_cut |= count < total
        return {f"<the first {count} of {total:,}>": items} if count < total else items
