from itertools import chain
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.session import Session
from analyzer.cli.shared import capture_options, csv_option, filter_option, json_option, table_option
from analyzer.filters.fields import Subject
from analyzer.report.csv_lines import ROW_COLUMNS
from analyzer.report.listings.rows import ROW_HEADING, CsvRowLines, JsonRowLines, TextRowLines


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
    style = JsonRowLines if as_json else CsvRowLines if as_csv else TextRowLines
    row_test = (lambda message, row: test(Subject(message, records, row))) if test else None
    blocks = style(records, tables).blocks(session.analysis.messages(), row_test)
    if as_csv:
        blocks = chain([",".join(ROW_COLUMNS)], blocks)
    finished = session.stream(blocks if as_json or as_csv else output.headed(ROW_HEADING, blocks))
    if finished:
        session.mention_unknown_tables(tables)
    return session.status
