from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.session import Session
from analyzer.cli.shared import capture_options, csv_option, filter_option, json_option, table_option
from analyzer.filters.fields import Subject
from analyzer.report.csv_lines import ROW_COLUMNS, csv_lines
from analyzer.report.listings.lines import ROW_HEADING, row_line
from analyzer.report.listings.records import row_changes
from analyzer.report.terminal import to_json


@click.command("rows")
@filter_option
@table_option
@json_option
@csv_option
@capture_options
def command(display_filter: str | None, tables: tuple[str, ...], as_json: bool, as_csv: bool, **flags: Any) -> int:
    """Print one line a row change. As text, an update shows its key and the columns that changed."""
    output.require_one_format(json=as_json, csv=as_csv)
    session = Session(flags)
    records, test = session.records, session.filter(display_filter)
    rows = (
        (records.row(message, row), row.change.table.key_column)
        for message in session.analysis.messages()
        if message.connection.same_as is None
        for row in row_changes(message)
        if (not tables or row.change.table.name in tables) and (test is None or test(Subject(message, records, row)))
    )
    if as_json or as_csv:
        plain_rows = (record for record, _ in rows)
        finished = session.stream(map(to_json, plain_rows) if as_json else csv_lines(ROW_COLUMNS, plain_rows))
    else:
        finished = session.stream(output.headed(ROW_HEADING, (row_line(*row) for row in rows)))
    if finished:
        session.mention_unknown_tables(tables)
    return session.status
