from typing import Any

import click

from analyzer.audit.relevance import is_socket
from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, json_option, table_option
from analyzer.report.listings.state import Held, state_json, state_lines
from dissectors.core.connection import S2C


@click.command("state")
@click.option("--at", type=click.IntRange(min=1), metavar="PACKET", help="Just after this packet, not at the end.")
@table_option
@json_option
@capture_options
@output_option
def command(at: int | None, tables: tuple[str, ...], as_json: bool, **flags: Any) -> int:
    """Print what each client's cache holds: every distinct row, once."""
    session = CommandRun(flags | {"last_packet": at or flags["last_packet"]}, keep_caches=True)
    with session.running():
        summary = session.analysis.run()
    state: Held = {}
    for connection in sorted(summary.connections, key=lambda each: each.id):
        cache = summary.caches.get(connection)
        if connection.same_as is None and (cache or (is_socket(connection) and connection.session.dialect)):
            held = sorted(cache.tables.items()) if cache else []
            state[connection.id] = [table for name, table in held if not tables or name in tables]
            if not connection.is_whole(S2C) or (cache and not cache.certain):
                output.tell(f"connection {connection.id}: the capture does not show all that this client holds")
    lines = state_json(state, session.records) if as_json else state_lines(state, session.records, output.painter())
    if output.write_lines(lines, end="" if as_json else "\n"):
        session.mention_gaps()
        session.mention_unknown_tables(tables)
    return session.status
