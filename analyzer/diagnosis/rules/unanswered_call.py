from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_counted
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, WARNING, Code, Evidence, Group
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import C2S
from dissectors.core.events import Request
from dissectors.core.findings import Finding
from dissectors.core.states import REDUCER, Kind
from dissectors.core.timing import NANOSECONDS

_OVERDUE = 10 * NANOSECONDS

NO_REPLY = Words(
    "A call to {name} got no answer",
    "It was sent in {source}, and had waited {waited:seconds} when the {what} ended.",
)
MAY_HAVE_RUN = Words(advice="It may still have run.")
NOT_RUN = Words(
    seen="It did not run, since the server had already dropped this client.", advice="Send it again after reconnecting."
)
UNCONFIRMED = Words(seen="The server's machine never confirmed that it arrived.")
SLOW_PROCEDURE = Words(advice="It may still be running, so see `spacetime logs`.", party=Party.SERVER)


class UnansweredCall(Rule):
    code = Code(
        name="unanswered-call",
        group=Group.PROTOCOL,
        severity=NOTE,
        rank=66,
        needs=Evidence.SERVER_BYTES,
        folds_by=("name",),
        means="A call had no answer when the connection or the recording ended, so it is not known whether it ran. It "
        "is a warning once the call has waited 10 s.",
        recognised="No reply names the call. A v1 call that asks for no reply on success is not counted.",
        remedy="If it waited long, the `lag` finding beside it says why.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection = parting.connection
        for request in parting.unanswered if is_counted(connection) else ():
            if request.kind in (REDUCER, Kind.PROCEDURE) and request.expects_reply:
                waited = max(0, parting.end[1] - request.stamp[1])
                saying = NO_REPLY(
                    name=request.name, waited=waited, what="connection" if connection.ending else "recording"
                )
                saying += _fate(parting, request, waited)
                grade = WARNING if waited >= _OVERDUE else NOTE
                yield self.at(connection, request.stamp, C2S, saying, graded=grade, request=request)

    def revise(self, finding: Finding, subject: Parting) -> None:
        trouble = self.case.troubles.during(subject.connection, finding.time or 0, subject.end[1])
        if trouble and finding.request.kind is REDUCER:
            trouble.claim(finding)
        else:
            self.case.hang_ups.claim_for_downtime(finding, subject.connection, subject.end[1])


def _fate(parting: Parting, request: Request, waited: int) -> Saying:
    timeout = parting.timeout
    if timeout and timeout.ignored_from and request.stamp[0] >= timeout.ignored_from:
        return NOT_RUN()
    if parting.dead and request.delivery and request.acked_ns is None:
        return UNCONFIRMED() + MAY_HAVE_RUN()
    return SLOW_PROCEDURE() if request.kind is Kind.PROCEDURE and waited >= _OVERDUE else MAY_HAVE_RUN()
