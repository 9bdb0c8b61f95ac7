from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, csv_option, json_option
from analyzer.diagnosis.two_runs import are_two_runs
from analyzer.report.csv_lines import FIGURE_COLUMNS, csv_lines, figures
from analyzer.report.summary.text import TextReport
from analyzer.report.terminal import json_pieces


@click.command("report")
@json_option
@csv_option
@capture_options
@output_option
def command(as_json: bool, as_csv: bool, **flags: Any) -> int:
    """Summarise connections, reducer calls, table deltas, malformed payloads and other findings.

    Several files are one recording, in time order.
    """
    output.require_one_format(json=as_json, csv=as_csv)
    session = CommandRun(flags)
    report = session.summarise()
    if as_json:
        output.write_lines(json_pieces(report, indent=1), end="")
    elif as_csv:
        output.write_lines(csv_lines(FIGURE_COLUMNS, figures(report)))
    else:
        output.write_lines(TextReport(report, output.painter(), output.text_width()).lines(session.names))
    if len(session.names) == 2 and are_two_runs(session.analysis.summary):
        output.tell(
            "these look like two separate recordings, and were read as one; "
            f"to see what changed, run `analyze compare {' '.join(session.names)}`"
        )
    return session.status
