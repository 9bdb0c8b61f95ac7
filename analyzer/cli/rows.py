from functools import partial
from itertools import chain
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import field_options, output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, csv_option, filter_option, json_option, table_option
from analyzer.filters.fields import Subject
from analyzer.report.csv_lines import ROW_COLUMNS
from analyzer.report.listings.changes import runs_in, with_counted_rows
from analyzer.report.listings.rows import ROW_HEADING, CsvRowLines, JsonRowLines, TextRowLines


@click.command("rows")
@filter_option
@table_option
@json_option
@csv_option
@capture_options
@field_options
@output_option
def command(
    display_filter: str | None,
    tables: tuple[str, ...],
    fields: tuple[str, ...],
    as_json: bool,
    as_csv: bool,
    **flags: Any,
) -> int:
    """Print one line a row change. As text, an update shows its key and the columns that changed."""
    output.require_one_format(json=as_json, csv=as_csv)
    session = CommandRun(flags)
    records, test = session.records, session.filter(display_filter)
    runs = partial(test.runs, records=records, tables=tables) if test else partial(runs_in, tables=tables)
    if fields:
        rows = (
            Subject(message, records, run.only([at]))
            for message in with_counted_rows(session.analysis.messages())
            for run in runs(message)
            for at in range(len(run.rows))
        )
        lines = session.field_lines(rows, fields, as_csv)
    else:
        style = JsonRowLines if as_json else CsvRowLines if as_csv else TextRowLines
        lines = style(records).blocks(session.analysis.messages(), runs, is_shared=not test or test.is_shared)
        if not as_json:
            lines = chain([",".join(ROW_COLUMNS)], lines) if as_csv else output.headed(ROW_HEADING, lines)
    finished = session.stream(lines)
    if finished:
        session.mention_unknown_tables(tables)
    return session.status
