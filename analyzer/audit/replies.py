"""Replies that refuse or answer nothing, and requests that get none."""

from collections.abc import Iterator

from analyzer.audit.idle import Timeout
from analyzer.audit.relevance import finding_on
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C, Hidden
from dissectors.core.events import Closed, Message, Reply, Request
from dissectors.core.findings import NOTE, WARNING, Finding
from dissectors.core.states import FAILED, REDUCER, SUBSCRIBE, Kind
from dissectors.core.timing import NANOSECONDS, Stamp, in_seconds

_OVERDUE = 10 * NANOSECONDS


def check_reply(message: Message, reply: Reply) -> None:
    connection = message.connection
    if message.request:
        refused = [each for each in message.request.each_set if each.outcome is FAILED]
    else:
        parts = [part for _, part in reply.parts] or [reply]
        refused = [Request(part.kind, (), error=part.error) for part in parts if part.outcome is FAILED]
    for request in refused if (message.request or reply).kind in (SUBSCRIBE, Kind.UNSUBSCRIBE) else ():
        said = shortened((request.error or "").partition(", executing: ")[0].rstrip("."), 300)  # it repeats the SQL
        if reply.unasked and message.content.subscriptions:
            text = f"the server ended a subscription: {said}; subscribe again once that is mended"
        else:
            sql = shortened("; ".join(request.queries), 120)
            subject = f"the subscription to `{sql}`" if sql else f"a request to {request.kind}"
            text = f"the server refused {subject}: {said}" + (f"; {request.hint}" if request.hint else "")
        message.add(Finding("subscription-error", text))
    if message.request is None and not reply.unasked and connection.is_whole(C2S):
        label = "".join(f" {part}" for part in (reply.name, reply.request_id) if part not in (None, ""))
        text = f"{message.content.type}{label} answers nothing that this client asked or is still waiting for"
        message.add(Finding("unmatched-reply", f"{text}; the server, or a proxy, repeated or misrouted a reply"))


def unanswered(closed: Closed, capture_end: Stamp, timeout: Timeout | None, is_cut_off: bool) -> Iterator[Finding]:
    """`is_cut_off` means that the path died."""
    connection = closed.connection
    if connection.lossy(S2C) or not connection.link.seen[S2C]:  # the reply may be among what was lost
        return
    for request in closed.unanswered:
        excuse = _excuse(closed, request, timeout, is_cut_off)
        if request.kind in (REDUCER, Kind.PROCEDURE) and request.expects_reply:
            waited = max(0, closed.stamp[1] - request.stamp[1])
            overdue = waited >= _OVERDUE
            ender = "the connection ended" if connection.ending else "the capture of this connection ended"
            advice = excuse or ("look for a stuck reducer in the module's log" if overdue else "it may still have run")
            text = f"{request.name} had no reply when {ender}, {waited / NANOSECONDS:.3f} s later; {advice}"
            grade = WARNING if overdue else NOTE
            yield finding_on(
                connection, request.stamp, C2S, "unanswered-call", text, graded=grade, request=request, cause=advice
            )
        elif request.kind is SUBSCRIBE and not excuse:
            last_seen = closed.stamp if connection.link.hidden & Hidden.ENDINGS else capture_end
            end = connection.ending.stamp[1] if connection.ending else last_seen[1]
            waited = end - request.stamp[1]
            if waited - connection.frames.downloads.within(request.stamp[1], end) >= _OVERDUE:
                text = (
                    f"the subscription to `{shortened('; '.join(request.queries), 120)}` had no answer in "
                    f"{in_seconds(waited)}, so the client never got its rows; look for a slow query or a stuck "
                    "reducer in the server's log"
                )
                yield finding_on(connection, request.stamp, C2S, "unanswered-subscribe", text, request=request)


def _excuse(closed: Closed, request: Request, timeout: Timeout | None, is_cut_off: bool) -> str | None:
    """Why the server is not to blame."""
    tcp = closed.connection.link.tcp
    if timeout and timeout.ignored_from and request.stamp[0] >= timeout.ignored_from:
        return "it did not run, since the server had dropped this client"
    if is_cut_off:
        return (
            "the path had died"
            if request.acked_ns is not None
            else "the server never acknowledged it, since the path had died"
        )
    if tcp and tcp.sides[C2S].stalls.within(request.stamp[1], closed.stamp[1]) * 2 > closed.stamp[1] - request.stamp[1]:
        return "the client had stopped reading"
    return None
