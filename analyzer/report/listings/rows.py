"""`analyze rows` as text, JSON and CSV. A line is a place, a tail that all clients share, and a reducer."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import repeat
from operator import add
from typing import Any

from analyzer.report.csv_lines import cell, csv_json, csv_json_part, quoted
from analyzer.report.listings.broadcasts import LARGEST_SHARED, Recent
from analyzer.report.listings.changes import Run, reducer_of, with_counted_rows
from analyzer.report.listings.lines import PLACE_HEADING, place_text
from analyzer.report.listings.messages import place_csv, place_json
from analyzer.report.listings.records import Records
from analyzer.report.listings.rowtext import TableTexts
from analyzer.report.terminal import plain, spell_members, spell_value, to_json
from dissectors.core.events import Table, WireMessage

ROW_HEADING = f"{PLACE_HEADING}  {'op':<7}  table and row"

_LEAST_BULK = 4


class RowLines:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._ends = lru_cache(256)(lambda reducer: self.end(records.shown(reducer)))

    def place(self, message: WireMessage) -> str:
        raise NotImplementedError

    def end(self, reducer: str | None) -> str:
        raise NotImplementedError

    def tails(self, run: Run) -> list[str]:
        raise NotImplementedError

    def blocks(
        self, messages: Iterable[WireMessage], runs: Callable[[WireMessage], Iterable[Run]], is_shared: bool = True
    ) -> Iterator[str]:
        """Each is one or more lines. `is_shared` says that `runs` gives the same to all who receive a broadcast."""
        shared = Recent(lambda message: [tail for run in runs(message) for tail in self.tails(run)])
        for message in with_counted_rows(messages):
            content = message.content
            is_remembered = is_shared and len(content.data) <= LARGEST_SHARED
            for tails in [shared(message)] if is_remembered else map(self.tails, runs(message)):
                if tails:
                    place, end = self.place(message), self._ends(reducer_of(message) if content.reply else None)
                    yield place + f"{end}\n{place}".join(tails) + end


class JsonRowLines(RowLines):
    def __init__(self, records: Records) -> None:
        super().__init__(records)
        self._texts = TableTexts(records.row_value, to_json)

    def place(self, message: WireMessage) -> str:
        return place_json(message)

    def end(self, reducer: str | None) -> str:
        return f', "reducer": {to_json(reducer)}}}'

    def tails(self, run: Run) -> list[str]:
        texts, head = self._texts[run.table], f', "table": {to_json(run.table.name)}, "op": "{run.op}", "row": '
        if run.olds:
            return [f'{head}{new}, "old": {old}' for new, old in zip(texts(run.rows), texts(run.olds), strict=True)]
        return [head + row for row in texts(run.rows)]


class CsvRowLines(RowLines):
    def __init__(self, records: Records) -> None:
        super().__init__(records)
        self._texts = TableTexts(records.row_value, csv_json, csv_json_part)

    def place(self, message: WireMessage) -> str:
        return place_csv(message)

    def end(self, reducer: str | None) -> str:
        return f",{quoted(cell(reducer))}"

    def tails(self, run: Run) -> list[str]:
        texts, head = self._texts[run.table], f",{quoted(cell(run.table.name))},{run.op},"
        olds = texts(run.olds) if run.olds else repeat("")
        return [f"{head}{new},{old}" for new, old in zip(texts(run.rows), olds, strict=False)]


class TextRowLines(RowLines):
    """An update shows its key and the columns that changed."""

    def __init__(self, records: Records) -> None:
        super().__init__(records)
        self._texts = TableTexts(records.row_value, spell_members, spell_value)

    def place(self, message: WireMessage) -> str:
        return place_text(message, self._records.start)

    def end(self, reducer: str | None) -> str:
        return f"  (by {plain(reducer)})" if reducer else ""

    def tails(self, run: Run) -> list[str]:
        head = f"  {run.op:<7}  {plain(run.table.name)}  "
        if not run.olds:
            return [head + row for row in self._texts[run.table](run.rows)]
        updates = self._many_updates(run) if len(run.rows) >= _LEAST_BULK else None
        return [head + text for text in updates or map(partial(self._update, run.table), run.olds, run.rows)]

    def _update(self, table: Table, old_row: bytes, new_row: bytes) -> str:
        old, new = (self._records.row_value(table, row) for row in (old_row, new_row))
        if table.key_column is None or "$raw" in old or "$raw" in new:
            return spell_members(new)
        changes = ", ".join(_differences(old, new, "")) or "nothing changed"
        return f"{plain(str(table.key_column))}: {spell_value(new[table.key_column])} | {changes}"

    def _many_updates(self, run: Run) -> list[str] | None:
        texts, key = self._texts[run.table], run.table.key_column
        if texts.layout is None or not texts.layout.all_named or "$raw" in texts.layout.shaped(None):
            return None
        key_leaves = [leaf for leaf in texts.layout.leaves if leaf.path == (key,)]
        leaves = texts.layout.differing(b"".join(run.olds), b"".join(run.rows)) or key_leaves
        old, new = texts.columns(run.olds, leaves), texts.columns(run.rows, [*leaves, *key_leaves])
        if not (key_leaves and old and new):
            return None
        changes = [""] * len(run.rows)
        for leaf, befores, afters in zip(leaves, old, new, strict=False):
            if befores != afters:
                name = plain(".".join(map(str, leaf.path)))
                parts = [
                    f", {name}: {was} -> {now}" if was != now else "" for was, now in zip(befores, afters, strict=True)
                ]
                changes = list(map(add, changes, parts))
        name, keys = plain(str(key)), new[-1]
        return [f"{name}: {value} | {text[2:] or 'nothing changed'}" for value, text in zip(keys, changes, strict=True)]


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for name in old:
            yield from _differences(old[name], new[name], f"{path}.{name}" if path else name)
    elif not path:
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, str(index))
    elif repr(old) != repr(new):
        yield f"{plain(path)}: {spell_value(old)} -> {spell_value(new)}"
