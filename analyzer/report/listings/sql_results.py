"""The rows of an SQL result over HTTP, as table entries. They may be some columns only, so no audit counts them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from analyzer.audit.queries import tables_read_by
from analyzer.report.terminal import to_json
from dissectors.core.events import TableChange, WireMessage
from dissectors.core.states import Op

SQL_RESULT = "HttpSqlResult"


@dataclass(unsafe_hash=True, slots=True)
class ResultTable:
    """Its rows are their values, as JSON."""

    name: str
    key_column: str | int | None = None
    fits: bool = True
    layout = None
    key_span = None

    def value(self, row: bytes) -> Any:
        return json.loads(row)

    def parts(self, rows: Sequence[bytes], path: tuple[str, ...]) -> None:
        return None

    def columns(self, row: bytes) -> dict[str, bytes]:
        return {}


def sql_results(message: WireMessage) -> Sequence[TableChange]:
    results = message.content.body.get("results")
    if not (isinstance(results, list) and message.request):
        return ()
    names = tables_read_by(message.request.queries[0])
    if len(names) != len(results):  # of several statements, the server may answer for only some
        names = [names[0] if len(set(names)) == 1 else ""] * len(results)
    entries = []
    for name, result in zip(names, results, strict=True):
        if isinstance(result, dict) and isinstance(rows := result.get("rows"), list) and rows:
            texts = [to_json(row).encode() for row in rows]
            entries.append(TableChange(ResultTable(name or "?"), Op.QUERY, None, texts, None, (), None, 0, 0))
    return entries
