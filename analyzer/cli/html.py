from typing import Any

import click

from analyzer.cli.session import Session, input_files
from analyzer.cli.shared import capture_options
from analyzer.report.outfiles import refuse_to_overwrite, replacing
from analyzer.report.page.charts import Timeline
from analyzer.report.page.html import html_page


@click.command("html")
@click.option("--output", "target", required=True, metavar="FILE", help="The page to write.")
@capture_options
def command(target: str, **flags: Any) -> int:
    """Write the summary as one self-contained page, with charts."""
    session, timeline = Session(flags), Timeline()
    refuse_to_overwrite(target, input_files(flags))
    with replacing(target) as file:
        with session.running():
            for message in session.analysis.messages():
                timeline.add(
                    message.stamp[1] - (session.analysis.source.facts.first_time or 0),
                    message.direction,
                    message.wire_size,
                )
        file.write(html_page(session.document(), session.names, timeline).encode())
    return session.status
