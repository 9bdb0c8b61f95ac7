"""Explains a server's bare hang-up by what happened on other connections."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable

from analyzer.audit.attempts import Attempts
from analyzer.audit.endings import SESSION_BUSY
from analyzer.audit.legs import Legs
from dissectors.core.connection import C2S, S2C, Connection, Endpoint
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS, Stamp

_TOGETHER = NANOSECONDS
_SOON = 120 * NANOSECONDS


def explain_hang_ups(
    hang_ups: list[tuple[Finding, Connection]], connections: Iterable[Connection], attempts: Attempts, legs: Legs
) -> None:
    """`hang_ups` are the abrupt-close findings in which the server's side hung up."""
    busy = {
        (each.server, each.session.database): each.ending.stamp
        for each in connections
        if each.ending and each.ending.code == SESSION_BUSY
    }
    resets: defaultdict[Endpoint, list[Stamp]] = defaultdict(list)
    for each in sorted(attempts.unopened, key=lambda each: each.opened):
        if each.ending and each.ending.direction == S2C:
            resets[each.server].append(each.opened)
    seconds = Counter((each.server, (finding.time or 0) // _TOGETHER) for finding, each in hang_ups)
    for finding, connection in hang_ups:
        time, twin, refusals = finding.time or 0, legs.twins.get(connection), resets[connection.server]
        clash = busy.get((connection.server, connection.session.database))
        after = bisect_left(refusals, (finding.packet or 0, 0))
        inner = twin.other.ending if twin else None
        if clash and abs(clash[1] - time) < _TOGETHER:
            cause = f"another connection claimed the same session then (close 4000 in packet {clash[0]})"
        elif after < len(refusals) and refusals[after][1] - time < _SOON:
            cause = f"it went down, since its port then refused connections (packet {refusals[after][0]}); see its log"
        elif inner and inner.direction == C2S and inner.stamp[1] < time + _TOGETHER:
            cause = "that was the proxy, which also hung up on the server behind it; see its log and its timeouts"
        elif (together := seconds[connection.server, time // _TOGETHER]) > 1:
            cause = f"it dropped {together:,} clients at once, so it or its proxy stopped or restarted; see their logs"
        else:
            continue
        finding.message = f"{finding.message.partition('; ')[0]}; {cause}"


def explain_refusals(failures: Iterable[Finding], hang_ups: list[tuple[Finding, Connection]]) -> None:
    """A port that refuses just after its server hung up is no mistake in the address."""
    went_down = {connection.server: finding for finding, connection in reversed(hang_ups)}
    for failure in failures:
        server, silent = failure.cause if isinstance(failure.cause, tuple) else (None, True)
        if not silent and (hang_up := went_down.get(server)) and (hang_up.packet or 0) < (failure.packet or 0):
            failure.message = (
                f"the server at {server} went down: it hung up in packet {hang_up.packet}, and its port has refused "
                "connections with a reset since; see its log, and start it again"
            )
