"""The server's idle timeout, which leaves no trace on the wire when it strikes.

The server drops a silent client but keeps the socket. Its FIN comes only when the client next speaks.
"""

from enum import Enum, auto
from typing import NamedTuple

from dissectors.base.codes import Evidence
from dissectors.core.connection import C2S, IDLE_TIMEOUT, S2C, Connection, How
from dissectors.core.holdups import Stuck
from dissectors.core.timing import NANOSECONDS, Stamp

_PROMPTLY = 5 * NANOSECONDS  # leaves time to drain what the server had queued
_LEEWAY = NANOSECONDS


class Shown(Enum):
    """By what the timeout shows."""

    CLOSE_FRAME = auto()
    WAKING = auto()  # the client spoke again, and was not served
    IGNORED_CLOSE = auto()  # it spoke again and closed, and had no answer
    HANG_UP = auto()
    OPEN_PING = auto()
    UNHEARD = auto()  # the client spoke in time, and that did not arrive


class Timeout(NamedTuple):
    shown: Shown
    stamp: Stamp
    silence: tuple[int, int] | None  # from when until when the server heard nothing
    ignored_from: int | None = None  # the packet from which nothing that the client sent was run


def find_timeout(connection: Connection, capture_end: Stamp) -> Timeout | None:
    ending = connection.ending
    can_tell = connection.frames.last_active[C2S] and Evidence.PINGS | Evidence.CLIENT_BYTES in connection.evidence
    if ending and ending.direction == S2C and ending.code == 1001 and "idle timeout" in ending.reason:
        silence = (_silent_since(connection, ending.stamp), ending.stamp[1]) if can_tell else None
        return Timeout(Shown.CLOSE_FRAME, ending.stamp, silence, ending.stamp[0])
    if not can_tell:
        return None
    return _after_outage(connection) or _after_waking(connection) or _while_silent(connection, capture_end)


def _silent_since(connection: Connection, end: Stamp) -> int:
    silence = connection.frames.silence
    woke_later = silence and silence.since < end[1] <= silence.until[1]
    return silence.since if silence and woke_later else connection.frames.last_active[C2S]


def _was_held_up(connection: Connection, since: int, until: int) -> bool:
    """Then the server's ping may have been sent, and be waiting behind other bytes."""
    path = connection.link.path
    held = sum(each.within(since, until) for each in (*path.noticeable, *path.minor)) if path else 0
    return max(held, connection.frames.downloads.within(since, until)) * 4 > IDLE_TIMEOUT


def _after_waking(connection: Connection) -> Timeout | None:
    silence, ending, frames = connection.frames.silence, connection.ending, connection.frames
    if silence is None or ending is None or connection.session.last_served >= silence.until[0]:
        return None
    packet, woke = silence.until
    if ending.direction == S2C:
        was_asked = silence.ping is not None or _was_held_up(connection, silence.since, woke)
        dropped = ending.how is not How.CLOSE_FRAME and (was_asked or frames.last_active[S2C] <= woke)
    else:  # a server that still served it would have answered its close frame
        dropped = ending.how is How.CLOSE_FRAME and silence.ping is not None and frames.last_active[S2C] < woke
    if not dropped or ending.stamp[0] < packet or ending.stamp[1] - woke > _PROMPTLY:
        return None
    shown = Shown.WAKING if ending.direction == S2C else Shown.IGNORED_CLOSE
    return Timeout(shown, ending.stamp, (silence.since, woke), packet)


def _while_silent(connection: Connection, capture_end: Stamp) -> Timeout | None:
    """A client speaks only when it is pinged, so its silence means nothing while no ping is open."""
    ending, frames = connection.ending, connection.frames
    end = ending.stamp if ending else capture_end
    since = _silent_since(connection, end)
    if end[1] - since < IDLE_TIMEOUT or (ending and ending.how is How.CLOSE_FRAME):
        return None
    ping = frames.silence.ping if frames.silence and frames.silence.since == since else frames.open_ping
    if ending and ending.direction == S2C:
        was_asked = ping is not None or _was_held_up(connection, since, end[1])
        return Timeout(Shown.HANG_UP, end, (since, end[1]), end[0]) if was_asked else None
    # A server that goes on sending has a longer timeout.
    if ping is None or connection.lossy(S2C) or frames.last_active[S2C] > since + IDLE_TIMEOUT + _LEEWAY:
        return None
    return Timeout(Shown.OPEN_PING, ping.stamp, (since, end[1]))


def _after_outage(connection: Connection) -> Timeout | None:
    """Seen from the client, which spoke in time but was not heard."""
    path, ending = connection.link.path, connection.ending
    if path is None or ending is None or ending.direction != S2C or ending.how is How.CLOSE_FRAME:
        return None
    for each in path.noticeable:
        is_long = isinstance(each, Stuck) and each.direction == C2S and each.length >= IDLE_TIMEOUT
        if is_long and abs(ending.stamp[1] - each.end) <= _PROMPTLY and connection.session.last_served < each.start[0]:
            return Timeout(Shown.UNHEARD, ending.stamp, (each.start[1], each.end), each.start[0])
    return None
