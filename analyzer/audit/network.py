"""What TCP shows of a connection's trouble: a side that stops reading, a dead path, half a capture."""

from collections.abc import Iterator

from analyzer.audit.relevance import finding_on
from dissectors.core.connection import C2S, S2C, SENDERS, Connection
from dissectors.core.events import Closed
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS, in_seconds

_LONG_STALL = NANOSECONDS
_LEAST_RETRIES, _LEAST_RETRY_TIME = 3, 2 * NANOSECONDS
_STALL_ADVICE = (
    "it was paused, or handles messages more slowly than they come; do less in its callbacks, or subscribe to less",
    "it, or a proxy, was stuck or overloaded, so see its log",
)


def one_direction(closed: Closed) -> Finding | None:
    connection = closed.connection
    seen = connection.link.seen
    if all(seen) or not connection.session.spacetimedb or closed.stamp[0] - connection.opened[0] < 2:
        return None
    text = (
        f"only the {SENDERS[seen[S2C]]}'s packets are in the capture, so nothing can be said of what the "
        f"{SENDERS[seen[C2S]]} did; capture with a filter such as `port {connection.server.port}`, with no src or "
        "dst, on an interface that both directions pass"
    )
    return finding_on(connection, connection.opened, None, "one-direction", text)


def stalled_receivers(connection: Connection) -> Iterator[Finding]:
    tcp = connection.link.tcp if connection.link.carrier is None else None  # else the carrier reports it
    for direction, side in enumerate(tcp.sides if tcp else ()):
        if (longest := side.stalls.longest) and longest.length > _LONG_STALL:
            in_all = f" ({in_seconds(side.stalls.total)} in all)" if side.stalls.total > longest.length * 1.1 else ""
            text = (
                f"the {SENDERS[direction]} stopped reading for {in_seconds(longest.length)}{in_all}, with its TCP "
                f"window at zero, so nothing more could reach it; {_STALL_ADVICE[direction]}"
            )
            yield finding_on(connection, longest.start, direction, "receiver-stalled", text, cause=direction)


def dead_path(connection: Connection) -> Finding | None:
    if connection.route.carried_spacetimedb:
        return None  # each socket that it cut off reports it
    tcp, ending = connection.link.tcp, connection.ending
    for direction, side in enumerate(tcp.sides if tcp and all(connection.link.seen) else ()):
        retry = side.retry
        if retry is None or retry.count < _LEAST_RETRIES or retry.last - retry.first[1] < _LEAST_RETRY_TIME:
            continue
        if ending and ending.is_orderly and ending.stamp <= retry.first:
            continue
        peer = SENDERS[1 - direction]
        cause = (
            f"the {peer} still spoke, so the path drops some packets only; suspect its MTU, or a firewall"
            if retry.peer_spoke
            else f"the path died, or the {peer}'s machine went away; check the network, and any VPN or NAT"
        )
        text = (
            f"the {SENDERS[direction]} sent the same data {retry.count + 1} times in "
            f"{in_seconds(retry.last - retry.first[1])}, and it was never acknowledged; {cause}"
        )
        return finding_on(connection, retry.first, direction, "peer-unreachable", text)
    return None
