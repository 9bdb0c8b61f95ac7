from collections.abc import Iterator

from analyzer.audit.facts import Overheard
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import NOTE, Code, Group
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

OVERHEARD = Words(
    "Players can see the arguments of each other's calls",
    "In {source}, protocol v1 sent this client the arguments of another client's call to {name}.",
    "Keep secrets out of arguments, or rebuild and republish the module with SpacetimeDB 2.0 or later, which hides "
    "them.",
    Party.SERVER,
)


class ArgsBroadcast(Rule):
    code = Code(
        name="args-broadcast",
        group=Group.SECURITY,
        severity=NOTE,
        rank=110,
        folds_by=("name",),
        means="The server sent one player the arguments of another player's call, as protocol v1 does.",
        recognised="An update names another client as its caller, and has arguments. It is reported once for a "
        "connection.",
        remedy="Keep secrets out of arguments, or republish the module built with SpacetimeDB 2.0 or later.",
    )
    listens_to = (Overheard,)

    def on_fact(self, fact: Overheard, seen: Observation) -> Iterator[Finding]:
        yield self.about(seen, OVERHEARD(name=fact.name))
