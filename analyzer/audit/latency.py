"""Where a slow call's time went."""

from collections.abc import Iterable
from typing import NamedTuple

from dissectors.core.connection import Connection
from dissectors.core.events import Request
from dissectors.core.states import Kind

_LEAST_QUEUE = 20_000_000  # nanoseconds; below this, one call before another is chance


class SlowCall(NamedTuple):
    connection: Connection
    request: Request
    network: int | None  # nanoseconds, as the next two; None where TCP's evidence is missing
    client: int | None
    server: int | None
    proxy: int | None = None  # where both sides of one were captured


def slow_call(connection: Connection, request: Request) -> SlowCall:
    tcp, latency, acked = connection.link.tcp, request.latency_ns or 0, request.acked_ns
    if tcp is None or acked is None:
        return SlowCall(connection, request, None, None, None)
    start, (client_side, server_side) = request.stamp[1], tcp.sides
    acked = min(acked, latency)
    # An acknowledgement may be delayed or ride on the reply, so alone it only bounds the round trip.
    resent = client_side.outages.within(start, start + acked)
    round_trip = acked if tcp.to_server is None else tcp.to_server
    if tcp.to_server is None and not resent and acked * 2 > latency:
        return SlowCall(connection, request, None, None, None)
    way_there = min(acked, resent + round_trip)
    waiting = start + way_there, start + latency
    client = client_side.stalls.within(*waiting)
    way_back = max(server_side.outages.within(*waiting), connection.frames.downloads.within(*waiting) - client)
    network = min(way_there + max(0, way_back), latency - client)
    return _with_the_rest(connection, request, network, client)


def held_up(call: SlowCall, network: int = 0, client: int = 0) -> SlowCall:
    """The same call, once the account of waits has shown for how long these held it up."""
    latency = call.request.latency_ns or 0
    client = min(latency, max(call.client or 0, client))
    return _with_the_rest(call.connection, call.request, min(latency - client, max(call.network or 0, network)), client)


def _with_the_rest(connection: Connection, request: Request, network: int, client: int) -> SlowCall:
    rest = (request.latency_ns or 0) - client - network
    proxy = None if request.inner_latency is None else max(0, rest - request.inner_latency)
    return SlowCall(connection, request, network, client, rest - (proxy or 0), proxy)


def queued_behind(call: SlowCall, others: Iterable[SlowCall]) -> SlowCall | None:
    """Reducers run one at a time, so an earlier one that was still open for most of the wait came first."""
    sent, latency = call.request.stamp, call.request.latency_ns or 0
    if latency < _LEAST_QUEUE or call.request.kind is not Kind.REDUCER or (call.server or 0) * 2 < latency:
        return None
    earlier = [
        other
        for other in others
        if other.request.kind is Kind.REDUCER
        and other.request.stamp < sent
        and other.request.answered
        and latency / 2 <= other.request.answered[1] - sent[1] <= latency * 1.1
        and (other.server or 0) * 2 >= (other.request.latency_ns or 0)
        and (other.connection.server, other.connection.session.database)
        == (call.connection.server, call.connection.session.database)
    ]
    return min(earlier, key=lambda other: other.request.stamp, default=None)
