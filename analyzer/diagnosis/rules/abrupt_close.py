from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.diagnosis.endings import Close, close_of
from analyzer.diagnosis.http2_errors import SEE_THE_PROXY, http2_error
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.why.causes import CLIENT_STALLED
from analyzer.diagnosis.why.troubles import Trouble
from dissectors.base.codes import NOTE, WARNING, Code, Group, Trait
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import C2S, S2C, Ending, How
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.observations import SocketFailure
from dissectors.core.states import Kind

HUNG_UP = Words(
    seen="In {source}, the {sender}'s side hung up{how}, without the closing message that ends a WebSocket properly."
)
EXITED = Words(
    "The client left without closing its connection",
    advice="That is how games, scripts and browser tabs exit. If this one was not meant to, see its log.",
    party=Party.CLIENT,
)
RELOADED = Words(
    "The page was reloaded or left",
    advice="A browser ends its sockets in this way over HTTP/2, so there is nothing to do.",
    party=Party.CLIENT,
)
LEFT_WAITING = Words(
    "The client hung up while it was waiting for the server",
    "Its request in packet {packet} had been open for {waited:seconds}.",
    "It gave up, crashed or was stopped, so see its log.",
    Party.CLIENT,
)
SERVER_HUNG_UP = Words(
    "The server's side hung up without a word", advice="See the logs of the server and of any proxy."
)
SERVER_GAVE_ERROR = Words("The server's side cut the connection with an error")
CLIENT_GAVE_ERROR = Words("The client cut the connection with an error", advice="In a browser, the console says why.")
QUEUE_FULL = Words(advice="A server drops a client once 16,384 messages are waiting for it.")
BROWSER_FAILED = Words(
    "The browser gave up on the connection",
    'In {source}, it says: "{error}"',
    "See the logs of the server and of any proxy.",
)

_MEANS = {How.FIN: "", How.RST: " with a reset", How.DISCONNECT: "", How.TLS_CLOSE: "", How.GOAWAY: ""}
_ERRORS_OF_LEAVING = ("", "INTERNAL_ERROR", "STREAM_CLOSED")  # a client that merely gives up may send these too


class AbruptClose(Rule):
    code = Code(
        name="abrupt-close",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=56,
        traits=Trait.SEES_WAITS | Trait.SEES_ENDINGS,
        means="A connection ended without the WebSocket's closing message. It is only a note for a client that was "
        "waiting for nothing, or for less than 2 s, since that is how programs exit.",
        recognised="One side hung up, and no close frame came before that.",
        remedy="Its `why` says whether the server went down or a proxy cut the connection. Without one, see the log "
        "of the side that hung up.",
    )
    listens_to = (SocketFailure,)

    def on_fact(self, fact: SocketFailure, seen: Observation) -> Iterator[Finding]:
        yield self.about(seen, BROWSER_FAILED(error=fact.error))

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection, ending = parting.connection, parting.connection.ending
        if ending is None or close_of(parting) is not Close.ABRUPT:
            return
        seen, grade = _hung_up(ending), None
        oldest = next(
            (each for each in parting.unanswered if each.expects_reply and each.kind is not Kind.PROCEDURE), None
        )
        if ending.direction == S2C:
            saying = seen + (SERVER_GAVE_ERROR() + SEE_THE_PROXY() if ending.error else SERVER_HUNG_UP())
        elif ending.error not in _ERRORS_OF_LEAVING:
            saying = seen + CLIENT_GAVE_ERROR()
        elif ending.how is How.RST_STREAM:
            saying, grade = seen + RELOADED(), NOTE
        elif oldest and (waited := ending.stamp[1] - oldest.stamp[1]) >= NOTICEABLE and not connection.lossy(S2C):
            saying = seen + LEFT_WAITING(packet=oldest.stamp[0], waited=waited)
        else:
            saying, grade = seen + EXITED(), NOTE
        yield self.at(connection, ending.stamp, ending.direction, saying, graded=grade)

    def revise(self, finding: Finding, subject: Parting | Observation) -> None:
        connection, ending = subject.connection, subject.connection.ending
        if isinstance(subject, Observation) or ending is None:
            return
        if ending.direction == C2S:
            if finding.gravity and (trouble := self.case.hang_ups.trouble_before(connection, ending.stamp[1])):
                trouble.claim(finding)
        elif ending.how is How.GOAWAY:  # it has given its own cause
            return
        elif found := self.case.hang_ups.explain(connection):
            (why, cause, _), story = found
            if isinstance(story, Trouble):
                story.claim(finding)
                finding.saying += QUEUE_FULL() if why is CLIENT_STALLED else None
            else:
                finding.saying, finding.why, finding.story = _hung_up(ending) + cause, why and why.name, story


def _hung_up(ending: Ending) -> Saying:
    return HUNG_UP(how=_MEANS.get(ending.how, f" ({ending.how})")) + http2_error(ending)
