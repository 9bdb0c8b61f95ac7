from collections.abc import Iterator

from analyzer.audit.facts import SubscriptionRefused
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

REFUSED = Words("The server refused a subscription", 'In {source}, it refused {subject}, and said: "{said}"')
MEND_THE_QUERY = Words(advice="Mend the query. The client gets none of that subscription's rows.", party=Party.CLIENT)
ENDED = Words(
    "The server ended a subscription that was running",
    'In {source}, it said: "{said}"',
    "The client gets no more of those rows. Subscribe again once that is mended.",
    Party.SERVER,
)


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
        said = shortened((request.error or "").partition(", executing: ")[0], 300)  # it repeats the SQL
        sql = shortened("; ".join(request.queries), 120)
        subject = f"the subscription to `{sql}`" if sql else f"a request to {request.kind}"
        refused = REFUSED(subject=subject, said=said) + (request.hint or MEND_THE_QUERY())
        yield self.about(seen, ENDED(said=said) if fact.was_live else refused)
