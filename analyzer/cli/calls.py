from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.session import Session
from analyzer.cli.shared import capture_options, csv_option, filter_option, json_option
from analyzer.filters.fields import Subject
from analyzer.report.csv_lines import CALL_COLUMNS, csv_lines
from analyzer.report.listings.lines import CALL_HEADING, call_line
from analyzer.report.listings.records import finished_calls
from analyzer.report.terminal import to_json

_STYLES = {"failed": "warning", "unanswered": "note"}


@click.command("calls")
@filter_option
@click.option("--observed", is_flag=True, help="Include other clients' calls, seen in v1 broadcasts.")
@json_option
@csv_option
@capture_options
def command(display_filter: str | None, observed: bool, as_json: bool, as_csv: bool, **flags: Any) -> int:
    """Print one line a reducer call, with its arguments, outcome and latency."""
    output.require_one_format(json=as_json, csv=as_csv)
    session = Session(flags)
    records, test, paint = session.records, session.filter(display_filter), output.painter()
    calls = (
        records.call(message)
        for message in finished_calls(session.analysis.events(), observed)
        if test is None or test(Subject(message, records, whole_call=True))
    )
    if as_json or as_csv:
        session.stream(map(to_json, calls) if as_json else csv_lines(CALL_COLUMNS, calls))
    else:
        session.stream(
            output.headed(CALL_HEADING, (paint(call_line(call), _STYLES.get(call["outcome"])) for call in calls))
        )
    return session.status
