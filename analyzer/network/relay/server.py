"""Accepts clients until it is told to stop."""

import asyncio
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from analyzer.network.relay.addresses import cause_of
from analyzer.network.relay.link import Link, Shared
from analyzer.network.relay.recording import RecordingFile
from analyzer.network.relay.schemas import SchemaKeeper
from analyzer.network.relay.upstream import Upstream

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
_POLL_SECONDS = 0.1


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Gives a test of whether Ctrl-C or the like has come."""
    caught: list[int] = []
    previous = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in _STOP_SIGNALS}
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def relay(
    listener: socket.socket,
    upstream: Upstream,
    recording: RecordingFile,
    tell: Callable[[str], None],
    should_stop: Callable[[], bool],
) -> None:
    # Windows's default loop sends a FIN before every close, so it cannot pass a reset on.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        shared = Shared(upstream, recording, SchemaKeeper(upstream, recording, tell), tell)
        runner.run(_serve(listener, shared, should_stop))


async def _serve(listener: socket.socket, shared: Shared, should_stop: Callable[[], bool]) -> None:
    def complain(_: object, context: dict[str, Any]) -> None:
        error = context.get("exception")
        shared.tell(context["message"].rstrip(".") + (f": {cause_of(error)}" if error else ""))

    loop = asyncio.get_running_loop()
    loop.set_exception_handler(complain)  # as when there are no descriptors left to accept with
    server = await loop.create_server(lambda: Link(shared).client, sock=listener, backlog=socket.SOMAXCONN)
    while not should_stop():
        await asyncio.sleep(_POLL_SECONDS)
    server.close()
    for link in list(shared.links):
        link.drop()
    await shared.schemas.settle()
