"""A table's story as text."""

from collections.abc import Iterable, Iterator

from analyzer.audit.queries import EVERY_TABLE
from analyzer.audit.table_story import Cover, Coverage, Subscriber
from analyzer.report.listings.records import Records
from analyzer.report.listings.rows import TextRowLines
from analyzer.report.prose import Prose
from analyzer.report.trace.history import ToldChange
from analyzer.report.trace.subject import Traced
from dissectors.base.wording import counted, listed, shortened
from dissectors.core.connection import S2C
from dissectors.core.timing import NANOSECONDS, Stamp
from dissectors.protocols.spacetimedb.schema.model import TableKind

_MOST_CLIENTS, _MOST_COVERS, _MOST_NAMES = 10, 6, 8
_KINDS = {
    TableKind.TABLE: "table.",
    TableKind.VIEW: "view. The module computes its rows, and may do so for each player.",
    TableKind.EVENT: "event table.",
}
_SUBSCRIBED = {
    Coverage.ALL_ROWS: "though subscribed",
    Coverage.SOME_ROWS: "subscribed to only some rows",
    Coverage.CHANGING: "just then subscribing or unsubscribing",
    Coverage.NONE: "not subscribed",
    Coverage.UNKNOWN: "subscriptions not all known",
}


class TraceText:
    def __init__(self, traced: Traced, records: Records, prose: Prose) -> None:
        self._traced, self._records, self._prose = traced, records, prose

    def history(self, entries: Iterable[ToldChange]) -> Iterator[str]:
        rows, is_empty = TextRowLines(self._records), True
        yield self._prose.paint("History of the matching rows", "bold")
        for entry in entries:
            (tail,), is_empty = rows.tails(entry.change.as_run()), False
            yield f"  {self._at(entry.stamp)}:{tail[1:]}"
            yield from self._say(self._fate(entry), "    ", "dim")
        if is_empty:
            yield "  No client got a row that matches."
        yield ""

    def _fate(self, entry: ToldChange) -> str:
        parts = [f"made by {entry.reducer}"] if entry.reducer else []
        parts.append(f"sent to connection{'s' if len(entry.got) > 1 else ''} {listed(sorted(entry.got), _MOST_NAMES)}")
        for coverage, remark in _SUBSCRIBED.items():
            if numbers := [number for number, each in (entry.missed or {}).items() if each is coverage]:
                parts.append(f"not to {listed(numbers, _MOST_NAMES)} ({remark})")
        return "; ".join(parts)

    def story(self) -> Iterator[str]:
        traced, prose = self._traced, self._prose
        yield from self._say(self._what_it_is(), "", "bold")
        for rule in traced.rules or ():
            yield from self._say(f"Visibility rule: {rule}", "  ")
        yield ""
        if not traced.readers:
            yield from self._say("The recording has no client that connected. `analyze report` may say why.", "")
        readers = sorted(traced.readers, key=lambda each: bool(each.changes))[:_MOST_CLIENTS]
        for reader in sorted(readers, key=lambda each: each.connection.id):
            yield from self._reader(reader)
        if left_out := len(traced.readers) - len(readers):
            yield from self._say(f"and {left_out:,} more; --json lists them, and --connection N picks one", "", "dim")
        if traced.leads:
            yield from ("", prose.paint("What could have kept rows away, the likeliest first", "bold"))
        elif traced.readers and not traced.nearest:
            yield ""
            yield from self._say(self._no_lead(), "")
        for reason, saying in traced.leads:
            yield from self._say(f"{saying.title({})} ({reason}).", "  ", "warning")
            yield from prose.labelled("Seen", self._records.shown(saying.seen({})), "    ")
            yield from prose.labelled("Do", self._records.shown(saying.advice({})), "    ")

    def _no_lead(self) -> str:
        return (
            "Nothing in the recording points to a cause for missing rows. It cannot show what the server holds, so "
            "look for the row with `spacetime sql`. If the row came, look at the client's callbacks."
        )

    def _what_it_is(self) -> str:
        traced, table, name = self._traced, self._traced.table, self._traced.name
        unknown = "whether it is private, a view or an event table, or has visibility rules"
        if traced.nearest:
            lacks = "The schema has no table" if traced.has_any_schema else "The recording has no rows of a table"
            return f"{lacks} {name}. Did you mean {traced.nearest}?"
        if table is None:
            why = "is not in the schema" if traced.has_any_schema else "has no schema here"
            return f"{name} {why}, so it is not known {unknown}. Give the database's URL with --schema."
        if not table.is_access_known:
            return (
                f"The schema of {name} is of a kind that does not say {unknown}. Give the database's URL with --schema."
            )
        return f"{name} is a {'private' if table.private else 'public'} {_KINDS[table.kind]}"

    def _reader(self, reader: Subscriber) -> Iterator[str]:
        connection, identity = reader.connection, reader.connection.session.identity
        who = f" (identity {identity[:12]}...)" if identity else ""
        yield self._prose.paint(f"Connection {connection.id}", "bold") + who
        for line in self._about(reader):
            yield from self._say(line, "  ")

    def _about(self, reader: Subscriber) -> Iterator[str]:
        if not reader.is_whole:
            yield "The recording lacks part of this connection, so it may lack subscriptions and rows."
        elif not reader.covers:
            others = [name for name in reader.other_tables if name != EVERY_TABLE]
            if EVERY_TABLE in reader.other_tables:
                yield "It subscribed to all tables, which leaves out private tables and event tables."
            else:
                yield f"It subscribed only to {listed(others, _MOST_NAMES)}." if others else "It subscribed to nothing."
        yield from (self._cover(each, reader) for each in reader.covers[:_MOST_COVERS])
        if more := len(reader.covers[_MOST_COVERS:]) + reader.unlisted:
            yield f"It made {counted(more, 'more subscription')} to this table."
        if reader.last_change:
            got = f"{counted(reader.initial, 'first row')} and {counted(reader.changes, 'change')}"
            yield f"In all it got {got}, the last in {self._at(reader.last_change)}."
        elif any(each.applied for each in reader.covers):
            yield "No change followed" + (" in what was recorded." if reader.connection.lossy(S2C) else ".")

    def _cover(self, cover: Cover, reader: Subscriber) -> str:
        sql = (
            f"`{shortened('; '.join(cover.queries), 300)}`"
            if cover.queries
            else "A subscription whose SQL is not known"
        )
        if cover.applied is None:
            return f"{sql} was refused in {self._at(cover.ended)}." if cover.ended else f"{sql} got no answer."
        ending = reader.connection.ending
        if cover.ended:
            until = f"to {self._at(cover.ended)}"
        else:
            until = f"until the connection ended in {self._at(ending.stamp)}" if ending else "on"
        return f"{sql} ran from {self._at(cover.applied)} {until}, and began with {counted(cover.rows, 'row')}."

    def _at(self, stamp: Stamp) -> str:
        return f"packet {stamp[0]} ({(stamp[1] - self._records.start) / NANOSECONDS:,.2f} s)"

    def _say(self, text: str, indent: str, style: str | None = None) -> Iterator[str]:
        return self._prose.wrapped(self._records.shown(text), indent, style, hanging="  " if indent else "")
