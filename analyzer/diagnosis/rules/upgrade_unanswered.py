from collections.abc import Iterator

from analyzer.audit.attempts import Host, host_of
from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_ours, is_socket
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.http2_errors import SEE_THE_PROXY, http2_error
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.unanswered import shows_silence, unanswered_request
from dissectors.base.codes import ERROR, NOTE, WARNING, Code, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.connection import S2C, Connection, Ending, How, Purpose
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.observations import DeclinedRequest, LateAnswer, Refusal
from dissectors.core.timing import Stamp
from dissectors.protocols.spacetimedb.http.attempts import PATIENCE
from dissectors.protocols.spacetimedb.http.routes import route_of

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
DECLINED = Words(
    "The server's side did not take the request {subject}, and no second try is in the recording",
    "In {source}, it said that it would not handle the request in packet {asked}, and that the client may ask again.",
    "A proxy does this while it restarts or is busy, so make the client try again.",
)
TOO_SOON_TO_TELL = Words(seen="The recording ends right after that, so it may have missed the second try.")

_SUBJECTS = {Purpose.SUBSCRIBE: "to connect", Purpose.TOKEN: "for a token"}


class UpgradeUnanswered(Rule):
    code = Code(
        name="upgrade-unanswered",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=24,
        traits=Trait.WAS_OVEREAGER | Trait.SEES_ENDINGS,
        means="The client reached the server's machine, but the game's connection never started. It is a warning if "
        "it started in the end.",
        recognised="The request for a WebSocket (the upgrade) had no answer for 10 s, or the server hung up on it, or "
        "the server's first message did not come in 10 s. Over HTTP/2, it is also raised if the server declined that "
        "request, or the one for a token, and the client did not try again.",
        remedy="See the logs of the server and of any proxy.",
    )
    listens_to = (LateAnswer, DeclinedRequest, Refusal)

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        # By client and port: the last request that was declined, and the last sign of any attempt.
        self._declined: dict[tuple[Host, int], tuple[Connection, Purpose, Stamp, Ending]] = {}
        self._tried: dict[tuple[Host, int], int] = {}

    def on_fact(self, fact: LateAnswer | DeclinedRequest | Refusal, seen: Observation) -> Iterator[Finding]:
        if isinstance(fact, Refusal):
            self._note_attempt(seen.connection, seen.stamp[0])
        elif isinstance(fact, DeclinedRequest):
            is_prompt = seen.stamp[1] - fact.asked[1] < PATIENCE  # else it counts as unanswered
            if is_prompt and route_of(fact.path).purpose is Purpose.TOKEN:
                self._note_declined(seen.connection, Purpose.TOKEN, fact.asked, fact.ending)
        elif fact.asked.purpose is Purpose.SUBSCRIBE and (waited := seen.stamp[1] - fact.asked.stamp[1]) >= PATIENCE:
            yield self.about(seen, LATE(waited=waited, packet=fact.asked.stamp[0]), graded=WARNING)

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection, upgraded = parting.connection, parting.connection.route.upgraded
        asked, ending = connection.session.awaiting, connection.ending
        if is_ours(connection) or connection.protocol is None:  # what cannot be read may be the second try
            packets = [packet for purpose, _, packet in connection.session.succeeded if purpose in _SUBJECTS]
            self._note_attempt(connection, max([(asked.stamp if asked else connection.opened)[0], *packets]))
        if found := unanswered_request(parting, Purpose.SUBSCRIBE, _SUBJECTS[Purpose.SUBSCRIBE]):
            yield self.at(connection, *found)
        elif asked and ending and ending.how is How.DECLINED:
            self._note_declined(connection, asked.purpose, asked.stamp, ending)
        elif upgraded and is_socket(connection) and not connection.frames.server_spoke and shows_silence(parting):
            waited = parting.end[1] - upgraded[1]
            if waited >= PATIENCE and not (ending and ending.direction == S2C):
                yield self.at(connection, upgraded, S2C, NO_GREETING(waited=waited))

    def on_finish(self) -> Iterator[Finding]:
        for key, (connection, purpose, asked, ending) in self._declined.items():
            if self._tried.get(key, 0) > max(asked[0], ending.stamp[0]):
                continue
            saying, grade = DECLINED(subject=_SUBJECTS[purpose], asked=asked[0]) + http2_error(ending), None
            if self.case.capture.latest[1] - ending.stamp[1] < NOTICEABLE:
                saying, grade = saying + TOO_SOON_TO_TELL(), NOTE if self.case.decoded_any else WARNING
            yield self.at(connection, ending.stamp, S2C, saying + SEE_THE_PROXY(), graded=grade)

    def _note_attempt(self, connection: Connection, packet: int) -> None:
        key = host_of(connection), connection.server.port
        self._tried[key] = max(packet, self._tried.get(key, 0))

    def _note_declined(self, connection: Connection, purpose: Purpose, asked: Stamp, ending: Ending) -> None:
        key = host_of(connection), connection.server.port
        if key not in self._declined or self._declined[key][2] < asked:
            self._declined[key] = connection, purpose, asked, ending

    def revise(self, finding: Finding, subject: Observation | Parting) -> None:
        time = finding.time or 0
        if trouble := self.case.troubles.during(subject.connection, time - 1, time + 1):
            trouble.claim(finding, is_effect=bool(trouble.why))
