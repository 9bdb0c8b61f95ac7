from typing import Any

import click

from analyzer.audit.relevance import is_socket
from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, filter_option, json_option, table_option
from analyzer.filters.fields import Subject
from analyzer.filters.filter import Filter
from analyzer.report.listings.changes import Run
from analyzer.report.listings.records import Records
from analyzer.report.listings.state import Held, HeldRows, state_json, state_lines
from dissectors.base.errors import InputError
from dissectors.core.connection import S2C, Connection
from dissectors.core.events import Content, WireMessage
from dissectors.core.states import INITIAL

_FIELDS = {"row", "table", "connection", "identity", "database", "protocol"}


@click.command("state")
@click.option("--at", type=click.IntRange(min=1), metavar="PACKET", help="Just after this packet, not at the end.")
@filter_option
@table_option
@json_option
@capture_options
@output_option
def command(at: int | None, display_filter: str | None, tables: tuple[str, ...], as_json: bool, **flags: Any) -> int:
    """Print what each client's cache holds: every distinct row, once."""
    session = CommandRun(flags | {"last_packet": at or flags["last_packet"]}, keep_caches=True)
    test = session.filter(display_filter)
    if test and (amiss := sorted(each for each in test.fields - _FIELDS if not each.startswith(("ip", "tcp.")))):
        raise InputError(f"filter: a row in a cache has no {amiss[0]}; use {', '.join(sorted(_FIELDS))} or an address")
    with session.running():
        summary = session.analysis.run()
    state: Held = {}
    for connection in sorted(summary.connections, key=lambda each: each.id):
        cache = summary.caches.get(connection)
        if connection.same_as is None and (cache or (is_socket(connection) and connection.session.dialect)):
            held = sorted(cache.tables.items()) if cache else []
            state[connection.id] = [
                HeldRows(each.table, each.rows) for name, each in held if not tables or name in tables
            ]
            if test:
                chosen = (_chosen(each, connection, session.records, test) for each in state[connection.id])
                state[connection.id] = [each for each in chosen if each.rows]
            if not connection.is_whole(S2C) or (cache and not cache.certain):
                output.tell(f"connection {connection.id}: the capture does not show all that this client holds")
    lines = state_json(state, session.records) if as_json else state_lines(state, session.records, output.painter())
    if output.write_lines(lines, end="" if as_json else "\n"):
        session.mention_gaps()
        session.mention_unknown_tables(tables)
    return session.status


def _chosen(held: HeldRows, connection: Connection, records: Records, test: Filter) -> HeldRows:
    """A filter looks at a row of a message, so each is shown to it as if the server had just sent it."""
    message = WireMessage(connection.opened, connection, S2C, Content(None, None, b""), 0)
    runs = (Run(held.table, INITIAL, block) for block in held.blocks())
    return held._replace(rows=[run.rows[at] for run in runs for at in test.picks(Subject(message, records, run))])
