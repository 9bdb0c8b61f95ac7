from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator

from analyzer.audit.attempts import host_of
from analyzer.audit.partings import Parting
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words
from dissectors.core.connection import S2C, Auth, Connection, How
from dissectors.core.findings import Finding
from dissectors.core.timing import NANOSECONDS, Stamp

_SOON = 10 * NANOSECONDS
_TOGETHER = 2 * NANOSECONDS  # the bots of one script start side by side

LOST = Words(
    "A client came back as another player after its connection broke",
    "Connection {older} broke in packet {packet}. From the same host, connection {newer} began {gap:seconds} later "
    "with no token, so it got a new identity in {source}.",
    "If that is the same player, save the token from the server's first message, and send it on every reconnect.",
    Party.CLIENT,
)


class IdentityLost(Rule):
    code = Code(
        name="identity-lost",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=90,
        means="A client reconnected without its token, so the server took it for a new player who owns nothing.",
        recognised="A connection ended against the client's will, and within 10 s the same host connected to that "
        "database with no token. The old identity never came back, and new players were not arriving there anyway.",
        remedy="Save the token from the server's first message, and send it on every reconnect.",
    )

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._broken: dict[Connection, Stamp] = {}

    def on_close(self, parting: Parting) -> tuple[()]:
        """A client that hangs up by itself may have exited, and then the next one is another run."""
        ending = parting.connection.ending
        if ending and parting.connection.session.identity:
            gave_up = ending.how is How.CLOSE_FRAME and not ending.is_orderly
            if ending.direction == S2C or parting.dead or gave_up:
                self._broken[parting.connection] = ending.stamp
        return ()

    def on_finish(self) -> Iterator[Finding]:
        if not self._broken:
            return
        by_origin: defaultdict[Hashable, list[Connection]] = defaultdict(list)
        for each in sorted(self.case.audit.connections, key=_began):
            if each.session.identity and each.same_as is None:
                by_origin[host_of(each), each.server.port, each.session.database].append(each)
        for visits in by_origin.values():
            yield from self._lost_among(visits)

    def _lost_among(self, visits: list[Connection]) -> Iterator[Finding]:
        last_visit = {each.session.identity: each for each in visits}
        gone = sorted((each for each in last_visit.values() if each in self._broken), key=self._broken.__getitem__)
        pairs, newcomers, position = [], [], 0
        for each in (each for each in visits if each.session.auth is Auth.NONE):
            while position < len(gone) and _began(each) - self._broken[gone[position]][1] > _SOON:
                position += 1
            if position < len(gone) and self._broken[gone[position]][1] <= _began(each):
                pairs.append((gone[position], each))
                position += 1
            elif _began(each) - _began(visits[0]) > _TOGETHER:
                newcomers.append(_began(each))
        for older, newer in pairs:
            broke, began = self._broken[older], _began(newer)
            is_crowded = bisect_left(newcomers, began - _SOON) < bisect_left(newcomers, began + _SOON)
            if not is_crowded and newer.session.greeted and newer.session.identity != older.session.identity:
                saying = LOST(older=older.id, newer=newer.id, packet=broke[0], gap=began - broke[1])
                yield self.at(newer, newer.session.greeted, S2C, saying)


def _began(connection: Connection) -> int:
    return (connection.route.upgraded or connection.opened)[1]
