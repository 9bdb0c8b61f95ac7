from collections.abc import Iterator

from analyzer.audit.attempts import host_of
from analyzer.audit.partings import Parting
from analyzer.diagnosis.refusals import Preflight, RefusalRule, explain_refusal
from analyzer.diagnosis.unanswered import unanswered_request
from dissectors.base.codes import ERROR, NOTE, WARNING, Code, Group, Severity, Trait
from dissectors.base.words import Words
from dissectors.core.connection import Purpose
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import Refusal, RequestFailure

FAILED = Words(
    "A request to the server failed",
    "In {source}, {method} {path} got no answer. The program that made the recording says: {error:quoted}",
    "In a browser, the console says why.",
)
MAYBE_CORS = Words(advice="One cause of this error is a failed CORS check: see `analyze explain cors-blocked`.")


class HttpError(RefusalRule):
    code = Code(
        name="http-error",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=22,
        traits=Trait.WAS_OVEREAGER | Trait.SEES_ENDINGS,
        folds_by=("subject", "status", "database", "error"),
        means="An HTTP request to SpacetimeDB failed. It is an error for the token that a client needs before it "
        "connects, and else a warning. If a later attempt succeeds, it is graded as `upgrade-refused` is.",
        recognised="A SpacetimeDB route answered with an error status, or a request for a token had no answer in "
        "10 s. A reducer's own failure, a module's own HTTP handler and the 404 before a first publish do not count.",
        remedy="The finding says who refused, and what to change.",
    )
    listens_to = (Refusal, RequestFailure)

    def on_fact(self, fact: Refusal | RequestFailure, seen: Observation) -> Iterator[Finding]:
        if fact.is_upgrade:
            return
        if isinstance(fact, Refusal):
            yield self.about(seen, explain_refusal(fact, seen.stamp[1]), graded=_severity(fact))
        else:
            saying = FAILED(method=fact.method, path=fact.path, error=fact.error)
            saying += MAYBE_CORS() if "ERR_FAILED" in fact.error else None
            story = Preflight(host_of(seen.connection), fact.path)
            yield self.about(seen, saying, graded=WARNING, story=story, is_effect=True)

    def on_close(self, parting: Parting) -> Iterator[Finding]:
        if found := unanswered_request(parting, Purpose.TOKEN, "for a token"):
            yield self.at(parting.connection, *found)

    def revise(self, finding: Finding, subject: object) -> None:
        super().revise(finding, subject)
        time = finding.time or 0
        if isinstance(subject, Parting) and (trouble := self.case.troubles.during(subject.connection, time, time + 1)):
            trouble.claim(finding, is_effect=bool(trouble.why))


def _severity(refusal: Refusal) -> Severity:
    if refusal.purpose in (Purpose.TOKEN, Purpose.SUBSCRIBE):
        return ERROR
    # The CLI asks whether a database exists before it publishes one.
    return NOTE if (refusal.purpose, refusal.method, refusal.status) == (Purpose.OTHER, "GET", 404) else WARNING
