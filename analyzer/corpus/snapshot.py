"""What a baseline records of a capture: its figures, and digests of everything decoded."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any

from analyzer.analysis import Analysis
from analyzer.report.document import Json, report_document
from analyzer.report.listings.changes import row_changes
from analyzer.report.listings.records import Records
from dissectors.core.connection import C2S
from dissectors.core.events import Message
from dissectors.core.explain import masked_bytes
from dissectors.core.findings import CODES, Group

_CONNECTION_KEYS = ("client", "server", "protocol", "dialect", "database", "identity", "bytes")
_CALL_KEYS = ("calls", "committed", "failed", "unanswered", "observed")
_TABLE_KEYS = ("initial", "inserted", "updated", "deleted", "events", "dropped", "bytes", "queried", "repeated")
_DIGEST_BYTES = 16


class _Digests:
    """A digest is a sum of hashes of (stream, position, value), so only the order within a stream counts.

    Stored baselines depend on exactly this, so a change here needs a new baseline format.
    """

    def __init__(self) -> None:
        self._sums: defaultdict[str, int] = defaultdict(int)
        self._positions: Counter[Hashable] = Counter()

    def add(self, name: str, message: Message, value: Any) -> None:
        stream = (name, message.connection.id, message.direction)
        self._positions[stream] += 1
        text = json.dumps([*stream, self._positions[stream], value], separators=(",", ":"))
        self._sums[name] += int.from_bytes(hashlib.sha256(text.encode()).digest()[:_DIGEST_BYTES])

    def spelled(self) -> dict[str, str]:
        return {name: f"{total % 256**_DIGEST_BYTES:032x}" for name, total in sorted(self._sums.items())}


def take_snapshot(analysis: Analysis) -> Json:
    records = Records(show_secrets=False)
    messages, rows, calls, order = _Digests(), _Digests(), _Digests(), _Digests()
    for message in analysis.messages():
        content, request = message.content, message.request
        faults = [[each.code, each.path, each.offset] for each in message.findings if each.group is Group.MALFORMED]
        unread = masked_bytes(content).hex() if faults or content.body is None else None
        messages.add(content.type or "undecodable", message, [records.body(message), unread, faults])
        order.add("messages", message, content.type)
        for row in row_changes(message):
            rows.add(
                row.change.table.name,
                message,
                [
                    row.op,
                    *(records.row_value(row.change.table, each) for each in (row.row, row.old) if each is not None),
                ],
            )
        if request and request.name:
            calls.add(
                request.name,
                message,
                records.args(request) if message.direction == C2S else [request.outcome, records.shown(request.error)],
            )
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
    return snapshot


def _only(record: Json, keys: tuple[str, ...]) -> Json:
    return {key: record[key] for key in keys}
