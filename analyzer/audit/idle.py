"""The server's idle timeout, which leaves no trace on the wire when it strikes.

The server drops a silent client but keeps the socket. Its FIN comes only when the client next speaks.
"""

from typing import NamedTuple

from dissectors.core.connection import C2S, IDLE_TIMEOUT, NANOSECONDS, S2C, Connection, How, Stamp

_PROMPTLY = 5 * NANOSECONDS  # leaves time to drain what the server had queued
_LEEWAY = NANOSECONDS


class Timeout(NamedTuple):
    stamp: Stamp
    evidence: str
    ignored_from: int | None = None  # the packet from which nothing that the client sent was run


def find_timeout(connection: Connection, capture_end: Stamp) -> Timeout | None:
    if connection.lossy(C2S) or not connection.frames.last_active[C2S] or not all(connection.link.seen):
        return None
    return _after_waking(connection) or _while_silent(connection, capture_end)


def _silent_for(nanoseconds: int) -> str:
    return f"the client sent nothing for {nanoseconds / NANOSECONDS:.1f} s, not even a pong"


def _after_waking(connection: Connection) -> Timeout | None:
    silence, ending = connection.frames.silence, connection.ending
    if silence is None or ending is None or connection.session.last_served >= silence.until[0]:
        return None
    packet, woke = silence.until
    if ending.direction == S2C:
        dropped = ending.how != How.CLOSE_FRAME and (
            silence.ping is not None or connection.frames.last_active[S2C] < woke
        )
    else:  # a server that still served it would have answered its close frame
        dropped = (
            ending.how == How.CLOSE_FRAME and silence.ping is not None and connection.frames.last_active[S2C] < woke
        )
    if not dropped or ending.stamp[1] - woke > _PROMPTLY:
        return None
    if ending.stamp[0] < packet:
        return Timeout(ending.stamp, f"{_silent_for(ending.stamp[1] - silence.since)}, and the server hung up", packet)
    text = f"{_silent_for(woke - silence.since)}, so the server dropped it; what it sent from packet {packet} on"
    return Timeout(ending.stamp, f"{text} did not run", packet)


def _while_silent(connection: Connection, capture_end: Stamp) -> Timeout | None:
    ending, ping, since = connection.ending, connection.frames.open_ping, connection.frames.last_active[C2S]
    if (
        connection.frames.silence
        and ending
        and connection.frames.silence.since < ending.stamp[1] < connection.frames.silence.until[1]
    ):
        since = connection.frames.silence.since  # it woke only after the end
    end = ending.stamp if ending else capture_end
    if end[1] - since < IDLE_TIMEOUT or (ending and ending.how == How.CLOSE_FRAME):
        return None
    silent = _silent_for(end[1] - since)
    if ending and ending.direction == S2C:
        return Timeout(end, f"{silent}, and the server hung up")
    # A server that goes on sending has a longer timeout.
    if ping is None or connection.lossy(S2C) or connection.frames.last_active[S2C] > since + IDLE_TIMEOUT + _LEEWAY:
        return None
    until = "it hung up" if ending else "the capture ended"
    return Timeout(
        end if ending else ping,
        f"{silent} for the ping in packet {ping[0]}, until {until}; unless its timeout was raised, the server "
        "dropped it after 30 s, and runs nothing that it sends afterwards",
    )
