import sys
from contextlib import ExitStack, closing

import click

from analyzer.cli import output
from analyzer.cli.shared import FILE
from analyzer.network.live.console import Console
from analyzer.network.live.watcher import Watcher
from analyzer.network.relay.addresses import ServerUrl, endpoint_of, exposures, listen_on
from analyzer.network.relay.kernel import REPORTS_ON_SOCKETS
from analyzer.network.relay.recording import RecordingFile
from analyzer.network.relay.server import relay, stop_requests
from analyzer.network.relay.upstream import Upstream


@click.command("record")
@click.option("--to", "url", required=True, metavar="URL", help="The server: http, https, ws or wss.")
@click.option("-w", "target", required=True, type=FILE, metavar="FILE", help="The pcapng to write.")
@click.option("--listen", default="127.0.0.1:3001", metavar="[HOST:]PORT", help="Default: 127.0.0.1:3001.")
@click.option("--ca", type=FILE, metavar="FILE", help="Trust this authority (PEM) instead of the system's.")
@click.pass_context
def command(context: click.Context, url: str, target: str, listen: str, ca: str | None) -> int:
    """Relay clients to one server, and record what passes, with each database's schema.

    Point the client at ws://127.0.0.1:3001 and play. Ctrl-C stops the relay and prints the report.
    The recording holds the clients' tokens; `analyze scrub` makes a copy to share.
    """
    upstream = Upstream(ServerUrl.parse(url), ca)
    with ExitStack() as stack:
        listener = stack.enter_context(listen_on(listen))
        should_stop = stack.enter_context(stop_requests())
        console = stack.enter_context(closing(Console(sys.stderr, output.is_interactive(sys.stderr))))
        recording = stack.enter_context(closing(RecordingFile(target, console.tell)))
        address = endpoint_of(listener.getsockname())
        for exposure in exposures(address, upstream.url):
            output.tell(f"warning: {exposure}")
        if not REPORTS_ON_SOCKETS:
            output.tell(
                "note: only on Linux can a recording tell a slow network from a slow server; "
                "on this system, a packet capture can"
            )
        output.tell(f"point the client at ws://{address}; relaying to {upstream.url}, recording to {target}")
        output.tell("Ctrl-C stops and prints the report")
        stack.enter_context(closing(Watcher(target, console)))
        relay(listener, upstream, recording, console.tell, should_stop)
    if recording.has_failed:
        output.tell(f"{target} ends where writing failed, and so does this report")
    output.tell(f"{target} holds the clients' tokens; `analyze scrub` makes a copy to share")
    from analyzer.cli import report  # only now, so that the relay starts without the decoders

    status: int = context.invoke(report.command, captures=(target,))
    return status
