"""A message's body as JSON text, without making objects of its rows."""

import json
from functools import partial
from typing import Any

from analyzer.report.listings.broadcasts import Recent
from analyzer.report.listings.records import Records
from analyzer.report.listings.rowtext import HOLE, RowTexts, Spell, TableTexts
from analyzer.report.terminal import plain, to_json
from dissectors.core.embedded import Embedded, RowList, decode_or_raw
from dissectors.core.events import Content, WireMessage
from dissectors.wire.codec import BinaryCodec, WireCodec


def compact(value: Any) -> str:
    """The JSON that baselines digest."""
    return _COMPACT.encode(value)


_COMPACT = json.JSONEncoder(separators=(",", ":"))


class BodyTexts:
    def __init__(self, records: Records, is_compact: bool = False, tables: TableTexts | None = None) -> None:
        """`tables` are in the same style, and are shared so that no row is spelled twice."""
        self._records, self._tables = records, tables
        self._spell: Spell = compact if is_compact else to_json
        self._comma, colon = (",", ":") if is_compact else (", ", ": ")
        self._encode = json.JSONEncoder(
            ensure_ascii=is_compact, separators=(self._comma, colon), default=self._stand_in, check_circular=False
        ).encode
        self._rows: dict[WireCodec | None, RowTexts] = {}
        self._lists: list[RowList] = []
        self.of = Recent(self._text)

    def _text(self, message: WireMessage) -> str:
        content = message.content
        if not self._records.is_shown_whole(content):
            return self._spell(self._records.body(message))
        lists = self._lists = list[RowList]()
        text = self._encode(content.body)
        pieces = text.split(compact(HOLE)) if self._spell is compact else list(map(plain, text.split(f'"{HOLE}"')))
        if len(pieces) != len(lists) + 1:
            return self._spell(self._records.body(message))
        for index, row_list in enumerate(lists):
            pieces[index] += f"[{self._comma.join(self._texts_of(row_list.codec, content)(row_list.rows))}]"
        return "".join(pieces)

    def _stand_in(self, value: Embedded | RowList) -> Any:
        if isinstance(value, Embedded):
            return value.value()
        if not value.rows:
            return []
        self._lists.append(value)
        return HOLE

    def _texts_of(self, codec: WireCodec | None, content: Content) -> RowTexts:
        if codec not in self._rows:
            layout = codec.layout if isinstance(codec, BinaryCodec) else None
            table = next((each.table for each in content.changes if layout and each.table.layout is layout), None)
            if table and self._tables is not None:
                self._rows[codec] = self._tables[table]
            else:
                self._rows[codec] = RowTexts(partial(decode_or_raw, codec), layout, self._spell, self._spell)
        return self._rows[codec]
