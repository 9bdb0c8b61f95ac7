import asyncio
import sys
from contextlib import closing
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.playing import playing_options, recorded_in, run_for, see_report
from analyzer.network.live.console import Console
from analyzer.network.relay.addresses import endpoint_of, listen_on
from analyzer.network.relay.server import stop_requests
from analyzer.network.serve.front import FrontDoor
from analyzer.network.serve.script import ServerScript
from dissectors.base.errors import InputError
from dissectors.base.wording import listed
from dissectors.core.connection import S2C
from dissectors.core.tokens import redact_text


@click.command("serve")
@click.option("--listen", default="127.0.0.1:3001", metavar="[HOST:]PORT", help="Default: 127.0.0.1:3001.")
@playing_options
def command(listen: str, speed: float, **flags: Any) -> int:
    """Play the server of a recording, so that a client's bug can be reproduced with no server and no other players.

    Point the client at ws://127.0.0.1:3001. It gets the recorded identity, rows and replies of the connection that
    received the most, or of the one that --connection names. Ctrl-C stops.
    """
    run = run_for(flags)
    with listen_on(listen) as listener, recorded_in(run) as recorded:
        sockets = [each for each in recorded.sockets() if each.received or each.was_refused]
        if not sockets:
            raise InputError(f"{run.names[0]}: no SpacetimeDB server speaks on a socket in it; {see_report(run)}")
        chosen = sockets if flags["connections"] else [max(sockets, key=lambda each: each.received)]
        if others := [each.number for each in sockets if each not in chosen]:
            output.tell(
                f"playing connection {chosen[0].number}, which received the most; "
                f"the recording also has {listed(others, 10)}, for --connection"
            )
        for each in chosen:
            if each.connection.route.upgraded and each.connection.link.lost >> S2C & 1:
                output.tell(f"warning: the recording lacks some of what connection {each.number} received")
        scripts = [ServerScript(recorded, each) for each in chosen]
        address = endpoint_of(listener.getsockname())
        if not address.is_loopback:
            output.tell(f"warning: {address} is not loopback, so whoever can reach it can read the recorded rows")
        with stop_requests() as should_stop, closing(Console(sys.stderr, interactive=False)) as console:
            output.tell(f"point the client at ws://{address}; Ctrl-C stops")
            door = FrontDoor(scripts, speed, recorded.limits, lambda text: console.tell(redact_text(text)))
            asyncio.run(door.serve(listener, should_stop))
    return 0
