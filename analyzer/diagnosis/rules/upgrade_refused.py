from collections.abc import Iterator

from analyzer.diagnosis.refusals import RefusalRule, explain_refusal
from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.words import Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import Refusal, RequestFailure

FAILED = Words(
    "The client could not open its connection",
    "In {source}, the program that made the recording says: {error:quoted}",
    "See the logs of the server and of any proxy.",
)


class UpgradeRefused(RefusalRule):
    code = Code(
        name="upgrade-refused",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=23,
        folds_by=("status", "database", "error"),
        traits=Trait.SEES_ENDINGS,
        means="The server, or a proxy, refused to open the game's connection. If a later attempt succeeds it is a "
        "warning, or only a note after a redirect or a fallback to another protocol version.",
        recognised="The request for a WebSocket (the upgrade) got another HTTP status than 101.",
        remedy="The finding says who refused, and what to change.",
    )
    listens_to = (Refusal, RequestFailure)

    def on_fact(self, fact: Refusal | RequestFailure, seen: Observation) -> Iterator[Finding]:
        if fact.is_upgrade:
            saying = explain_refusal(fact, seen.stamp[1]) if isinstance(fact, Refusal) else FAILED(error=fact.error)
            yield self.about(seen, saying)
