"""What `replay` and `serve` share: their options, and the reading of the recording."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import FILE, connection_option, limit_options, reading_options, stacked
from analyzer.inputs.spool import Spool
from analyzer.network.playback.recorded import Recorded
from dissectors.base.errors import InputError
from dissectors.base.wording import listed
from dissectors.core.events import Event

_UNUSED_FLAGS = {"more_captures": (), "fail_on": None, "last_packet": None, "show_secrets": False}
_SLOWEST = 0.001


def _speed(context: click.Context, option: click.Parameter, value: str) -> float:
    try:
        speed = math.inf if value.lower() == "max" else float(value)
    except ValueError:
        speed = 0
    if not speed >= _SLOWEST:
        raise click.BadParameter(f"{value!r} is neither max nor a number from {_SLOWEST} up, such as 2 or 0.5.")
    return speed


playing_options = stacked(
    click.argument("captures", nargs=-1, type=FILE, metavar="CAPTURE..."),
    click.option(
        "--speed", default="1", callback=_speed, metavar="N|max", help="2 halves the pauses, and max drops them."
    ),
    connection_option,
    reading_options,
    limit_options(),
)


def run_for(flags: dict[str, Any]) -> CommandRun:
    return CommandRun(_UNUSED_FLAGS | flags)


@contextmanager
def recorded_in(run: CommandRun, listeners: Sequence[Callable[[Event], None]] = ()) -> Iterator[Recorded]:
    analysis = run.analysis
    with closing(Spool()) as spool:
        recorded = Recorded(spool, analysis.settings.limits)
        analysis.settings.observers.append(recorded.watch)
        with run.running():
            for event in analysis.events():
                for listener in (recorded.accept, *listeners):
                    listener(event)
        if analysis.source.facts.interrupted:
            raise click.Abort
        playable = {each.number for each in recorded.sockets()} | {each.connection.id for each in recorded.posts()}
        if missing := sorted(analysis.summary.only - playable):
            raise InputError(f"{run.names[0]}: connection {missing[0]} has nothing to play; {see_report(run)}")
        if others := recorded.unplayable():
            output.tell(f"the QS-Bridge dialect cannot be played, which leaves out connection {listed(others, 5)}")
        yield recorded


def see_report(run: CommandRun) -> str:
    return f"`analyze {run.names[0]}` shows what it holds"
