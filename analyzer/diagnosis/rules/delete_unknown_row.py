from collections.abc import Iterator

from analyzer.audit.facts import UnknownDeletes
from analyzer.audit.table_cache import spell_row
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, Code, Evidence, Group
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

UNKNOWN_ROW = Words(
    "The server deleted {count:?a row|rows} of {table} that the client never had",
    "In {source}, it deleted {count:#row} that this client did not hold, {count:?namely|such as} {row}.",
    "This is the server's fault, and the Rust SDK panics on it. Report it with this capture.",
    Party.SERVER,
)


class DeleteUnknownRow(Rule):
    code = Code(
        name="delete-unknown-row",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=32,
        needs=Evidence.OPENING | Evidence.SERVER_BYTES,
        folds_by=("table",),
        means="The server told the client to delete a row that it had never sent to it.",
        recognised="Every row that the client received is followed, and a delete matches none of them.",
        remedy="Report it to the server's authors, with a scrubbed copy of the capture.",
    )
    listens_to = (UnknownDeletes,)

    def on_fact(self, fact: UnknownDeletes, seen: Observation) -> Iterator[Finding]:
        row = spell_row(fact.table, fact.rows[0])
        yield self.about(seen, UNKNOWN_ROW(table=fact.table.name, count=len(fact.rows), row=row))
