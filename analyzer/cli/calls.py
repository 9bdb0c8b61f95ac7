from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import field_options, output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, csv_option, filter_option, json_option
from analyzer.filters.fields import Subject
from analyzer.report.csv_lines import CALL_COLUMNS, csv_lines
from analyzer.report.listings.lines import CALL_HEADING, call_line, outcome_word, place_text
from analyzer.report.listings.records import Records, finished_calls
from analyzer.report.terminal import Painter, to_json
from dissectors.core.events import WireMessage

_STYLES = {"failed": "warning", "unanswered": "note"}


@click.command("calls")
@filter_option
@click.option("--observed", is_flag=True, help="Include other clients' calls, seen in v1 broadcasts.")
@json_option
@csv_option
@capture_options
@field_options
@output_option
def command(
    display_filter: str | None, observed: bool, fields: tuple[str, ...], as_json: bool, as_csv: bool, **flags: Any
) -> int:
    """Print one line a reducer call, with its arguments, outcome and latency."""
    output.require_one_format(json=as_json, csv=as_csv)
    session = CommandRun(flags)
    records, test, paint = session.records, session.filter(display_filter), output.painter()
    calls = (Subject(each, records, whole_call=True) for each in finished_calls(session.analysis.events(), observed))
    calls = (each for each in calls if test is None or test(each))
    if fields:
        session.stream(session.field_lines(calls, fields, as_csv))
    elif as_json or as_csv:
        rows = (records.call(each.message) for each in calls)
        session.stream(map(to_json, rows) if as_json else csv_lines(CALL_COLUMNS, rows))
    else:
        lines = (_line(each.message, records, paint) for each in calls)
        session.stream(output.headed(CALL_HEADING, lines))
    return session.status


def _line(message: WireMessage, records: Records, paint: Painter) -> str:
    assert message.request
    outcome = outcome_word(message.request)
    return paint(call_line(place_text(message, records.start), records.call(message), outcome), _STYLES.get(outcome))
