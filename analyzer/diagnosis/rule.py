"""What a rule is: one code, the few hooks that it listens to, and its sentences."""

from collections.abc import Iterable
from typing import Any, ClassVar

from analyzer.audit.partings import Parting
from analyzer.diagnosis.case import Case
from dissectors.base.codes import Code
from dissectors.base.words import Saying
from dissectors.core.connection import Connection
from dissectors.core.events import Observation
from dissectors.core.findings import Finding
from dissectors.core.timing import Stamp


class Rule:
    """The runner passes over a connection that lacks the evidence which `code` needs."""

    code: ClassVar[Code]
    listens_to: ClassVar[tuple[type, ...]] = ()  # the facts that `on_fact` gets

    def __init__(self, case: Case) -> None:
        self.case = case

    def on_fact(self, fact: Any, seen: Observation) -> Iterable[Finding]:
        return ()

    def on_close(self, parting: Parting) -> Iterable[Finding]:
        """A connection has ended, or the capture has."""
        return ()

    def on_finish(self) -> Iterable[Finding]:
        return ()

    def revise(self, finding: Finding, subject: Any) -> None:
        """Once the capture has ended, for each of this rule's earlier findings, with what its hook was given."""

    def at(self, connection: Connection, stamp: Stamp, direction: int | None, saying: Saying, **more: Any) -> Finding:
        return Finding(self.code, saying, stamp[0], connection.id, direction, time=stamp[1], **more)

    def about(self, seen: Observation, saying: Saying, **more: Any) -> Finding:
        return self.at(seen.connection, seen.stamp, seen.direction, saying, **more)
