"""How each SpacetimeDB connection ended, and whether that was as it should be."""

from analyzer.capture.packets import NANOSECONDS
from dissectors.connection import C2S, S2C, SENDERS, Connection, Ending
from dissectors.findings import Finding
from dissectors.wording import shortened

_NORMAL_CLOSES = (None, 1000, 1001)
_IDLE_TIMEOUT = 30 * NANOSECONDS - NANOSECONDS // 10  # the capture's clock is not quite the server's
_CLOSE_ADVICE = {
    1002: "the other side broke the WebSocket protocol",
    1009: "a message was too big, so send less at a time",
    1011: "it could not decode or handle a message; look at the one before, and at the server's log",
    1013: "too many requests were queued, so call less often or wait for replies",
}


def check_ending(connection: Connection) -> Finding | None:
    ending = connection.ending
    is_websocket = connection.spacetimedb and connection.protocol not in (None, "http")
    verdict = _judge(connection, ending) if ending and is_websocket else None
    if ending is None or verdict is None:
        return None
    return Finding(*verdict, ending.stamp[0], connection.id, ending.direction, time=ending.stamp[1])


def _judge(connection: Connection, ending: Ending) -> tuple[str, str] | None:
    who = SENDERS[ending.direction]
    if ending.how == "close frame" and ending.code not in _NORMAL_CLOSES:
        reason = f" ({shortened(ending.reason, 300)})" if ending.reason else ""
        advice = _CLOSE_ADVICE.get(ending.code or 0, f"see the {who}'s log")
        return "error-close", f"the {who} closed the connection with code {ending.code}{reason}; {advice}"
    if ending.direction == S2C and not connection.server_spoke and connection.is_whole(S2C) and ending.code != 1001:
        text = "the server accepted the upgrade, then hung up before its first message"
        return (
            "connection-refused",
            f"{text}; the module's connect reducer refused this client, so see the module's log",
        )
    if ending.how == "close frame" or not (all(connection.seen) and all(connection.in_step)):
        return None  # a close frame may be among what was not read
    silence = ending.stamp[1] - connection.client_last_active
    if (
        ending.direction == S2C
        and silence >= _IDLE_TIMEOUT
        and connection.client_last_active
        and not connection.lossy[C2S]
    ):
        text = f"the client sent nothing for {silence / NANOSECONDS:.1f} s, not even a pong, and the server hung up"
        return "idle-timeout", f"{text}; the client was paused or its event loop was blocked"
    cause = "it crashed, was killed or skipped closing" if ending.direction == C2S else "see its log, and any proxy's"
    return "abrupt-close", f"the {who} hung up ({ending.how}) with no close frame; {cause}"
