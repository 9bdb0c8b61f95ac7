import sys
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import field_options, output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, csv_option, filter_option, json_option
from analyzer.filters.fields import Subject
from analyzer.report.csv_lines import RAW_COLUMNS, csv_lines
from analyzer.report.listings.broadcasts import Recent
from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.listings.lines import MESSAGE_HEADING, message_summary, place_text, worst_severity
from analyzer.report.listings.messages import message_csv_lines, message_json_lines
from analyzer.report.terminal import clip, to_json
from dissectors.core.events import WireMessage


@click.command("messages")
@filter_option
@click.option("-V", "tree", is_flag=True, help="Print each message's field tree, with byte ranges.")
@click.option("-x", "hex_dump", is_flag=True, help="Print each message's bytes.")
@click.option("--raw", is_flag=True, help="Undecoded WebSocket messages of any protocol. Implies --show-secrets.")
@click.option("--control", is_flag=True, help="Include ping, pong and close frames.")
@json_option
@csv_option
@capture_options
@field_options
@output_option
def command(
    display_filter: str | None,
    tree: bool,
    hex_dump: bool,
    fields: tuple[str, ...],
    raw: bool,
    control: bool,
    as_json: bool,
    as_csv: bool,
    **flags: Any,
) -> int:
    """Print one line a message."""
    picture = {"V" if tree else "x": tree or hex_dump}
    output.require_one_format(json=as_json, csv=as_csv, **picture)
    output.require_one_format(e=fields, **picture)
    session = CommandRun(flags, raw=raw)
    records, wanted = session.records, session.filter(display_filter)
    if wanted is None:
        messages = session.analysis.messages(control)
    else:
        from analyzer.filters.selection import selected

        messages = selected(session.analysis, wanted, records, control)
    if fields:
        session.stream(session.field_lines((Subject(each, records) for each in messages), fields, as_csv))
    elif raw and (as_json or as_csv):
        rows = map(records.raw, messages)
        session.stream(map(to_json, rows) if as_json else csv_lines(RAW_COLUMNS, rows))
    elif as_json or as_csv:
        session.stream((message_json_lines if as_json else message_csv_lines)(messages, records))
    else:
        session.stream(output.headed(MESSAGE_HEADING, _text_lines(session, messages, tree, hex_dump)))
    return session.status


def _text_lines(session: CommandRun, messages: Iterable[WireMessage], tree: bool, hex_dump: bool) -> Iterator[str]:
    paint, on_screen, facts = output.painter(), sys.stdout.isatty(), session.analysis.source.facts
    width = output.screen_width() if on_screen else None
    summary = partial(message_summary, session.records)
    shared_summary = Recent(summary)
    for message in messages:
        line = place_text(message, facts.first_time or 0)
        line += summary(message) if message.findings or message.request else shared_summary(message)
        yield paint(clip(line, width) if width else line, worst_severity(message)) if on_screen else line
        if tree or hex_dump:
            fields = FieldTree.of_message(message.content, session.records.show_secrets)
            yield from fields.lines(paint) if tree else ()
            yield from fields.hex(paint) if hex_dump or message.malformed else ()
            yield ""
