from collections.abc import Iterator

from analyzer.audit.idle import Shown, Timeout
from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_counted
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.why.causes import CLIENT_STALLED
from dissectors.base.codes import WARNING, Code, Evidence, Group, Trait
from dissectors.base.words import Saying, Words
from dissectors.core.connection import (
    C2S,
    IDLE_TIMEOUT,
    S2C,
)
from dissectors.core.findings import Finding

DROPPED = Words("The server {did} the client for being silent")
BECAUSE_OF_CLIENT = Words("{title}, so the server {did} it", advice="Reconnect when the game resumes.")
BECAUSE = Words("{title}, so the server {did} the client")
CAUSE_UNKNOWN = Words(
    advice="Either the client was paused, or the network was down. A packet capture, or `analyze record` on Linux, "
    "tells which."
)
SAID_SO = Words(seen='In {source}, the server closed the connection with the reason "idle timeout".')
HEARD_NOTHING = Words(seen="The server heard nothing from the client for {silent:seconds}.")
AFTER_30_S = Words(seen="It drops a client after 30 s of that, and hung up in {source}.")
IGNORED_CLOSE = Words(
    seen="It drops a client after 30 s of that, and did not answer the client's closing message in {source}."
)
UNLESS_RAISED = Words(seen="Unless its timeout was raised, it dropped the client after 30 s, without a word.")
DID_NOT_RUN = Words(seen="What the client sent from packet {packet} on did not run.")


class IdleTimeout(Rule):
    code = Code(
        name="idle-timeout",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=50,
        traits=Trait.SEES_WAITS,
        means="The server heard nothing from the client for 30 s, and disconnected it. It does so without a word, "
        "and hangs up only when the client next sends something, which then does not run.",
        recognised="The client left the server's ping unanswered, or the ping could not reach it, and the client was "
        "not served again. Later servers also say so when they close.",
        remedy="Its `why` says whether the client was paused, the network was down, or a download was too large for "
        "the link. Have the game reconnect when it is disconnected.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        if (timeout := parting.timeout) and is_counted(parting.connection):
            saying = DROPPED(did=_did(timeout)) + _seen(timeout) + CAUSE_UNKNOWN()
            direction = C2S if timeout.shown is Shown.IGNORED_CLOSE else S2C
            yield self.at(parting.connection, timeout.stamp, direction, saying)

    def revise(self, finding: Finding, subject: Parting) -> None:
        timeout = subject.timeout
        assert timeout
        if timeout.silence is None:
            return
        since, until = timeout.silence
        finding.lasted = until - since
        if trouble := self.case.troubles.during(subject.connection, since, min(until, since + IDLE_TIMEOUT)):
            why, cause, _ = trouble.explanation
            trouble.claim(finding, is_effect=False)
            if why:
                finding.saying = (
                    cause
                    + (BECAUSE_OF_CLIENT if why is CLIENT_STALLED else BECAUSE)(did=_did(timeout))
                    + _seen(timeout)
                )
            elif Evidence.TCP in subject.connection.evidence:  # another recording would tell no more
                finding.saying = cause + DROPPED(did=_did(timeout)) + _seen(timeout)


def _did(timeout: Timeout) -> str:
    return "has probably disconnected" if timeout.shown is Shown.OPEN_PING else "disconnected"


def _seen(timeout: Timeout) -> Saying:
    silence = HEARD_NOTHING(silent=timeout.silence[1] - timeout.silence[0]) if timeout.silence else Saying()
    if timeout.shown is Shown.CLOSE_FRAME:
        return silence + SAID_SO()
    if timeout.shown is Shown.OPEN_PING:
        return silence + UNLESS_RAISED()
    sign = IGNORED_CLOSE if timeout.shown is Shown.IGNORED_CLOSE else AFTER_30_S
    return silence + sign() + (None if timeout.shown is Shown.HANG_UP else DID_NOT_RUN(packet=timeout.ignored_from))
