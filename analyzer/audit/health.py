"""How each SpacetimeDB connection ended, and whether that was as it should be."""

from analyzer.audit.idle import Timeout
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C, SENDERS, Connection, Ending, How
from dissectors.core.events import Closed
from dissectors.core.findings import Finding
from dissectors.protocols.spacetimedb.versions import BATCHES_SINCE

_CLOSE_ADVICE = {
    1002: "the other side broke the WebSocket protocol",
    1009: "a message was too big, so send less at a time",
    1011: "it could not decode or handle a message; look at the one before, and at the server's log",
    1013: "too many requests were queued, so call less often or wait for replies",
}
_SESSION_BUSY = 4000


def check_ending(closed: Closed, timeout: Timeout | None) -> Finding | None:
    connection, ending = closed.connection, closed.connection.ending
    if not connection.session.spacetimedb or connection.protocol in (None, "http"):
        return None
    if timeout:
        text = f"{timeout.evidence}; the client was paused or its event loop was blocked"
        return Finding("idle-timeout", text, timeout.stamp[0], connection.id, S2C, time=timeout.stamp[1])
    if ending is None or (verdict := _judge(closed, connection, ending)) is None:
        return None
    return Finding(*verdict, ending.stamp[0], connection.id, ending.direction, time=ending.stamp[1])


def _judge(closed: Closed, connection: Connection, ending: Ending) -> tuple[str, str] | None:
    who = SENDERS[ending.direction]
    if ending.how == How.CLOSE_FRAME and not ending.is_orderly:
        reason = f" ({shortened(ending.reason, 300)})" if ending.reason else ""
        advice = _close_advice(closed, ending)
        return "error-close", f"the {who} closed the connection with code {ending.code}{reason}; {advice}"
    if (
        ending.direction == S2C
        and not connection.frames.server_spoke
        and connection.is_whole(S2C)
        and ending.code != 1001
    ):
        text = "the server accepted the upgrade, then hung up before its first message"
        return (
            "connection-refused",
            f"{text}; the module's connect reducer refused this client, so see the module's log",
        )
    if ending.how == How.CLOSE_FRAME or not (all(connection.link.seen) and all(connection.frames.in_step)):
        return None  # a close frame may be among what was not read
    cause = "it crashed, was killed or skipped closing" if ending.direction == C2S else "see its log, and any proxy's"
    return "abrupt-close", f"the {who} hung up ({ending.how}) with no close frame; {cause}"


def _close_advice(closed: Closed, ending: Ending) -> str:
    if ending.direction == S2C and ending.code == _SESSION_BUSY:
        return (
            "another live connection of this identity still holds the same session id; the server is ending "
            "that one, so retry shortly"
        )
    if ending.direction == S2C and "unknown tag 0x5" in ending.reason and any(each.parts for each in closed.unanswered):
        return (
            f"it does not know SubscribeBatch, which needs SpacetimeDB {BATCHES_SINCE} or later; upgrade the "
            "server, or use a client SDK no newer than it"
        )
    return _CLOSE_ADVICE.get(ending.code or 0, f"see the {SENDERS[ending.direction]}'s log")
