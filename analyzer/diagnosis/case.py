"""All that a rule may look at."""

from functools import cached_property

from analyzer.audit.folds import Audit
from analyzer.audit.legs import Legs
from analyzer.diagnosis.log import FindingLog
from analyzer.diagnosis.why.hang_ups import HangUps
from analyzer.diagnosis.why.troubles import Troubles
from analyzer.sources.source import CaptureFacts
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas


class Case:
    def __init__(self, capture: CaptureFacts, audit: Audit, legs: Legs, schemas: ModuleSchemas) -> None:
        self.capture = capture
        self.audit = audit
        self.legs = legs
        self.schemas = schemas
        self.log = FindingLog()
        self.only: frozenset[int] = frozenset()  # the connections to look at, if not all

    @property
    def decoded_any(self) -> bool:
        return bool(self.audit.traffic.messages)

    @cached_property
    def troubles(self) -> Troubles:
        """This and the next are only for when the capture has ended."""
        return Troubles(self.audit)

    @cached_property
    def hang_ups(self) -> HangUps:
        return HangUps(self.audit, self.legs, self.troubles)
