"""How each SpacetimeDB socket ended, and whether that was as it should be."""

from analyzer.audit.idle import Timeout
from analyzer.audit.relevance import finding_on
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C, SENDERS, Connection, Ending, How
from dissectors.core.events import Closed
from dissectors.core.findings import NOTE, Finding
from dissectors.core.states import SUBSCRIBE
from dissectors.core.timing import NANOSECONDS
from dissectors.protocols.spacetimedb.versions import BATCHES_SINCE

_CLOSE_ADVICE = {
    1002: "the other side broke the WebSocket protocol",
    1009: "a message was too big, so send less at a time",
    1011: "it could not decode or handle a message; look at the one before, and at the server's log",
    1013: "too many requests were queued, so call less often or wait for replies",
}
SESSION_BUSY = 4000
_LONG_STALL = 5 * NANOSECONDS


def check_ending(closed: Closed, timeout: Timeout | None) -> Finding | None:
    connection, ending = closed.connection, closed.connection.ending
    if timeout:
        return finding_on(connection, timeout.stamp, S2C, "idle-timeout", timeout.text)
    if ending is None or (verdict := _judge(closed, ending)) is None:
        return None
    cause = (ending.direction, ending.code) if verdict[0] == "error-close" and not ending.reason else None
    grade = NOTE if _is_cancelled(ending) else None
    return finding_on(connection, ending.stamp, ending.direction, *verdict, cause=cause, graded=grade)


def _is_cancelled(ending: Ending) -> bool:
    return ending.how is How.RST_STREAM and ending.direction == C2S


def _judge(closed: Closed, ending: Ending) -> tuple[str, str] | None:
    connection, who = closed.connection, SENDERS[ending.direction]
    if ending.how is How.CLOSE_FRAME and not ending.is_orderly:
        reason = f" ({shortened(ending.reason, 300)})" if ending.reason else ""
        advice = _close_advice(closed, ending)
        return "error-close", f"the {who} closed the connection with code {ending.code}{reason}; {advice}"
    if ending.direction == S2C and "module exited" in ending.reason:
        text = f"the server closed the connection with code {ending.code} (module exited)"
        return (
            "module-changed",
            f"{text}: the module was republished, or else stopped or deleted; clients must reconnect",
        )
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
    if ending.how is How.CLOSE_FRAME or not (all(connection.link.seen) and all(connection.frames.in_step)):
        return None  # a close frame may be among what was not read
    how = "" if ending.how is How.DISCONNECT else f" ({ending.how})"
    return "abrupt-close", f"the {who} hung up{how} with no close frame; {_why_abrupt(connection, ending)}"


def _why_abrupt(connection: Connection, ending: Ending) -> str:
    if _is_cancelled(ending):
        return "a browser does so over HTTP/2 when the page is reloaded or left"
    if ending.direction == C2S:
        return "it crashed, was killed or skipped closing"
    tcp, end = connection.link.tcp, ending.stamp[1]
    if tcp and tcp.sides[C2S].stalls.within(end - 2 * _LONG_STALL, end) > _LONG_STALL:
        return "the client had stopped reading, and a server drops one that has 16,384 messages waiting"
    return "see its log, and any proxy's"


def _close_advice(closed: Closed, ending: Ending) -> str:
    if ending.direction == C2S:
        return _too_big_for_client(closed) if ending.code == 1009 else "see the client's log"
    if ending.code == SESSION_BUSY:
        return (
            "another live connection of this identity still holds the same session id; the server is ending "
            "that one, so retry shortly"
        )
    if "unknown tag 0x5" in ending.reason and any(each.parts for each in closed.unanswered):
        return (
            f"it does not know SubscribeBatch, which needs SpacetimeDB {BATCHES_SINCE} or later; upgrade the "
            "server, or use a client SDK no newer than it"
        )
    return _CLOSE_ADVICE.get(ending.code or 0, "see the server's log")


def _too_big_for_client(closed: Closed) -> str:
    largest, waiting = closed.connection.session.largest, [each for each in closed.unanswered if each.kind is SUBSCRIBE]
    if waiting and closed.connection.lossy(S2C):
        what = f"the SubscribeApplied that was arriving for `{shortened('; '.join(waiting[0].queries), 120)}`"
    elif largest:
        what = f"the server's {largest.type or 'message'} of {largest.size:,} bytes in packet {largest.packet}"
    else:
        what = "a message from the server"
    return f"it refused {what} as too big; subscribe to fewer rows at a time, or raise the client's limit"
