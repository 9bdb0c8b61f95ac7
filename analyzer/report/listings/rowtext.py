"""Rows as text, many at a time.

Rows of one size are unpacked by column and set between the pieces of text that their declaration gives. Any other is
decoded and spelled. Both are remembered: an update's old row was a new one before.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress, islice, repeat
from operator import itemgetter, not_
from typing import Any

from construct import FormatField

from analyzer.report.listings.numbers import f32_texts, integer_texts
from dissectors.core.events import Table
from dissectors.core.tokens import may_hold_token
from dissectors.wire.fixed import Layout, Leaf, plain_values
from dissectors.wire.scalars import Bool, Float

Spell = Callable[[Any], str]

HOLE = "\udfff"  # half a surrogate pair, which no decoded text holds
_LEAST_BULK = 4
_MOST_REMEMBERED, _LARGEST_REMEMBERED = 16_384, 256


class RowTexts:
    def __init__(self, value: Callable[[bytes], Any], layout: Layout | None, spell: Spell, spell_leaf: Spell) -> None:
        """`spell` writes a whole row, and `spell_leaf` one value in it."""
        self._value, self._spell, self._spell_leaf = value, spell, spell_leaf
        self._known: dict[bytes, str] = {}
        self._last_columns: dict[int, tuple[Sequence[Any], list[str]]] = {}  # by where each starts in a row
        self._pieces = pieces = spell(layout.shaped(HOLE)).split(spell_leaf(HOLE)) if layout else []
        fits = layout and len(pieces) == len(layout.leaves) + 1 and "0".join(pieces) == spell(layout.shaped(0))
        self.layout = layout if fits else None

    def __call__(self, rows: Sequence[bytes]) -> Sequence[str]:
        known = self._known
        if len(rows) < _LEAST_BULK:
            return [known.get(row) or self._make([row])[0] for row in rows]
        if self.layout and rows[0] not in known:  # sifting out the few that may be known would cost more
            return self._make(rows)
        with suppress(KeyError):
            texts: Sequence[str] = itemgetter(*rows)(known)
            return texts
        found = list(map(known.get, rows))
        made = iter(self._make(list(compress(rows, map(not_, found)))))
        return [text or next(made) for text in found]

    def _make(self, rows: Sequence[bytes]) -> list[str]:
        if len(rows) >= _LEAST_BULK and (columns := self.columns(rows)):
            parts: list[Iterable[str]] = [repeat(self._pieces[0])]
            for column, piece in zip(columns, self._pieces[1:], strict=True):
                parts += column, repeat(piece)
            texts = list(map("".join, zip(*parts, strict=False)))
        else:
            texts = [self._spell(self._value(row)) for row in rows]
        known = self._known
        if len(known) >= _MOST_REMEMBERED:
            known = self._known = dict(islice(known.items(), len(known) - _MOST_REMEMBERED // 4, None))
        if len(rows) <= _MOST_REMEMBERED and max(map(len, rows), default=0) <= _LARGEST_REMEMBERED:
            known.update(zip(rows, texts, strict=True))
        return texts

    def columns(self, rows: Sequence[bytes], only: Sequence[Leaf] = ()) -> list[list[str]] | None:
        """For each leaf, or `only` those, its text in each row. None if these rows have to go one by one."""
        layout = self.layout
        if layout is None or set(map(len, rows)) != {layout.size} or not layout.accepts(data := b"".join(rows)):
            return None
        if any(leaf.end - leaf.start > 8 for leaf in layout.leaves) and may_hold_token(data):  # in an identity's hex
            return None
        columns = dict(zip(layout.leaves, layout.columns(data), strict=True))
        return [self._column_again(leaf, columns[leaf]) for leaf in only or layout.leaves]

    def _column_again(self, leaf: Leaf, values: Sequence[Any]) -> list[str]:
        """A tick updates the same rows as the last one, and leaves most of their columns as they were."""
        last, texts = self._last_columns.get(leaf.start, ((), []))
        if values != last or (isinstance(leaf.field, Float) and 0 in values):  # -0.0 equals 0.0
            texts = self._column(leaf, values)
            self._last_columns[leaf.start] = (values, texts) if len(values) <= _MOST_REMEMBERED else ((), [])
        return texts

    def _column(self, leaf: Leaf, values: Sequence[Any]) -> list[str]:
        field = leaf.field
        if isinstance(field, FormatField):
            return integer_texts(values)
        if isinstance(field, Bool):
            return ["true" if value else "false" for value in values]
        if isinstance(field, Float) and field.number.length == 4:
            return f32_texts(values, self._spell_leaf)
        if isinstance(field, Float) and math.isfinite(sum(values)):
            return list(map(repr, values))
        return list(map(self._spell_leaf, plain_values(field, values)))


class TableTexts(dict[Table, RowTexts]):
    """One `RowTexts` for each table, in one style."""

    def __init__(self, value: Callable[[Table, bytes], Any], spell: Spell, spell_leaf: Spell | None = None) -> None:
        self._value, self._style = value, (spell, spell_leaf or spell)

    def __missing__(self, table: Table) -> RowTexts:
        texts = self[table] = RowTexts(partial(self._value, table), table.layout, *self._style)
        return texts
