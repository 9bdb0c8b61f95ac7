from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.report.explanations import TOPICS, index_lines, topic_lines
from dissectors.base.errors import InputError
from dissectors.base.wording import suggestion


@click.command("explain")
@click.argument("name", required=False)
@output_option
def command(name: str | None, **flags: Any) -> int:
    """Say what a finding's code or a cause of lag means, how it is recognised, and what to do.

    With no NAME, list them all.
    """
    paint, width = output.painter(), output.text_width()
    if name is None:
        output.write_lines(index_lines(paint, width))
    elif topic := TOPICS.get(name.strip().lower().replace("_", "-")):
        output.write_lines(topic_lines(topic, paint, width))
    else:
        hint = suggestion(name, TOPICS, 0.6) or "; `analyze explain` lists them"
        raise InputError(f"there is no finding or cause named {name}{hint}")
    return 0
