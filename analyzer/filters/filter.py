"""A compiled filter, which tests messages and calls, and picks rows."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from analyzer.filters.conditions import Condition
from analyzer.filters.fields import Subject
from analyzer.report.listings.broadcasts import Recent
from analyzer.report.listings.changes import Run, listed_entries, runs_in, runs_of
from analyzer.report.listings.records import Records
from dissectors.core.events import WireMessage

COSTLY_FIELDS = frozenset({"row", "old", "op", "body"})
SHARED_FIELDS = COSTLY_FIELDS | {"table", "type", "size"}  # the same for all who receive a broadcast
ROW_FIELDS = frozenset({"row", "old", "op", "table"})  # these differ between the rows of a message

_Part = tuple[int, ...]  # of a message: a table entry and one of its runs, or () for the whole


class Filter:
    def __init__(self, condition: Condition, fields: set[str], compared: set[tuple[str, str]]) -> None:
        self.fields = fields  # without their paths
        self.compared = compared  # each field, with a text that it should equal
        self.is_shared = fields <= SHARED_FIELDS
        self._condition = condition
        self._is_costly = not fields.isdisjoint(COSTLY_FIELDS)
        self._verdicts = Recent(lambda _: defaultdict[_Part, dict[object, Any]](dict))

    def __call__(self, subject: Subject) -> bool:
        """Whether a message or a call passes, or a run of one row."""
        if self._is_costly and subject.run is None and subject.message.content.changes:
            subject.verdicts = self._verdicts(subject.message)[()]
        return self._condition.holds(subject)

    def picks(self, subject: Subject) -> list[int]:
        """Where the rows that pass stand in the subject's run."""
        return sorted(self._condition.picks(subject))

    def runs(self, message: WireMessage, records: Records, tables: Collection[str] = ()) -> Iterator[Run]:
        """The rows of a message that pass, each judged by itself. `tables` are the only ones wanted, if any."""
        if self.fields.isdisjoint(ROW_FIELDS):
            yield from runs_in(message, tables) if self(Subject(message, records)) else ()
            return
        verdicts = self._verdicts(message)
        for entry, change in enumerate(listed_entries(message)):
            for number, run in enumerate(runs_of(change) if not tables or change.table.name in tables else ()):
                subject = Subject(message, records, run)
                subject.verdicts = verdicts[entry, number]
                if picked := self.picks(subject):
                    yield run if len(picked) == len(run.rows) else run.only(picked)
