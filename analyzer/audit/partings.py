"""What is known of a connection once it has ended, or the capture has."""

from typing import NamedTuple

from analyzer.audit.idle import Timeout, find_timeout
from analyzer.audit.relevance import is_ours, is_socket
from dissectors.base.codes import Evidence
from dissectors.core.connection import Connection, Hidden
from dissectors.core.events import Closed, Request
from dissectors.core.holdups import NOTICEABLE, Stuck
from dissectors.core.timing import Stamp

_LEAST_REPEATS = 3


class Parting(NamedTuple):
    connection: Connection
    last: Stamp  # its last packet
    end: Stamp  # until when it is known to have been open
    unanswered: list[Request]
    dead: Stuck | None  # what was sent again and again, and never got through
    timeout: Timeout | None


def parting_of(closed: Closed, capture_end: Stamp) -> Parting:
    connection, ending = closed.connection, closed.connection.ending
    end = ending.stamp if ending else closed.stamp if connection.link.hidden & Hidden.ENDINGS else capture_end
    dead = _dead_path(connection) if is_ours(connection) else None
    timeout = find_timeout(connection, capture_end) if is_socket(connection) and not dead else None
    return Parting(connection, closed.stamp, end, closed.unanswered, dead, timeout)


def _dead_path(connection: Connection) -> Stuck | None:
    path, ending = connection.link.path, connection.ending
    if path is None or not path.noticeable or connection.route.carried_spacetimedb:  # each socket in it has its own
        return None
    for each in sorted(path.noticeable, key=lambda each: each.direction):
        if not isinstance(each, Stuck) or each.got_through or each.repeats < _LEAST_REPEATS:
            continue
        had_left = ending and ending.is_orderly and ending.stamp <= each.start
        is_open = (
            connection.link.tcp is None
            or connection.link.tcp.round_trip is not None
            or any(connection.link.payload_bytes)
        )
        if each.last_repeat - each.start[1] >= NOTICEABLE and is_open and not had_left:
            return each if Evidence.TCP in connection.evidence else None
    return None
