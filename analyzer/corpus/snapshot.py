"""What a baseline records of a capture: its figures, and digests of everything decoded."""

from collections.abc import Iterator
from functools import lru_cache, partial

from analyzer.analysis import Analysis
from analyzer.corpus.digests import Digests
from analyzer.corpus.trail import Trail
from analyzer.diagnosis.catalog import CODES
from analyzer.report.document import Json, report_document
from analyzer.report.listings.bodies import BodyTexts, compact
from analyzer.report.listings.broadcasts import LARGEST_SHARED, Recent
from analyzer.report.listings.changes import runs_of
from analyzer.report.listings.records import Records
from analyzer.report.listings.rowtext import TableTexts
from dissectors.base.codes import Group
from dissectors.core.connection import C2S
from dissectors.core.events import WireMessage
from dissectors.core.explain import masked_bytes

_CONNECTION_KEYS = ("client", "server", "protocol", "dialect", "database", "identity", "bytes")
_CALL_KEYS = ("calls", "committed", "failed", "unanswered", "observed")
_TABLE_KEYS = ("initial", "inserted", "updated", "deleted", "events", "dropped", "bytes", "queried", "repeated")


def _row_values(texts: TableTexts, message: WireMessage) -> Iterator[tuple[str, list[bytes]]]:
    for change in message.content.changes:
        for table, op, rows, olds in runs_of(change):
            start, news = f'["{op}",', texts[table](rows)
            if olds:
                pairs = zip(news, texts[table](olds), strict=True)
                yield table.name, [f"{start}{new},{old}]".encode() for new, old in pairs]
            else:
                yield table.name, [f"{start}{new}]".encode() for new in news]


def _message_value(bodies: BodyTexts, message: WireMessage) -> bytes:
    content = message.content
    if not message.findings and content.body is not None:
        return f"[{bodies.of(message)},null,[]]".encode()
    faults = [[each.code, each.path, each.offset] for each in message.findings if each.group is Group.MALFORMED]
    rest = compact([masked_bytes(content).hex(), faults])[1:] if faults or content.body is None else "null,[]]"
    return f"[{bodies.of(message)},{rest}".encode()


def take_snapshot(analysis: Analysis, trail: Trail) -> Json:
    records = Records(show_secrets=False)
    messages, rows, calls, order = Digests(), Digests(), Digests(), Digests()
    tables = TableTexts(records.row_value, compact)
    bodies, row_values = BodyTexts(records, is_compact=True, tables=tables), partial(_row_values, tables)
    shared_rows = Recent(lambda message: list(row_values(message)))
    type_value = lru_cache(256)(lambda name: [compact(name).encode()])
    outcome_value = lru_cache(256)(lambda outcome, error: [compact([outcome, records.shown(error)]).encode()])
    for message in analysis.messages():
        content, request = message.content, message.request
        digest = messages.add(content.type or "undecodable", message, [_message_value(bodies, message)])
        trail.add(message.stamp[0], digest)
        order.add("messages", message, type_value(content.type))
        if content.changes:
            for name, values in shared_rows(message) if len(content.data) <= LARGEST_SHARED else row_values(message):
                rows.add(name, message, values)
        if request and request.name and message.direction == C2S:
            calls.add(request.name, message, [compact(records.args(request)).encode()])
        elif request and request.name:
            calls.add(request.name, message, outcome_value(request.outcome, request.error))
    report = report_document(analysis.summary, show_secrets=False)
    snapshot: Json = records.shown(
        {
            "capture": {"packets": report["capture"]["packets"]},
            "connections": {str(each["id"]): _only(each, _CONNECTION_KEYS) for each in report["connections"]},
            "messages": report["messages"],
            "reducers": {name: _only(each, _CALL_KEYS) for name, each in report["reducers"].items()},
            "procedures": {name: _only(each, _CALL_KEYS) for name, each in report["procedures"].items()},
            "tables": {name: _only(each, _TABLE_KEYS) for name, each in report["tables"].items()},
            "finding_counts": report["finding_counts"],
            # A code that a later release adds is not on this list, and so fails no baseline made before it.
            "finding_codes_known": " ".join(sorted(CODES)),
            "digests": {
                "messages": messages.spelled(),
                "rows": rows.spelled(),
                "calls": calls.spelled(),
                "order": order.spelled(),
            },
        }
    )
    return snapshot | {"trail": trail.stored()}


def _only(record: Json, keys: tuple[str, ...]) -> Json:
    return {key: record[key] for key in keys}
