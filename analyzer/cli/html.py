from typing import Any

import click

from analyzer.cli.printing import check_target
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import FILE, capture_options
from analyzer.report.outfiles import replacing
from analyzer.report.page.charts import Timeline
from analyzer.report.page.html import html_page


@click.command("html")
@click.option("--output", "target", required=True, type=FILE, metavar="FILE", help="The page to write.")
@capture_options
def command(target: str, **flags: Any) -> int:
    """Write the summary as one self-contained page, with charts."""
    check_target(target, flags)
    session, timeline = CommandRun(flags), Timeline()
    with replacing(target) as file:
        with session.running():
            for message in (each for each in session.analysis.messages() if each.connection.same_as is None):
                timeline.add(
                    message.stamp[1] - (session.analysis.source.facts.first_time or 0),
                    message.direction,
                    message.wire_size,
                )
        file.write(html_page(session.document(), session.names, timeline).encode())
    return session.status
