"""A table's story as one JSON document. Its history is written first, as it is read."""

from collections.abc import Iterable, Iterator

from analyzer.audit.table_story import Subscriber
from analyzer.report.document import Json
from analyzer.report.listings.records import Records
from analyzer.report.terminal import to_json
from analyzer.report.trace.history import ToldChange
from analyzer.report.trace.subject import Traced
from analyzer.report.units import rfc3339


def trace_json(traced: Traced, history: Iterable[ToldChange], records: Records) -> Iterator[str]:
    """The pieces of one line."""
    yield '{"history": ['
    for index, entry in enumerate(history):
        yield ", " * bool(index) + to_json(_entry(entry, records))
    table = traced.table if traced.table and traced.table.is_access_known else None
    rest = {
        "table": traced.name,
        "access": table and ("private" if table.private else "public"),
        "kind": table and table.kind.value,
        "visibility_rules": traced.rules,
        "reasons": list(dict.fromkeys(lead.reason.value for lead in traced.leads)),
        "connections": list(map(_reader, traced.readers)),
    }
    yield f"], {to_json(records.shown(rest))[1:]}\n"


def _entry(entry: ToldChange, records: Records) -> Json:
    change, op, row, old = entry.change
    return {
        "packet": entry.stamp[0],
        "time": rfc3339(entry.stamp[1]),
        "op": op.value,
        "row": records.row_value(change.table, row),
        "old": None if old is None else records.row_value(change.table, old),
        "reducer": records.shown(entry.reducer),
        "connections": sorted(entry.got),
        "missed": None if entry.missed is None else list(entry.missed),
    }


def _reader(reader: Subscriber) -> Json:
    return {
        "id": reader.connection.id,
        "queries": list(dict.fromkeys(query for cover in reader.covers for query in cover.queries)),
        "initial": reader.initial,
        "changes": reader.changes,
        "last_packet": reader.last_rows and reader.last_rows[0],
    }
