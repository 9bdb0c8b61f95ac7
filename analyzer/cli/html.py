from contextlib import closing
from typing import Any

import click

from analyzer.cli.printing import check_target
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import FILE, capture_options
from analyzer.report.outfiles import replacing
from analyzer.report.page.collector import PageCollector
from analyzer.report.page.html import html_page


@click.command("html")
@click.option("--output", "target", required=True, type=FILE, metavar="FILE", help="The page to write.")
@capture_options
def command(target: str, **flags: Any) -> int:
    """Write one self-contained page, with a timeline and the messages."""
    check_target(target, flags)
    session = CommandRun(flags)
    with replacing(target) as file, closing(PageCollector(session.analysis, session.records)) as collector:
        with session.running():
            collector.run()
        file.write(html_page(session.document(), session.names, collector))
    return session.status
