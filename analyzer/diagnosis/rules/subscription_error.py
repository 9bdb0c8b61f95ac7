import re
from collections.abc import Iterator

from analyzer.audit.facts import SubscriptionRefused
from analyzer.audit.queries import without_its_sql
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.states import Kind

REFUSED = Words("The server refused a subscription", "In {source}, it refused {subject}, and said: {said:quoted}")
MEND_THE_QUERY = Words(
    advice="The client gets none of that subscription's rows. If the server's words are about the SQL, mend the query.",
    party=Party.CLIENT,
)
ID_IN_USE = Words(
    advice="The query is not at fault: the server already has a subscription with that id. Give each subscription a "
    "new id, and each connection a new connection id.",
    party=Party.CLIENT,
)
NOT_UNSUBSCRIBED = Words(
    "The server refused to end a subscription",
    "In {source}, it said: {said:quoted}",
    "Check that the client unsubscribes only once, and only from a subscription that was applied.",
    Party.CLIENT,
)
ENDED = Words(
    "The server ended a subscription that was running",
    "In {source}, it said: {said:quoted}",
    "The client gets no more of those rows. Subscribe again once that is mended.",
    Party.SERVER,
)

_ID_TAKEN = re.compile(r"Subscription with id .* already exists")


class SubscriptionError(Rule):
    code = Code(
        name="subscription-error",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=60,
        folds_by=("subject", "said"),
        means="The server refused a subscription, or ended one, so the client does not get those rows.",
        recognised="The server sent an error for a subscription. With a schema, the finding says whether a table "
        "that the server calls missing is private or misspelt.",
        remedy="Mend the SQL. Make a private table public, or read it through a view.",
    )
    listens_to = (SubscriptionRefused,)

    def on_fact(self, fact: SubscriptionRefused, seen: Observation) -> Iterator[Finding]:
        request = fact.request
        said = without_its_sql(request.error or "")
        if fact.was_live or request.kind is Kind.UNSUBSCRIBE:
            yield self.about(seen, (ENDED if fact.was_live else NOT_UNSUBSCRIBED)(said=said))
            return
        sql = shortened("; ".join(request.queries), 120)
        subject = f"the subscription to `{sql}`" if sql else "a request to subscribe"
        advice = ID_IN_USE if _ID_TAKEN.match(said) else MEND_THE_QUERY
        yield self.about(seen, REFUSED(subject=subject, said=said) + (request.hint or advice()))
