"""Sorts the ways in which a socket can end, so that each belongs to exactly one rule."""

from enum import Enum, auto

from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_socket
from dissectors.core.connection import C2S, S2C, Connection, Ending, How


class Close(Enum):
    WITH_ERROR = auto()
    MODULE_EXITED = auto()
    BEFORE_GREETING = auto()
    ABRUPT = auto()


def close_of(parting: Parting) -> Close | None:
    """None for an orderly one, for one that a timeout or a dead path explains, and where it cannot be told."""
    connection, ending = parting.connection, parting.connection.ending
    if ending is None or parting.timeout or connection.same_as is not None or not is_socket(connection):
        return None
    if parting.dead and not ending.code:
        return None
    if ending.direction == S2C and not connection.frames.server_spoke and _client_had_left(connection, ending):
        return None
    if ending.how is How.CLOSE_FRAME and not ending.is_orderly:
        return Close.WITH_ERROR
    if ending.direction == S2C and "module exited" in ending.reason:
        return Close.MODULE_EXITED
    if (
        ending.direction == S2C
        and ending.code != 1001
        and ending.how is not How.GOAWAY  # that is a proxy's doing, and never the module's
        and not connection.frames.server_spoke
        and connection.is_whole(S2C)
    ):
        return Close.BEFORE_GREETING
    if ending.how is How.CLOSE_FRAME or not (all(connection.link.seen) and all(connection.frames.in_step)):
        return None  # a close frame may be among what was not read
    return Close.ABRUPT


def _client_had_left(connection: Connection, ending: Ending) -> bool:
    """As on a reload while it connects. The server's close frame is then only its answer to that."""
    below = (stage.ending for stage in (connection.tls, connection.link) if stage)
    return any(each and each.direction == C2S and each.stamp < ending.stamp for each in below)
