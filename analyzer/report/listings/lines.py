"""One line of text for a message, a call or a row change."""

from collections.abc import Iterator

from analyzer.report.document import Json
from analyzer.report.listings.notices import NOTICE
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain, spell_members, spell_value
from analyzer.report.units import milliseconds, spell_milliseconds
from dissectors.base.codes import Group
from dissectors.core.connection import C2S, DIRECTIONS
from dissectors.core.events import RawMessage, Request, WireMessage
from dissectors.core.states import CHANGE, FAILED, Op
from dissectors.core.timing import NANOSECONDS

SENT = "sent"
_LONGEST_DECODED = 1 << 16  # a line has no room for more, and a snapshot would take long


PLACE_HEADING = f"{'packet':>7} {'time':>10} {'conn':>4}"
MESSAGE_HEADING = f"{PLACE_HEADING} dir {'size':>6}  type and summary"


def place_text(message: WireMessage, start: int) -> str:
    """`start` is the time of the capture's first packet."""
    (packet, time), number = message.stamp, message.connection.id
    return f"{packet:>7} {(time - start) / NANOSECONDS:>10.6f} {number if number >= 0 else '-':>4}"


def message_summary(records: Records, message: WireMessage) -> str:
    content = message.content
    text = f"{plain(content.type or '?')}  {message_info(message, records)}".rstrip()
    return f" {DIRECTIONS[message.direction]} {len(content.data):>6}  {text}"


def message_line(message: WireMessage, records: Records, start: int) -> str:
    return place_text(message, start) + message_summary(records, message)


def worst_severity(message: WireMessage) -> str | None:
    return max(message.findings, key=lambda finding: finding.gravity).severity if message.findings else None


def message_info(message: WireMessage, records: Records) -> str:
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
        f"[{each.code}: {each.gist}]" if each.group is Group.MALFORMED or content.type == NOTICE else f"[{each.code}]"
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
    took = f" in {spell_milliseconds(milliseconds(request.latency_ns))} ms" if request.is_timed else ""
    text = f"{request.name or request.kind} {outcome}{took}"
    return f"{text}: {request.error}" if request.error else text


def _changes(message: WireMessage) -> Iterator[str]:
    tables: dict[str, dict[str, int]] = {}
    for change in message.content.changes:
        counts = tables.setdefault(change.table.name, {})
        inserts, deletes, updated = len(change.inserts), len(change.deletes), change.updated
        if change.op is CHANGE:
            parts = {"+{}": inserts - updated, "~{}": updated, "-{}": deletes - updated}
        else:
            parts = {"{} " + ("queried" if change.op is Op.QUERY else change.op): inserts + deletes}
        for form, count in parts.items():
            counts[form] = counts.get(form, 0) + count
    for name, counts in tables.items():
        yield " ".join([name, *([form.format(count) for form, count in counts.items() if count] or ["no rows"])])


def outcome_word(request: Request) -> str:
    return request.outcome if request.expects_reply or request.answered else SENT


def call_line(place: str, call: Json, outcome: str) -> str:
    error = f": {spell_value(call['error'])}" if call["error"] is not None else ""
    error += "  (no rows)" if call["without_rows"] else ""
    error += "  (it asked for no reply)" if outcome == SENT else ""
    latency = "observed" if call["observed"] else spell_milliseconds(call["latency_ms"])
    made = f"{plain(call['reducer'])}({spell_members(call['args'])}){error}"
    return f"{place}  {outcome:<10} {latency:>8}  {made}"


CALL_HEADING = f"{PLACE_HEADING}  {'outcome':<10} {'ms':>8}  call"
