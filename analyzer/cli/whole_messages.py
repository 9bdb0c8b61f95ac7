"""`analyze decode` for a whole WebSocket payload, which may be a batch of messages."""

from typing import NamedTuple

import click

from analyzer.cli import output
from analyzer.report.document import finding_record
from analyzer.report.hexdump import excerpt_lines
from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.listings.records import Records
from analyzer.report.terminal import Painter, to_json
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.core.events import Content
from dissectors.core.states import REDUCER
from dissectors.protocols.spacetimedb.decoder import Decoder

WHOLE_MESSAGES = ("ClientMessage", "ServerMessage")  # by direction


class Style(NamedTuple):
    as_json: bool
    tree: bool
    hex_dump: bool


def print_messages(source: str, contents: list[Content], decoder: Decoder, records: Records, style: Style) -> int:
    """The exit status."""
    paint = output.painter()
    for content in contents:
        reply = content.reply
        if reply and reply.result and reply.kind is REDUCER and (fault := decoder.binder.result(content, reply, None)):
            content.add_fault(fault)
        if style.tree or style.hex_dump:
            fields = FieldTree.of_message(content, records.show_secrets)
            output.write_lines(
                [*(fields.lines(paint) if style.tree else ()), *(fields.hex(paint) if style.hex_dump else ())]
            )
    values = [{content.type: records.body_of(content)} for content in contents if content.body is not None]
    if values and not style.tree:
        output.write_lines([to_json(values if len(contents) > 1 else values[0], indent=None if style.as_json else 2)])
    for name in sorted({name for content in contents for _, name in content.unresolved}):
        output.tell(f"{name} has no type in any --schema, so its values stay raw")
    faults = [fault for content in contents for fault in content.faults if fault.gravity]
    for fault in faults:
        record = finding_record(fault, records.show_secrets)
        detail = (
            f"{record['message']} {record['advice']}" if fault.kind is SCHEMA_MISMATCH else records.shown(fault.gist)
        )
        output.tell(f"{source}: {fault.code} at {record['path'] or 'the start'}, offset {fault.offset}: {detail}")
        for line in excerpt_lines(record, Painter(False)):
            click.echo(f"  {line}", err=True)
    return int(bool(faults))
