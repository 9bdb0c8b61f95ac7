from collections.abc import Iterable
from itertools import chain
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import capture_options, json_option
from analyzer.filters.fields import Subject
from analyzer.filters.filter import ROW_FIELDS
from analyzer.report.prose import Prose
from analyzer.report.trace.document import trace_json
from analyzer.report.trace.history import History, ToldChange
from analyzer.report.trace.subject import Traced
from analyzer.report.trace.text import TraceText


@click.command("trace")
@click.option("--table", "name", required=True, metavar="NAME", help="The table or view to ask about.")
@click.option("-Y", "--filter", "display_filter", metavar="FILTER", help="Also tell the history of the matching rows.")
@json_option
@capture_options
@output_option
def command(name: str, display_filter: str | None, as_json: bool, **flags: Any) -> int:
    """Say who subscribed to a table, what came, and what could have kept rows away."""
    session = CommandRun(flags)
    records, summary, test = session.records, session.analysis.summary, session.filter(display_filter)
    traced = Traced(name, summary)
    history: Iterable[ToldChange] = ()
    if test:
        rows = History(
            traced.story,
            summary.capture,
            lambda message, row: test(Subject(message, records, row.as_run())),
            is_by_row=test.fields <= ROW_FIELDS,
        )
        history = rows.entries(session.analysis.events())
    else:
        with session.running():
            for event in session.analysis.events():
                traced.story.accept(event)
    if as_json:
        session.stream(trace_json(traced, history, records), end="")
        if traced.nearest:
            output.tell(records.shown(f"there is no table {name}; did you mean {traced.nearest}?"))
    else:
        text = TraceText(traced, records, Prose(output.painter(), output.text_width()))
        session.stream(chain(text.history(history) if test else (), text.story()))
    return session.status
