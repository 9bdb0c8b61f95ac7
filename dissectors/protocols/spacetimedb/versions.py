"""Which SpacetimeDB releases this one knows, and traffic that may come from a later one."""

from dissectors.core.codes.newer_protocol import NEWER, NEWER_PROTOCOL
from dissectors.core.connection import Connection
from dissectors.core.scope import Scope
from dissectors.core.timing import Stamp

NEWEST_KNOWN = "2.14"
BATCHES_SINCE = "2.11"

_OBJECTION_TIME = 2_000_000_000  # nanoseconds; a peer that cannot read a message hangs up at once


def report_newer_traffic(scope: Scope, novelties: dict[int, tuple[Stamp, int]]) -> None:
    """`novelties` has, by direction, the first message whose tag is just past the known ones."""
    for direction, (stamp, tag) in novelties.items():
        if _tolerated(scope.connection, 1 - direction, stamp[1]):
            scope.report(NEWER_PROTOCOL, NEWER(tag=tag, version=NEWEST_KNOWN), direction, stamp)
            return


def _tolerated(connection: Connection, peer: int, time: int) -> bool:
    ending = connection.ending
    hung_up = ending and ending.direction == peer and ending.stamp[1] - time < _OBJECTION_TIME
    return connection.frames.last_active[peer] > time and not (hung_up and ending and not ending.is_orderly)


def may_ping_rarely(connection: Connection) -> bool:
    """Servers up to 1.2, which speak only v1, ping once a minute."""
    return (connection.session.protocol or "").startswith("v1.")
