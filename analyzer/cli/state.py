from collections.abc import Iterator
from typing import Any

import click

from analyzer.audit.relevance import is_socket
from analyzer.cli import output
from analyzer.cli.session import Session
from analyzer.cli.shared import capture_options, json_option, table_option
from analyzer.report.document import Json
from analyzer.report.terminal import plain, spell_members, to_json
from dissectors.base.wording import counted
from dissectors.core.connection import S2C


@click.command("state")
@click.option("--at", type=click.IntRange(min=1), metavar="PACKET", help="Just after this packet, not at the end.")
@table_option
@json_option
@capture_options
def command(at: int | None, tables: tuple[str, ...], as_json: bool, **flags: Any) -> int:
    """Print what each client's cache holds: every distinct row, once."""
    session = Session(flags | {"last_packet": at or flags["last_packet"]}, keep_caches=True)
    with session.running():
        summary = session.analysis.run()
    state: Json = {}
    for connection in sorted(summary.connections, key=lambda each: each.id):
        cache = summary.caches.get(connection)
        if connection.same_as is None and (cache or (is_socket(connection) and connection.session.dialect)):
            held = sorted(cache.tables.items()) if cache else []
            state[str(connection.id)] = {
                name: [session.records.shown(table.table.value(row)) for row in table.rows]
                for name, table in held
                if not tables or name in tables
            }
            if not connection.is_whole(S2C) or (cache and not cache.certain):
                output.tell(f"connection {connection.id}: the capture does not show all that this client holds")
    if output.write_lines([to_json(state)] if as_json else _text_lines(state)):
        session.mention_gaps()
        session.mention_unknown_tables(tables)
    return session.status


def _text_lines(state: Json) -> Iterator[str]:
    paint = output.painter()
    for connection, tables in state.items():
        yield paint(f"Connection {connection}", "bold") + ("" if tables else ": no rows")
        for name, rows in tables.items():
            yield f"  {paint(plain(name), 'bold')}: {counted(len(rows), 'row')}"
            yield from (f"    {spell_members(row)}" for row in rows)
