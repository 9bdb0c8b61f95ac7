import asyncio
import os
import tempfile
from contextlib import ExitStack, closing
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.playing import playing_options, recorded_in, run_for, see_report
from analyzer.cli.printing import output_option
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import FILE, json_option
from analyzer.cli.status import INTERRUPTED
from analyzer.compare.figures import Figures
from analyzer.compare.measurer import Measurer
from analyzer.network.relay.addresses import ServerUrl
from analyzer.network.relay.recording import RecordingFile
from analyzer.network.relay.server import stop_requests
from analyzer.network.relay.upstream import Upstream
from analyzer.network.replay.document import replay_document
from analyzer.network.replay.plan import DATABASE_NAME, ReplayPlan
from analyzer.network.replay.run import Replay
from analyzer.network.replay.start import FirstSnapshots
from analyzer.network.replay.target import ReplayTarget
from analyzer.network.replay.telling import announcement, start_of_database, verdict_lines
from analyzer.network.replay.verdict import ReplayVerdict
from analyzer.report.prose import Prose
from analyzer.report.terminal import json_pieces
from dissectors.base.errors import InputError
from dissectors.core.events import Event, WireMessage
from dissectors.core.tokens import redact, redact_text


@click.command("replay")
@click.option("--to", "url", required=True, metavar="URL", help="The server: http, https, ws or wss.")
@click.option("--database", metavar="NAME", help="The database on that server. Default: the recorded name.")
@click.option("--copies", default=1, type=click.IntRange(1, 10_000), metavar="N", help="Sets of players: a load test.")
@click.option("-w", "kept", type=FILE, metavar="FILE", help="Keep the new recording, as pcapng.")
@click.option("--ca", type=FILE, metavar="FILE", help="Trust this authority (PEM) instead of the system's.")
@click.option("--allow-remote", is_flag=True, help="Allow a server that is not on this machine.")
@json_option
@playing_options
@output_option
def command(
    url: str, database: str | None, copies: int, kept: str | None, speed: float, as_json: bool, **flags: Any
) -> int:
    """Play the clients of a recording against a server, and exit 1 if an outcome differs.

    This changes the database, so start from one that is as the recording found it. Each player gets a new identity.
    """
    if database is not None and not DATABASE_NAME.fullmatch(database):
        raise InputError("--database: expected a database's name or identity, such as my-game")
    upstream, run = Upstream(ServerUrl.parse(url), flags["ca"]), run_for(flags)
    limits = run.analysis.settings.limits
    target = ReplayTarget(upstream, flags["allow_remote"], limits)
    plan, before, snapshots = _read(run, database)
    replay, after = Replay(plan, target, snapshots, speed, copies), None
    with ExitStack() as stack:
        path = kept
        if path is None and copies == 1:
            path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "replay.pcapng")
        if path is not None:
            target.recording = stack.enter_context(closing(RecordingFile(path, output.tell, is_replay=True)))
        for line in announcement(replay, target.url):
            output.tell(redact_text(line))
        with stop_requests() as should_stop:
            # A schema that only the new recording had would find faults that were always there.
            asyncio.run(replay.run(limits, bool(before.schemas) or copies > 1, should_stop))
        is_whole = replay.results.is_complete and not replay.was_interrupted
        if path and copies == 1 and is_whole and target.recording and not target.recording.has_failed:
            after = _measured(path, kept or "the replay", flags)
    if kept:
        output.tell(f"{kept} holds the new players' tokens; `analyze scrub` makes a copy to share")
    _print(ReplayVerdict(replay, before, after), as_json)
    return INTERRUPTED if replay.was_interrupted else int(bool(replay.results.deviations))


def _read(run: CommandRun, database: str | None) -> tuple[ReplayPlan, Figures, FirstSnapshots]:
    measurer, snapshots = Measurer(run.analysis.summary), FirstSnapshots()

    def watch_snapshots(event: Event) -> None:
        if type(event) is WireMessage and event.connection.same_as is None:
            snapshots.accept(event.connection.id, event)

    with recorded_in(run, (measurer.accept, watch_snapshots)) as recorded:
        try:
            plan = ReplayPlan(recorded, database)
        except InputError as error:
            raise InputError(f"{run.names[0]}: {error}") from None
    if not plan.errands:
        raise InputError(f"{run.names[0]}: it has no SpacetimeDB client that could be replayed; {see_report(run)}")
    return plan, measurer.figures(run.names[0]), snapshots


def _measured(path: str, name: str, flags: dict[str, Any]) -> Figures:
    """Its types are those that the server has now."""
    run = run_for(flags | {"captures": (path,), "connections": (), "decode_as": (), "engine": None, "schemas": ()})
    measurer = Measurer(run.analysis.summary)
    run.analysis.summary.listener = measurer.accept
    run.analysis.run()
    return measurer.figures(name)


def _print(verdict: ReplayVerdict, as_json: bool) -> None:
    if not as_json:
        width = output.text_width()
        output.write_lines(verdict_lines(verdict, Prose(output.painter(), width), width, redact_text))
        return
    if start := start_of_database(verdict):
        output.tell(" ".join([start.title, *start.items]))
    output.write_lines(json_pieces(redact(replay_document(verdict)), indent=1), end="")
