from collections.abc import Iterator

from analyzer.audit.attempts import SILENCE
from analyzer.diagnosis.grades import grade_failure
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, NOTE, Code, Group, Trait
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import C2S, S2C, Connection, Obstacle
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import SocksRefusal

REFUSED = Words(
    "Nothing accepts connections at {server}",
    advice="Check that the server runs, that this is its port, and that it listens on this address. A firewall can "
    "also refuse connections.",
    party=Party.SERVER,
)
STILL_DOWN = Words("The client could not reconnect to {server}", advice="Start the server again.")
SILENT = Words(
    "Nothing answers at {server}",
    advice="Check the address, that the machine is up, and that its firewall lets this port through.",
    party=Party.NETWORK,
)
UNKNOWN_HOST = Words(
    "The host name in {server} could not be looked up", advice="Check that name in the URL.", party=Party.CLIENT
)
OFFLINE = Words("The client's machine was offline", advice="Check its network connection.", party=Party.NETWORK)
BROWSER_PROXY = Words(
    "The browser's proxy could not reach {server}", advice="Check the browser's proxy settings.", party=Party.PROXY
)
RESET = Words(seen="The attempt to connect in {source} was refused.")
NO_ANSWER = Words(
    seen="From {source} on, the client asked to connect {tries:?once|{tries} times}, and nothing came back."
)
REPORTED = Words(seen="In {source}, the program that made the recording says: {error:quoted}")
SOCKS = Words(
    "A SOCKS proxy could not connect to {server}",
    "In {source}, the proxy says that {cause}.",
    "Check the address, and see the proxy's log.",
    Party.PROXY,
)

_BY_OBSTACLE = {
    Obstacle.REFUSED: REFUSED,
    Obstacle.SILENCE: SILENT,
    Obstacle.UNKNOWN_HOST: UNKNOWN_HOST,
    Obstacle.OFFLINE: OFFLINE,
    Obstacle.PROXY: BROWSER_PROXY,
}
_SOCKS_REPLIES = {
    2: "its rules forbid it",
    3: "there is no route",
    4: "the host is unreachable",
    5: "the connection was refused",
}


class ConnectFailed(Rule):
    code = Code(
        name="connect-failed",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=45,
        folds_by=("server",),
        traits=Trait.NEEDS_THE_WIRE | Trait.SEES_ENDINGS,
        means="The client could not reach the server's port at all. It is a warning if nothing ties the port to "
        "SpacetimeDB, and then only a note beside a game that was decoded.",
        recognised="The first packet of a connection was refused or never answered, or a browser or a proxy says that "
        "it could not connect. That host did not then reach the port by any address.",
        remedy="Start the server, and check its address, its port and the firewall.",
    )
    listens_to = (SocksRefusal,)

    def on_fact(self, fact: SocksRefusal, seen: Observation) -> Iterator[Finding]:
        cause = _SOCKS_REPLIES.get(fact.reply, f"it met error {fact.reply}")
        yield self.about(seen, SOCKS(server=fact.target, cause=cause), graded=None if fact.is_ours else NOTE)

    def on_finish(self) -> Iterator[Finding]:
        attempts = self.case.audit.attempts
        for connection in attempts.unopened:
            if not attempts.got_through(connection) and (found := self._what_happened(connection)):
                seen, meaning = found
                finding = self.at(connection, connection.opened, C2S, seen + meaning(server=connection.server))
                if self.case.hang_ups.claim_for_downtime(finding, connection, connection.opened[1]):
                    finding.saying = seen + STILL_DOWN(server=connection.server)
                yield grade_failure(self.case, finding, connection)

    def _what_happened(self, connection: Connection) -> tuple[Saying, Words] | None:
        ending, tcp = connection.ending, connection.link.tcp
        if failure := connection.link.failure:
            return None if failure.is_tls else (REPORTED(error=failure.error), _BY_OBSTACLE[failure.obstacle])
        assert tcp is not None
        if ending and ending.direction == S2C:
            return RESET(), REFUSED
        tries, waited = tcp.sides[C2S].syns, self.case.capture.latest[1] - connection.opened[1]
        if connection.link.seen[S2C] or (tries < 2 and (ending or waited < SILENCE)):
            return None
        return NO_ANSWER(tries=tries), SILENT
