"""`analyze state` as text and JSON, a few thousand rows at a time."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

from analyzer.report.listings.records import Records
from analyzer.report.listings.rowtext import Spell, TableTexts
from analyzer.report.terminal import Painter, plain, spell_members, spell_value, to_json
from dissectors.base.wording import counted
from dissectors.core.events import Table

_BLOCK = 4096


class HeldRows(NamedTuple):
    table: Table
    rows: Collection[bytes]

    def blocks(self) -> Iterator[list[bytes]]:
        rows = iter(self.rows)
        while block := list(islice(rows, _BLOCK)):
            yield block


Held = dict[int, list[HeldRows]]  # by connection


def _texts(records: Records, spell: Spell, spell_leaf: Spell) -> TableTexts:
    return TableTexts(lambda table, row: records.shown(table.value(row)), spell, spell_leaf)


def state_json(held: Held, records: Records) -> Iterator[str]:
    """The pieces of one line."""
    texts = _texts(records, to_json, to_json)
    yield "{"
    for index, (number, caches) in enumerate(held.items()):
        yield f'{", " if index else ""}"{number}": {{'
        for cache in caches:
            yield f"{'' if cache is caches[0] else ', '}{to_json(cache.table.name)}: ["
            yield from (
                ", " * bool(at) + ", ".join(block) for at, block in enumerate(map(texts[cache.table], cache.blocks()))
            )
            yield "]"
        yield "}"
    yield "}\n"


def state_lines(held: Held, records: Records, paint: Painter) -> Iterator[str]:
    texts = _texts(records, spell_members, spell_value)
    for number, caches in held.items():
        yield paint(f"Connection {number}", "bold") + ("" if caches else ": no rows")
        for cache in caches:
            yield f"  {paint(plain(cache.table.name), 'bold')}: {counted(len(cache.rows), 'row')}"
            yield from ("    " + "\n    ".join(block) for block in map(texts[cache.table], cache.blocks()))
