"""CSV that a spreadsheet shows as text, whatever the capture held."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from analyzer.report.document import Json
from analyzer.report.lazy_list import LazyList
from analyzer.report.terminal import plain, to_json

CALL_COLUMNS = (
    "packet",
    "time",
    "connection",
    "reducer",
    "args",
    "outcome",
    "error",
    "latency_ms",
    "observed",
    "acked_ms",
    "without_rows",
)
ROW_COLUMNS = ("packet", "time", "connection", "table", "op", "row", "old", "reducer")
MESSAGE_COLUMNS = (
    "packet",
    "time",
    "connection",
    "direction",
    "type",
    "size",
    "malformed",
    "body",
    "compression",
    "wire_size",
)
RAW_COLUMNS = ("packet", "time", "connection", "direction", "opcode", "payload")
FIGURE_COLUMNS = ("section", "name", "field", "value")

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def csv_lines(columns: Sequence[str], records: Iterable[Json]) -> Iterator[str]:
    yield ",".join(columns)
    for record in records:
        yield ",".join([quoted(cell(record.get(column))) for column in columns])


def quoted(text: str) -> str:
    """A cell holds no line break, since `plain` has escaped those."""
    return '"' + text.replace('"', '""') + '"' if '"' in text or "," in text else text


def csv_json(value: Any) -> str:
    return quoted(to_json(value))


def csv_json_part(value: Any) -> str:
    """As it stands inside a quoted cell."""
    return to_json(value).replace('"', '""')


def cell(value: Any) -> str:
    if isinstance(value, str):
        return ("'" if value.lstrip().startswith(_FORMULA_STARTS) else "") + plain(value)
    return "" if value is None else to_json(value)


def figures(report: Json) -> Iterator[Json]:
    """A report as one long table, with a row for each figure."""
    for section, part in report.items():
        is_listing = isinstance(part, list | LazyList) or section in ("reducers", "procedures", "tables")
        for name, entry in _members(part) if is_listing else [(None, part)]:
            for field, value in _leaves(entry, ""):
                yield {"section": section, "name": name, "field": field, "value": value}


def _members(value: Any) -> Iterable[tuple[Any, Any]]:
    return value.items() if isinstance(value, dict) else enumerate(value)


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        yield path, value
        return
    for step, member in _members(value):
        yield from _leaves(member, f"{path}.{step}" if path else str(step))
