"""Why the server's side hung up without a word: by what led up to it, and by what other connections show."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable
from itertools import accumulate
from typing import NamedTuple

from analyzer.audit.folds import Audit
from analyzer.audit.legs import Legs
from analyzer.audit.relevance import is_socket
from analyzer.diagnosis.why import causes
from analyzer.diagnosis.why.causes import Explanation
from analyzer.diagnosis.why.troubles import Trouble, Troubles
from dissectors.base.words import Party, Words
from dissectors.core.connection import C2S, S2C, Connection, Endpoint, How, Obstacle
from dissectors.core.findings import Finding
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.timing import NANOSECONDS, Stamp

SESSION_BUSY = 4000

_TOGETHER = NANOSECONDS
_SOON = 120 * NANOSECONDS
_JUST_BEFORE = 5 * NANOSECONDS
_TIMER_SLACK = NANOSECONDS * 35 // 100  # nginx moves a timer only by 300 ms or more
_ROUND = 5  # seconds

WENT_DOWN = Words("{who} went down", advice=causes.SERVER_DOWN.remedy, party=Party.SERVER)
THEN_REFUSED = Words(seen="The next attempt to connect failed (packet {packet}).")
PROXY_CUT = Words(
    "A proxy cut the connection after {timeout:#second} of quiet",
    "Nothing had come from the server for {quiet:seconds}.",
    causes.PROXY_TIMEOUT.remedy,
    Party.PROXY,
)
PROXY_NAMED = Words(seen="The connection ran through {proxy}.")
CUT_ALIKE = Words(seen="The same quiet time came before the cut on {count:#connection}.")
SESSION_TAKEN = Words(
    "Another connection took over this client's session",
    "The other claimed the same session at that moment (close 4000 in packet {packet}).",
    "Give each connection a session id of its own.",
    Party.CLIENT,
)
PROXY_HUNG_UP = Words(
    "A proxy cut the connection",
    "The proxy also hung up on the server behind it.",
    "See the proxy's log, and its timeouts.",
    Party.PROXY,
)
DROPPED_TOGETHER = Words(
    "The server's side dropped every client at once",
    "It hung up on {count:#connection} within a second, and none that was open then went on.",
    "The server or its proxy probably stopped or restarted, so see their logs.",
)


class Downtime(NamedTuple):
    """The story of a server that went down."""

    server: Endpoint


class ExplainedHangUp(NamedTuple):
    explanation: Explanation
    story: Hashable = None


class _Server:
    """Its connections, sorted for searches by time."""

    def __init__(self) -> None:
        self.sockets: list[Connection] = []
        self.refusals: list[Stamp] = []
        self.opened: list[int] = []
        self.heard: list[int] = []  # the latest that any socket up to this one heard from the server
        self.quiet: list[int] = []  # before each bare hang-up
        self.cut: list[int] = []  # when those were
        self.cut_at: dict[int, Connection] = {}

    def sort(self) -> None:
        self.sockets.sort(key=lambda each: each.opened[1])
        self.refusals.sort(key=lambda each: each[1])
        self.opened = [each.opened[1] for each in self.sockets]
        self.heard = list(accumulate((each.frames.last_active[S2C] for each in self.sockets), max))
        cut = [(each, time) for each in self.sockets if (time := _bare_hang_up(each))]
        self.cut, self.cut_at = sorted(time for _, time in cut), {time: each for each, time in cut}
        # Clients that are dropped together have been quiet for equally long, which shows no timer.
        apart = {time // _TOGETHER: time - each.frames.last_active[S2C] for each, time in cut}
        self.quiet = sorted(quiet for second, quiet in apart.items() if second - 1 not in apart)

    def served_after(self, time: int, opened_before: int) -> bool:
        count = bisect_left(self.opened, opened_before)
        return count > 0 and self.heard[count - 1] > time + _TOGETHER


def _bare_hang_up(connection: Connection) -> int | None:
    ending = connection.ending
    return ending.stamp[1] if ending and ending.direction == S2C and ending.how is not How.CLOSE_FRAME else None


def _count_near(values: list[int], value: int, slack: int) -> int:
    return bisect_right(values, value + slack) - bisect_left(values, value - slack)


class HangUps:
    def __init__(self, audit: Audit, legs: Legs, troubles: Troubles) -> None:
        self._legs, self._troubles = legs, troubles
        self._servers: defaultdict[Endpoint, _Server] = defaultdict(_Server)
        self._clashes: defaultdict[tuple[Endpoint, str | None], list[tuple[Stamp, str | None]]] = defaultdict(list)
        for each in filter(is_socket, audit.connections):
            self._servers[each.server].sockets.append(each)
            if each.ending and each.ending.code == SESSION_BUSY:
                self._clashes[each.server, each.session.database].append((each.ending.stamp, each.session.identity))
        for each in audit.attempts.unopened:
            failure = each.link.failure
            if (each.ending and each.ending.direction == S2C) or (failure and failure.obstacle is Obstacle.REFUSED):
                self._servers[each.server].refusals.append(each.opened)
        for seen in audit.attempts.turned_away:
            self._servers[seen.connection.server].refusals.append(seen.stamp)
        for server in self._servers.values():
            server.sort()

    def explain(self, connection: Connection) -> ExplainedHangUp | None:
        if (time := _bare_hang_up(connection)) is None:
            return None
        server, twin = self._servers[connection.server], self._legs.twins.get(connection)
        inner, session = twin and twin.other.ending, connection.session
        for clash, identity in self._clashes.get((connection.server, session.database), ()):
            if abs(clash[1] - time) < _TOGETHER and (
                identity == session.identity or not (identity and session.identity)
            ):
                return ExplainedHangUp(Explanation(None, SESSION_TAKEN(packet=clash[0])))
        if not self._stall_before(connection, time) and (refusal := self._refusal_after(server, time)):
            saying = WENT_DOWN(
                who="The server, or its proxy," if connection.route.front else "The server"
            ) + THEN_REFUSED(packet=refusal[0])
            return ExplainedHangUp(Explanation(causes.SERVER_DOWN, saying), Downtime(connection.server))
        if trouble := self.trouble_before(connection, time):
            return ExplainedHangUp(trouble.explanation, trouble)
        if timeout := _proxy_timeout(connection, server, time):
            return ExplainedHangUp(timeout)
        if inner and inner.direction == C2S and inner.stamp[1] < time + _TOGETHER:
            return ExplainedHangUp(Explanation(None, PROXY_HUNG_UP()))
        if (together := _count_near(server.cut, time, _TOGETHER)) > 1 and not server.served_after(time, time):
            return ExplainedHangUp(Explanation(None, DROPPED_TOGETHER(count=together)))
        return None

    def trouble_before(self, connection: Connection, time: int) -> Trouble | None:
        """One that lasted until about then."""
        return self._troubles.during(connection, time - _TOGETHER, time)

    def _stall_before(self, connection: Connection, time: int) -> Trouble | None:
        trouble = self.trouble_before(connection, time)
        return trouble if trouble and trouble.explanation.why is causes.SERVER_STALLED else None

    def claim_for_downtime(self, finding: Finding, connection: Connection, time: int) -> bool:
        """Makes a finding an effect, if its server had gone down by that time and was still down."""
        server = self._servers[connection.server]
        before = bisect_right(server.cut, time)
        cut = server.cut[before - 1] if before else None
        if cut is None or not self._refusal_after(server, cut) or server.served_after(cut, time):
            return False
        finding.story = self._stall_before(server.cut_at[cut], cut) or Downtime(connection.server)
        finding.is_effect = True
        finding.why, finding.blamed = causes.SERVER_DOWN.name, Party.SERVER
        return True

    @staticmethod
    def _refusal_after(server: _Server, time: int) -> Stamp | None:
        after = bisect_left(server.refusals, time, key=lambda each: each[1])
        refusal = server.refusals[after] if after < len(server.refusals) else None
        is_next = refusal and refusal[1] - time < _SOON and not server.served_after(time, refusal[1])
        return refusal if is_next else None


def _proxy_timeout(connection: Connection, server: _Server, time: int) -> Explanation | None:
    quiet, proxy = time - connection.frames.last_active[S2C], connection.route.front
    if quiet < NOTICEABLE or not connection.frames.server_spoke:
        return None
    seconds, alike = round(quiet / NANOSECONDS), _count_near(server.quiet, quiet, _TIMER_SLACK)
    is_whole = abs(quiet - seconds * NANOSECONDS) <= _TIMER_SLACK
    came_back = server.served_after(time - _TOGETHER, time + _JUST_BEFORE)
    if not (is_whole and (alike > 1 or (proxy and (came_back or not seconds % _ROUND)))):
        return None
    saying = PROXY_CUT(timeout=seconds, quiet=quiet) + (PROXY_NAMED(proxy=proxy[:40]) if proxy else None)
    return Explanation(causes.PROXY_TIMEOUT, saying + (CUT_ALIKE(count=alike) if alike > 1 else None))
