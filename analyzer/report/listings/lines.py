"""One line of text for a message, a call or a row change."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from analyzer.report.document import Json
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain, spell_members, spell_value
from analyzer.report.units import milliseconds, spell_milliseconds
from dissectors.core.connection import C2S, DIRECTIONS
from dissectors.core.events import Message, RawMessage, Request
from dissectors.core.findings import Group
from dissectors.core.states import CHANGE, FAILED, Op
from dissectors.core.timing import NANOSECONDS

_LONGEST_DECODED = 1 << 16  # a line has no room for more, and a snapshot would take long


MESSAGE_HEADING = f"{'packet':>7} {'time':>10} {'conn':>4} dir {'size':>6}  type and summary"


def message_line(message: Message, records: Records, start: int) -> str:
    """`start` is the time of the capture's first packet."""
    (packet, time), content = message.stamp, message.content
    number = message.connection.id if message.connection.id >= 0 else "-"
    place = f"{packet:>7} {(time - start) / NANOSECONDS:>10.6f} {number:>4} {DIRECTIONS[message.direction]}"
    return f"{place} {len(content.data):>6}  {plain(content.type or '?')}  {message_info(message, records)}".rstrip()


def worst_severity(message: Message) -> str | None:
    return max(message.findings, key=lambda finding: finding.rank).severity if message.findings else None


def message_info(message: Message, records: Records) -> str:
    """What Wireshark's Info column would say."""
    content, request, parts = message.content, message.request, list[str]()
    if isinstance(message, RawMessage):
        return plain(content.data.decode(errors="replace")) if content.type == "text" else content.data.hex()
    if request is not None:
        parts.append(_asking(request, records) if message.direction == C2S or request.observed else _answer(request))
    elif content.reply is not None:
        parts.append(": ".join(filter(None, (content.reply.outcome, content.reply.error))))
    parts += _changes(message)
    if not parts and content.body is not None and not content.changes and len(content.data) <= _LONGEST_DECODED:
        parts.append(spell_members(records.body(message)))
    faults = [
        f"[{each.code}: {each.message}]" if each.group is Group.MALFORMED else f"[{each.code}]"
        for each in message.findings
    ]
    return plain(
        records.shown(
            " ".join(
                [*(faults if message.malformed else ()), "; ".join(parts), *(() if message.malformed else faults)]
            ).strip()
        )
    )


def _asking(request: Request, records: Records) -> str:
    if request.args is None:
        return "; ".join(request.queries) or f"query set {request.query_set}"
    args = spell_members(records.args(request)) if len(request.args.data) <= _LONGEST_DECODED else "..."
    return f"{request.name}({args})" + (f" {request.outcome} (observed)" if request.observed else "")


def _answer(request: Request) -> str:
    outcome = request.outcome if request.name or request.outcome == FAILED else "done"
    text = f"{request.name or request.kind} {outcome} in {spell_milliseconds(milliseconds(request.latency_ns))} ms"
    return f"{text}: {request.error}" if request.error else text


def _changes(message: Message) -> Iterator[str]:
    tables: dict[str, Counter[str]] = {}
    for change in message.content.changes:
        counts = tables.setdefault(change.table.name, Counter())
        if change.op == CHANGE:
            counts.update(
                {
                    "+{}": len(change.inserts) - change.updated,
                    "~{}": change.updated,
                    "-{}": len(change.deletes) - change.updated,
                }
            )
        else:
            counts["{} " + ("queried" if change.op == Op.QUERY else change.op)] += len(change.inserts) + len(
                change.deletes
            )
    for name, counts in tables.items():
        yield " ".join([name, *([form.format(count) for form, count in counts.items() if count] or ["no rows"])])


def call_line(call: Json) -> str:
    error = f": {spell_value(call['error'])}" if call["error"] is not None else ""
    latency = "observed" if call["observed"] else spell_milliseconds(call["latency_ms"])
    made = f"{plain(call['reducer'])}({spell_members(call['args'])}){error}"
    return f"{call['packet']:>7} {call['connection']:>4}  {call['outcome']:<10} {latency:>8}  {made}"


CALL_HEADING = f"{'packet':>7} {'conn':>4}  {'outcome':<10} {'ms':>8}  call"
ROW_HEADING = f"{'packet':>7} {'conn':>4}  {'op':<7}  table and row"


def row_line(row: Json, key_column: str | int | None) -> str:
    text = spell_members(row["row"])
    if "old" in row and key_column is not None and "$raw" not in row["row"] and "$raw" not in row["old"]:
        key = row["row"][key_column]
        changes = ", ".join(_differences(row["old"], row["row"], "")) or "nothing changed"
        text = f"{plain(str(key_column))}: {spell_value(key)} | {changes}"
    return f"{row['packet']:>7} {row['connection']:>4}  {row['op']:<7}  {plain(row['table'])}  {text}"


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for name in old:
            yield from _differences(old[name], new[name], f"{path}.{name}" if path else name)
    elif not path:
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, str(index))
    elif repr(old) != repr(new):
        yield f"{plain(path)}: {spell_value(old)} -> {spell_value(new)}"
