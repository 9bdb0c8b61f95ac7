import math
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import FILE, connection_option, json_option, limit_options, reading_options, secrets_option
from analyzer.cli.status import INTERRUPTED
from analyzer.cli.system import expanded
from analyzer.compare.comparison import DEFAULT_TOLERANCE, compare
from analyzer.compare.document import comparison_document
from analyzer.compare.figures import Figures
from analyzer.compare.measurer import Measurer
from analyzer.compare.text import comparison_lines
from analyzer.inputs.streams import STANDARD_INPUT
from analyzer.report.prose import Prose
from analyzer.report.terminal import json_pieces
from dissectors.base.codes import Group
from dissectors.base.errors import InputError
from dissectors.core.tokens import redact


def _share(ctx: click.Context, param: click.Parameter, text: str) -> float:
    try:
        percent = float(text.removesuffix("%"))
    except ValueError:
        percent = math.nan
    if not 0 <= percent < math.inf:
        raise click.BadParameter(f"{text!r} is not a percentage, such as 25.")
    return percent / 100


@click.command("compare")
@click.argument("captures", nargs=-1, type=FILE, metavar="BEFORE AFTER")
@click.option(
    "--tolerance",
    default=f"{DEFAULT_TOLERANCE * 100:g}",
    show_default=True,
    callback=_share,
    metavar="PERCENT",
    help="A smaller difference is no change.",
)
@json_option
@connection_option
@reading_options
@secrets_option
@limit_options()
@output_option
def command(captures: tuple[str, ...], tolerance: float, as_json: bool, **flags: Any) -> int:
    """Say what got worse or better between two recordings, and exit 1 if something got worse.

    With --output FILE.html, write a page with charts.
    """
    paths = [path for each in captures for path in expanded([each])]
    if len(paths) != 2 or paths == [STANDARD_INPUT] * 2:
        raise click.UsageError("Name two recordings: the earlier one, then the later one.")
    sides = []
    for path in paths:
        if (figures := _measured(path, flags)) is None:
            return INTERRUPTED
        sides.append(figures)
    comparison, shown = compare(sides[0], sides[1], tolerance), _as_it_is if flags["show_secrets"] else redact
    if as_json:
        output.write_lines(json_pieces(shown(comparison_document(comparison)), indent=1), end="")
    elif (click.get_current_context().params["target"] or "").lower().endswith((".html", ".htm")):
        from analyzer.compare.page import comparison_page

        output.write_lines([comparison_page(comparison, shown)])
    else:
        output.write_lines(comparison_lines(comparison, Prose(output.painter(), output.text_width()), shown))
    return int(comparison.is_worse)


def _as_it_is(value: Any) -> Any:
    return value


def _measured(path: str, flags: dict[str, Any]) -> Figures | None:
    """None after Ctrl-C, since half a recording would give a wrong verdict."""
    run = CommandRun(flags | {"captures": (path,), "more_captures": (), "last_packet": None, "fail_on": None})
    summary = run.analysis.summary
    measurer = Measurer(summary)
    summary.listener = measurer.accept
    with run.running():
        run.analysis.run()
    if run.status == INTERRUPTED:
        return None
    figures = measurer.figures(run.names[0])
    has_failed = any(each.group is Group.PROTOCOL for each in figures.findings.values())
    if not (figures.clients or figures.calls or has_failed):  # else an empty file would pass the gate
        cause = next((f" ({each.code})" for each in figures.findings.values()), "")
        raise InputError(f"{figures.name}: it has no SpacetimeDB traffic to compare{cause}; `analyze report` says more")
    return figures
