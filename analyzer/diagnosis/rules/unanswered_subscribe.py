from collections.abc import Iterator

from analyzer.audit.partings import Parting
from analyzer.audit.relevance import is_counted
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Evidence, Group
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Words
from dissectors.core.connection import C2S
from dissectors.core.events import Request
from dissectors.core.findings import Finding
from dissectors.core.states import SUBSCRIBE
from dissectors.core.timing import NANOSECONDS

_OVERDUE = 10 * NANOSECONDS

NO_ROWS = Words(
    "A subscription got no answer, so the client never got its rows",
    "The subscription to `{sql}` in {source} had no answer in {waited:seconds}.",
)
SEE_THE_SERVER = Words(
    advice="See the server's log, and try the query with `spacetime sql` to see how long it takes.", party=Party.SERVER
)
PART_OF_A_WAIT = Words(advice="It was part of an episode of lag, so follow the advice for that.")


class UnansweredSubscribe(Rule):
    code = Code(
        name="unanswered-subscribe",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=55,
        needs=Evidence.SERVER_BYTES,
        folds_by=("sql",),
        means="The server neither applied nor refused a subscription, so the client never got its rows.",
        recognised="A subscription had no answer for 10 s, in which no message was arriving, and the client was "
        "connected and reading.",
        remedy="See the server's log, and try the query with `spacetime sql` to see how long it takes.",
    )

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        connection, end = parting.connection, parting.end[1]
        for request in parting.unanswered if is_counted(connection) and not parting.dead else ():
            waited = end - request.stamp[1]
            is_overdue = waited - connection.frames.downloads.within(request.stamp[1], end) >= _OVERDUE
            if request.kind is SUBSCRIBE and is_overdue and not _was_not_listening(parting, request):
                saying = NO_ROWS(sql=shortened("; ".join(request.queries), 120), waited=waited) + SEE_THE_SERVER()
                yield self.at(connection, request.stamp, C2S, saying, request=request)

    def revise(self, finding: Finding, subject: Parting) -> None:
        if trouble := self.case.troubles.during(subject.connection, finding.time or 0, subject.end[1]):
            is_servers = trouble.explanation.saying.party is Party.SERVER
            trouble.claim(finding, is_effect=trouble.why is not None or not is_servers)
            if not is_servers:
                finding.saying = finding.saying.without(SEE_THE_SERVER) + PART_OF_A_WAIT()


def _was_not_listening(parting: Parting, request: Request) -> bool:
    timeout, tcp, start, end = parting.timeout, parting.connection.link.tcp, request.stamp[1], parting.last[1]
    if timeout and timeout.ignored_from and request.stamp[0] >= timeout.ignored_from:
        return True
    return tcp is not None and tcp.sides[C2S].stalls.within(start, end) * 2 > end - start
