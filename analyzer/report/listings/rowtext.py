"""Rows as text, many at a time.

Rows of one size are unpacked by column and poured into a template that their declaration gives. Any other is
decoded and spelled. Both are remembered: an update's old row was a new one before.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress, islice
from operator import not_
from typing import Any

from construct import FormatField

from analyzer.report.listings.floats import F32Texts
from dissectors.core.events import Table
from dissectors.core.tokens import may_hold_token
from dissectors.wire.fixed import Layout, Leaf, plain_values
from dissectors.wire.scalars import Bool, Float

Spell = Callable[[Any], str]

HOLE = "\udfff"  # half a surrogate pair, which no decoded text holds
_SPELLED_HOLE = '"\\udfff"'
_LEAST_BULK = 4
_MOST_REMEMBERED, _LARGEST_REMEMBERED = 16_384, 256


def around_holes(text: str) -> list[str]:
    return text.split(_SPELLED_HOLE)


class RowTexts:
    def __init__(
        self,
        value: Callable[[bytes], Any],
        layout: Layout | None,
        spell: Spell,
        spell_leaf: Spell,
        finish: Callable[[str], str] | None = None,
    ) -> None:
        """`spell` writes a whole row, and `spell_leaf` one value in it. `finish` is applied to each row's text."""
        self._value, self._spell, self._spell_leaf, self._finish = value, spell, spell_leaf, finish
        self._known: dict[bytes, str] = {}
        self._f32 = F32Texts(spell_leaf)
        pieces = around_holes(spell(layout.shaped(HOLE))) if layout else []
        self.layout = layout if layout and len(pieces) == len(layout.leaves) + 1 else None
        self._template = "%s".join(piece.replace("%", "%%") for piece in pieces)

    def __call__(self, rows: Sequence[bytes]) -> list[str]:
        known = self._known
        if len(rows) < _LEAST_BULK:
            return [known.get(row) or self._make([row])[0] for row in rows]
        found = list(map(known.get, rows))
        missing = list(compress(rows, map(not_, found)))
        if len(missing) == len(rows):
            return self._make(missing)
        made = iter(self._make(missing))
        return [text or next(made) for text in found]

    def _make(self, rows: list[bytes]) -> list[str]:
        if len(rows) >= _LEAST_BULK and (columns := self.columns(rows)):
            texts = list(map(self._template.__mod__, zip(*columns, strict=True)))
        else:
            texts = [self._spell(self._value(row)) for row in rows]
        if self._finish:
            texts = list(map(self._finish, texts))
        known = self._known
        if len(known) >= _MOST_REMEMBERED:
            known = self._known = dict(islice(known.items(), len(known) - _MOST_REMEMBERED // 4, None))
        if len(rows) <= _MOST_REMEMBERED and max(map(len, rows), default=0) <= _LARGEST_REMEMBERED:
            known.update(zip(rows, texts, strict=True))
        return texts

    def columns(self, rows: Sequence[bytes]) -> list[Sequence[Any]] | None:
        """For each leaf, what `%s` turns into its text. None if these rows have to go one by one."""
        layout = self.layout
        if layout is None or set(map(len, rows)) != {layout.size} or not layout.accepts(data := b"".join(rows)):
            return None
        if any(leaf.end - leaf.start > 8 for leaf in layout.leaves) and may_hold_token(data):  # in an identity's hex
            return None
        return [self._column(leaf, values) for leaf, values in zip(layout.leaves, layout.columns(data), strict=True)]

    def _column(self, leaf: Leaf, values: Sequence[Any]) -> Sequence[Any]:
        field = leaf.field
        if isinstance(field, FormatField):
            return values
        if isinstance(field, Bool):
            return ["true" if value else "false" for value in values]
        if isinstance(field, Float) and field.number.length == 4:
            return self._f32(values)
        if isinstance(field, Float) and math.isfinite(sum(values)):
            return list(map(repr, values))
        return list(map(self._spell_leaf, plain_values(field, values)))


class TableTexts(dict[Table, RowTexts]):
    """One `RowTexts` for each table, in one style."""

    def __init__(
        self,
        value: Callable[[Table, bytes], Any],
        spell: Spell,
        spell_leaf: Spell | None = None,
        finish: Callable[[str], str] | None = None,
    ) -> None:
        self._value, self._style = value, (spell, spell_leaf or spell, finish)

    def __missing__(self, table: Table) -> RowTexts:
        texts = self[table] = RowTexts(partial(self._value, table), table.layout, *self._style)
        return texts
