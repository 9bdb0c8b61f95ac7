from collections.abc import Iterator

from analyzer.audit.facts import Contradiction
from analyzer.audit.table_cache import spell_row
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, Code, Evidence, Group
from dissectors.base.wording import shortened
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

DIVERGES = Words(
    "The server left out a change, so the client's rows of {table} are wrong",
    "The result of `{sql}` in {source} contradicts the updates since the subscription in packet {applied}.",
    "Subscribe again to get the right rows, and report it with this capture.",
    Party.SERVER,
)
MISSING = Words(seen="It has {count:#row} that no update brought, {count:?namely|such as} {row}.")
STALE = Words(seen="It lacks {count:#row} that the client still holds, {count:?namely|such as} {row}.")


class CacheDiverges(Rule):
    code = Code(
        name="cache-diverges",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=30,
        needs=Evidence.OPENING | Evidence.SERVER_BYTES,
        folds_by=("table",),
        means="The rows that the client holds are not those that the server has, because an update was never sent.",
        recognised="A later result of the same SQL contradicts what the updates built. Rows that an update touches, "
        "from a one-off query's request until a second after its result, are passed over.",
        remedy="Subscribe again, and report it to the server's authors.",
    )
    listens_to = (Contradiction,)

    def on_fact(self, fact: Contradiction, seen: Observation) -> Iterator[Finding]:
        saying = DIVERGES(table=fact.table.name, sql=shortened(fact.query, 120), applied=fact.applied)
        for words, rows in ((MISSING, fact.missing), (STALE, fact.stale)):
            saying += words(count=len(rows), row=spell_row(fact.table, rows[0])) if rows else None
        yield self.about(seen, saying)
