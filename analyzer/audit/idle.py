"""The server's idle timeout, which leaves no trace on the wire when it strikes.

The server drops a silent client but keeps the socket. Its FIN comes only when the client next speaks.
"""

from typing import NamedTuple

from dissectors.core.connection import C2S, IDLE_TIMEOUT, S2C, Connection, Hidden, How
from dissectors.core.timing import NANOSECONDS, Stamp, in_seconds

_PROMPTLY = 5 * NANOSECONDS  # leaves time to drain what the server had queued
_LEEWAY = NANOSECONDS
_PAUSED = "the client was paused or its event loop was blocked"


class Timeout(NamedTuple):
    stamp: Stamp
    text: str
    ignored_from: int | None = None  # the packet from which nothing that the client sent was run


def find_timeout(connection: Connection, capture_end: Stamp) -> Timeout | None:
    ending, frames = connection.ending, connection.frames
    hidden = connection.link.hidden & Hidden.CONTROL_FRAMES
    can_tell = frames.last_active[C2S] and all(connection.link.seen) and not (hidden or connection.lossy(C2S))
    if ending and ending.direction == S2C and ending.code == 1001 and "idle timeout" in ending.reason:
        text = "the server closed the connection with code 1001 (idle timeout)"
        if can_tell:
            since = _silent_since(connection, ending.stamp)
            text += f": {_silent_for(ending.stamp[1] - since)}; {_reason(connection, since, ending.stamp[1])}"
        return Timeout(ending.stamp, text, ending.stamp[0])
    if not can_tell:
        return None
    return _after_waking(connection) or _while_silent(connection, capture_end) or _after_outage(connection)


def _silent_for(nanoseconds: int) -> str:
    return f"the client sent nothing for {in_seconds(nanoseconds)}, not even a pong"


def _silent_since(connection: Connection, end: Stamp) -> int:
    silence = connection.frames.silence
    woke_later = silence and silence.since < end[1] <= silence.until[1]
    return silence.since if silence and woke_later else connection.frames.last_active[C2S]


def _reason(connection: Connection, since: int, until: int) -> str:
    """The server's ping waits behind whatever it is sending, so a slow link silences a healthy client."""
    until, tcp, frames = min(until, since + IDLE_TIMEOUT), connection.link.tcp, connection.frames
    half = (until - since) // 2
    if tcp and tcp.sides[C2S].stalls.within(since, until) > half // 2:
        return _PAUSED
    if tcp and tcp.sides[S2C].outages.within(since, until) > half // 2:
        return "the server's packets were being lost, so the network was down"
    if frames.downloads.within(since, until) > half:
        return (
            f"one message of at least {frames.download_size:,} bytes was still arriving, and the server's ping "
            "waits behind it; the snapshot is too big for this link, so subscribe to less at a time"
        )
    return _PAUSED if tcp else f"{_PAUSED}, or else the network was down"


def _after_waking(connection: Connection) -> Timeout | None:
    silence, ending, frames = connection.frames.silence, connection.ending, connection.frames
    if silence is None or ending is None or connection.session.last_served >= silence.until[0]:
        return None
    packet, woke = silence.until
    if ending.direction == S2C:
        dropped = ending.how is not How.CLOSE_FRAME and (silence.ping is not None or frames.last_active[S2C] <= woke)
    else:  # a server that still served it would have answered its close frame
        dropped = ending.how is How.CLOSE_FRAME and silence.ping is not None and frames.last_active[S2C] < woke
    if not dropped or ending.stamp[0] < packet or ending.stamp[1] - woke > _PROMPTLY:
        return None
    text = (
        f"{_silent_for(woke - silence.since)}, so the server dropped it; what it sent from packet {packet} on did "
        f"not run; {_reason(connection, silence.since, woke)}"
    )
    return Timeout(ending.stamp, text, packet)


def _while_silent(connection: Connection, capture_end: Stamp) -> Timeout | None:
    ending, ping = connection.ending, connection.frames.open_ping
    end = ending.stamp if ending else capture_end
    since = _silent_since(connection, end)
    if end[1] - since < IDLE_TIMEOUT or (ending and ending.how is How.CLOSE_FRAME):
        return None
    silent, reason = _silent_for(end[1] - since), _reason(connection, since, end[1])
    if ending and ending.direction == S2C:
        return Timeout(end, f"{silent}, and the server hung up; {reason}", end[0])
    # A server that goes on sending has a longer timeout.
    if ping is None or connection.lossy(S2C) or connection.frames.last_active[S2C] > since + IDLE_TIMEOUT + _LEEWAY:
        return None
    text = (
        f"{silent} for the ping in packet {ping[0]}, until {'it hung up' if ending else 'the capture ended'}; unless "
        f"its timeout was raised, the server dropped it after 30 s, and runs nothing that it sends later; {reason}"
    )
    return Timeout(end if ending else ping, text)


def _after_outage(connection: Connection) -> Timeout | None:
    """Seen from the client, which spoke in time but was not heard."""
    tcp, ending = connection.link.tcp, connection.ending
    outage = tcp.sides[C2S].outages.longest if tcp else None
    if outage is None or ending is None or ending.direction != S2C or ending.how is How.CLOSE_FRAME:
        return None
    if outage.length < IDLE_TIMEOUT or abs(ending.stamp[1] - outage.end) > _PROMPTLY:
        return None
    if connection.session.last_served >= outage.start[0]:
        return None
    text = f"the network was down for {in_seconds(outage.length)}, so the server heard nothing and dropped the client"
    return Timeout(ending.stamp, f"{text}; what it sent from packet {outage.start[0]} on did not run", outage.start[0])
