from collections.abc import Iterator

from analyzer.audit.facts import PossiblyReversed
from analyzer.audit.identities import is_typed_as
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Group
from dissectors.base.words import Party, Words
from dissectors.core.connection import Connection
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

_MOST_SEARCHES = 50  # each reads all of a client's rows

REVERSED = Words(
    "The client sent an identity with its bytes in reverse order",
    "In {source}, an argument of {name} is the identity {identity}, but backwards.",
    "Make identities with the SDK's own functions. An identity's hex text has the highest byte first, and its bytes "
    "on the wire have it last.",
    Party.CLIENT,
)


class ReversedIdentity(Rule):
    code = Code(
        name="reversed-identity",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=64,
        folds_by=("name",),
        means="A call names a player by an identity whose bytes are the wrong way round, so the module finds nobody.",
        recognised="Read backwards, an argument is the identity of a client in the recording, or one in the rows that "
        "the caller holds. An array of bytes is not judged.",
        remedy="Convert between hex text and identities with the SDK's own functions.",
    )
    listens_to = (PossiblyReversed,)

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._in_rows: set[str] = set()
        self._searches = 0

    def on_fact(self, fact: PossiblyReversed, seen: Observation) -> Iterator[Finding]:
        identity, request = fact.identity, fact.request
        if not (request.args and is_typed_as(request.args, identity)):
            return
        if identity in self.case.audit.identities or self._is_held(identity, seen.connection):
            yield self.about(seen, REVERSED(name=request.name, identity=identity))

    def _is_held(self, identity: str, connection: Connection) -> bool:
        if identity not in self._in_rows and self._searches < _MOST_SEARCHES:
            self._searches += 1
            cache, as_bytes, as_text = (
                self.case.audit.caches.get(connection),
                bytes.fromhex(identity)[::-1],
                identity.encode(),
            )
            rows = (row for table in (cache.tables.values() if cache else ()) for row in table.rows)
            if any(as_bytes in row or as_text in row for row in rows):
                self._in_rows.add(identity)
        return identity in self._in_rows
