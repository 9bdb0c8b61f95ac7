"""A message's decoded value as JSON text, cut to what a page has room for."""

from dataclasses import replace
from typing import Any

from analyzer.report.listings.records import Records
from analyzer.report.terminal import to_json
from dissectors.base.wording import spell_size
from dissectors.core.embedded import Embedded, RowList, decode_or_raw
from dissectors.core.events import Content

_MOST_ITEMS = 100  # of each list
_LARGEST_DECODED = 1 << 18  # bytes in one row or one call's arguments
_LONGEST_TEXT = 40_000
_SMALL = 1024  # bytes in a message that is always shown whole


class _Abridger:
    def __init__(self) -> None:
        self.has_cut = False

    def __call__(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self(member) for name, member in value.items()}
        if isinstance(value, list):
            return [*map(self, value[:_MOST_ITEMS]), *self._rest(len(value))]
        if isinstance(value, RowList):
            rows = (self._too_large(row) or decode_or_raw(value.codec, row) for row in value.rows[:_MOST_ITEMS])
            return [*rows, *self._rest(len(value.rows))]
        if isinstance(value, Embedded):
            return self(value.inflated[1]) if value.inflated else self._too_large(value.data) or value
        return value

    def _rest(self, count: int) -> list[str]:
        self.has_cut |= count > _MOST_ITEMS
        return [f"<{count - _MOST_ITEMS:,} more left out>"] if count > _MOST_ITEMS else []

    def _too_large(self, data: bytes) -> str | None:
        self.has_cut |= len(data) > _LARGEST_DECODED
        return f"<{spell_size(len(data))} left out>" if len(data) > _LARGEST_DECODED else None


def value_text(content: Content, records: Records) -> tuple[str, bool]:
    """The text, and whether it is whole. Text is cut only after redaction, which would not know half a token."""
    abridged = _Abridger()
    if len(content.data) > _SMALL or (content.packing and content.packing.growth):
        content = replace(content, body=abridged(content.body))
    text = to_json(records.body_of(content))
    return text[:_LONGEST_TEXT], len(text) <= _LONGEST_TEXT and not abridged.has_cut
