import sys
from contextlib import closing
from functools import partial
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import check_target
from analyzer.cli.session import CommandRun
from analyzer.cli.shared import FILE, secretless_capture_options
from analyzer.cli.status import INTERRUPTED
from analyzer.export.pcapng import is_written_by
from analyzer.export.scrub.collector import Collector
from analyzer.export.scrub.secrets import KnownSecrets
from analyzer.export.scrub.steps import Script
from analyzer.export.scrub.tally import Tally
from analyzer.export.scrub.writer import APPLICATION, Cleaners, scrubbed
from analyzer.inputs.spool import Spool
from analyzer.report.outfiles import replacing
from analyzer.report.safeguards import OwnOutput
from dissectors.base.errors import InputError

_OWN_COPY = OwnOutput(partial(is_written_by, APPLICATION), is_marked=True)


@click.command("scrub")
@click.option("-w", "target", required=True, type=FILE, metavar="FILE", help="The pcapng to write.")
@click.option("--show-secrets", is_flag=True, hidden=True)  # known only so that it can be refused
@secretless_capture_options
def command(target: str, **flags: Any) -> int:
    """Write the decoded connections as a plain pcapng, with no tokens, cookies, keys or TLS.

    Rows, arguments, identities and addresses are kept.
    """
    if flags["show_secrets"]:
        raise click.UsageError("scrub never keeps secrets, so it takes no --show-secrets.")
    check_target(target, flags, _OWN_COPY)
    if target == "-" and sys.stdout.isatty():
        raise InputError("-w -: standard output is a terminal")
    session, secrets, tally = CommandRun(flags), KnownSecrets(), Tally()
    analysis = session.analysis
    with closing(Spool()) as spool:
        script = Script(spool)
        collector = Collector(script, secrets)
        analysis.settings.raw, analysis.summary.listener = True, collector.accept
        analysis.settings.observers.append(collector.watch)
        with session.running():
            analysis.run()
        if analysis.source.facts.interrupted and not session.live:
            return INTERRUPTED
        cleaners = Cleaners(secrets, tally, analysis.settings.limits)
        with replacing(target, own=_OWN_COPY) as file:
            file.writelines(scrubbed(script, collector.trails, cleaners, analysis.source.facts))
    session.mention_gaps()
    for sentence in tally.sentences(target, secrets.counts, analysis.summary.log.counts):
        output.tell(sentence)
    return session.status
