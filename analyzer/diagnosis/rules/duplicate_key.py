from collections.abc import Iterator

from analyzer.audit.facts import DoubledKey
from analyzer.audit.table_cache import spell_row
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import ERROR, Code, Evidence, Group
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

DOUBLED = Words(
    "The client now holds two rows of {table} with the same {key}",
    "After {source}, it has both {old} and {new}.",
    "Check that the schema has the right primary key. If it has, the server left out a delete, so report that with "
    "this capture.",
    Party.SERVER,
)


class DuplicateKey(Rule):
    code = Code(
        name="duplicate-key",
        group=Group.PROTOCOL,
        severity=ERROR,
        rank=34,
        needs=Evidence.OPENING | Evidence.SERVER_BYTES,
        folds_by=("table",),
        means="The client holds two different rows with one primary key, which no table can have.",
        recognised="Every row that the client received is followed, and an insert repeats the key of one of them.",
        remedy="Check the schema's primary key. If it is right, the server left out a delete, so report that.",
    )
    listens_to = (DoubledKey,)

    def on_fact(self, fact: DoubledKey, seen: Observation) -> Iterator[Finding]:
        table = fact.table
        old, new = spell_row(table, fact.old), spell_row(table, fact.new)
        yield self.about(seen, DOUBLED(table=table.name, key=table.key_column, old=old, new=new))
