from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_socket
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.unanswered import shows_silence, unanswered_request
from dissectors.base.codes import ERROR, WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.connection import C2S, S2C, Purpose
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import LateAnswer
from dissectors.protocols.spacetimedb.http.attempts import PATIENCE

LATE = Words(
    "The server took {waited:seconds} to let the client connect",
    "The request in packet {packet} was answered only in {source}.",
    "See the logs of the server and of any proxy.",
    Party.SERVER,
)
NO_GREETING = Words(
    "The server accepted the connection, and then sent nothing",
    "After {source}, its first message did not come in {waited:seconds}.",
    "Look in `spacetime logs` for a connect reducer that does not finish, or for a proxy that buffers.",
    Party.SERVER,
)


class UpgradeUnanswered(Rule):
    code = Code(
        name="upgrade-unanswered",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=24,
        traits=Trait.WAS_OVEREAGER,
        means="The client reached the server's machine, but the game's connection never started. It is a warning if "
        "it started in the end.",
        recognised="The request for a WebSocket (the upgrade) had no answer for 10 s, or the server hung up on it, or "
        "the server's first message did not come in 10 s.",
        remedy="See the logs of the server and of any proxy.",
    )
    listens_to = (LateAnswer,)

    def on_fact(self, fact: LateAnswer, seen: Observation) -> Iterator[Finding]:
        asked = fact.asked
        if asked.purpose is Purpose.SUBSCRIBE and (waited := seen.stamp[1] - asked.stamp[1]) >= PATIENCE:
            yield self.about(seen, LATE(waited=waited, packet=asked.stamp[0]), graded=WARNING)

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection, upgraded = parting.connection, parting.connection.route.upgraded
        if found := unanswered_request(parting, Purpose.SUBSCRIBE, "to connect"):
            yield self.at(connection, found[0], C2S, found[1])
        elif upgraded and is_socket(connection) and not connection.frames.server_spoke and shows_silence(parting):
            waited, ending = parting.end[1] - upgraded[1], connection.ending
            if waited >= PATIENCE and not (ending and ending.direction == S2C):
                yield self.at(connection, upgraded, S2C, NO_GREETING(waited=waited))

    def revise(self, finding: Finding, subject: Observation | Parting) -> None:
        time = finding.time or 0
        if trouble := self.case.troubles.during(subject.connection, time - 1, time + 1):
            trouble.claim(finding, is_effect=bool(trouble.why))
