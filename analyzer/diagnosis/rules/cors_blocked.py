from collections.abc import Iterator

from analyzer.audit.attempts import host_of
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.refusals import Preflight
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, Code, Group, Trait
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.observations import BadPreflight, PreflightFault, Refusal

_PASS_IT_ON = "Have the proxy pass OPTIONS requests to SpacetimeDB, and leave the Access-Control headers as they are."

BLOCKED = Words(
    "The browser was not allowed to call the server",
    "It asked whether the page at {origin} may request {path} (a CORS check), and never sent that request.",
    party=Party.PROXY,
)
_BY_FAULT = {
    PreflightFault.STATUS: Words(seen="The answer in {source} was HTTP {detail}.", advice=_PASS_IT_ON),
    PreflightFault.NO_ORIGIN: Words(
        seen="The answer in {source} has no Access-Control-Allow-Origin header.", advice=_PASS_IT_ON
    ),
    PreflightFault.SEVERAL_ORIGINS: Words(
        seen="The answer in {source} has more than one Access-Control-Allow-Origin ({detail}).",
        advice="SpacetimeDB sets that header itself, so do not add it in the proxy.",
    ),
    PreflightFault.OTHER_ORIGIN: Words(
        seen="The answer in {source} allows only {detail} (Access-Control-Allow-Origin).",
        advice="Allow the page's address in the proxy, or leave that header as SpacetimeDB sets it.",
    ),
    PreflightFault.HEADER: Words(
        seen="The answer in {source} does not list `{detail}` in Access-Control-Allow-Headers.",
        advice="Allow that header in the proxy, or do not send it. SpacetimeDB itself allows Authorization, Accept "
        "and Content-Type.",
    ),
    PreflightFault.METHOD: Words(
        seen="The answer in {source} does not list {detail} in Access-Control-Allow-Methods.", advice=_PASS_IT_ON
    ),
}


class CorsBlocked(Rule):
    code = Code(
        name="cors-blocked",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=21,
        folds_by=("path", "origin", "detail"),
        traits=Trait.NEEDS_THE_WIRE,
        means="A browser asks a server's permission before a page from another address may call it (CORS). It did not "
        "get that permission, so the game's request was never sent.",
        recognised="The answer to an OPTIONS request on a SpacetimeDB route had an error status, or did not allow the "
        "page's origin, method or headers. The request itself never followed from that host.",
        remedy=_PASS_IT_ON,
    )
    listens_to = (BadPreflight, Refusal)

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._doubtful: dict[Preflight, list[tuple[BadPreflight, Observation]]] = {}

    def on_fact(self, fact: BadPreflight | Refusal, seen: Observation) -> tuple[()]:
        story = Preflight(host_of(seen.connection), fact.path)
        if isinstance(fact, BadPreflight):
            self._doubtful.setdefault(story, []).append((fact, seen))
        elif fact.method != "OPTIONS":
            self._doubtful.pop(story, None)
        return ()

    def on_finish(self) -> Iterator[Finding]:
        attempts = self.case.audit.attempts
        for story, answers in self._doubtful.items():
            for fact, seen in answers:
                connection, prefix = seen.connection, fact.doubtful_prefix
                is_anothers = prefix is not None and attempts.is_beside_the_game(connection, prefix)
                if not (is_anothers or attempts.later_success(connection, fact.purpose, fact.database, seen.stamp[0])):
                    saying = BLOCKED(origin=fact.origin, path=fact.path) + _BY_FAULT[fact.fault](detail=fact.detail)
                    yield self.about(seen, saying, story=story)
