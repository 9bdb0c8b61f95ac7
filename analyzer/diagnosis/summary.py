"""Takes every event through the audits and the rules, and keeps what reports need."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from analyzer.audit.folds import Audit
from analyzer.audit.legs import Legs
from analyzer.audit.relevance import is_counted, is_ours, is_socket
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.misfits import Misfits
from analyzer.diagnosis.rule import Rule
from analyzer.diagnosis.rules import RULES
from analyzer.diagnosis.runner import Runner
from analyzer.diagnosis.verdicts import Verdicts
from analyzer.sources.source import CaptureFacts
from dissectors.base.codes import Trait
from dissectors.core.events import Closed, ControlFrame, Event, Observation, Opening, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.scope import Settings
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas


class Summary(Case):
    def __init__(
        self, capture: CaptureFacts, settings: Settings, keep_caches: bool = False, rules: Sequence[type[Rule]] = RULES
    ) -> None:
        audit = Audit(settings.limits, self._judge)
        super().__init__(capture, audit, Legs(partial(self.accept, released=True)), settings.part(ModuleSchemas))
        self.connections, self.traffic, self.calls = audit.connections, audit.traffic, audit.calls
        self.caches = audit.caches
        self.verdicts = Verdicts(capture)
        self.listener: Callable[[Event], None] | None = None
        self._runner = Runner(rules, self)
        self._misfits = Misfits(audit.caches)
        self._keep_caches = keep_caches

    def accept(self, event: Event, released: bool = False) -> None:
        if (self.legs.watching or self.only) and not released:
            self._admit(event)
            return
        if type(event) is not WireMessage:
            if not self._accept_other(event, released):
                return
        elif event.connection.same_as is None:
            if event.findings:
                self._misfits.review(event)
            self.audit.message(event)
            for finding in event.findings:
                self._count(finding)
        else:
            for finding in event.findings:
                if Trait.EVERY_LEG in finding.kind.traits:  # the counted leg has the others
                    self._count(finding)
        if self.listener is not None:
            self.listener(event)

    def finish(self) -> None:
        """The capture has ended, so what depends on all of it can be judged."""
        self.legs.flush()
        self._raise(self._runner.finish())
        for finding in self.log.provisional:
            self.verdicts.note(finding)
        if any(map(is_socket, self.connections)):
            self.log.bystanders = {each.id for each in self.connections if each.protocol and not is_ours(each)}
        self.log.settle()

    def _accept_other(self, event: Event, released: bool) -> bool:
        """Returns whether listeners get it now."""
        if isinstance(event, Opening) and not released:
            self.legs.accept(event)
            return False
        if isinstance(event, Observation):
            self.audit.observe(event)
            self._judge(event)
            return False
        if isinstance(event, Finding):
            self._count(event)
        elif isinstance(event, Closed):
            self._close(event)
        elif isinstance(event, ControlFrame) and event.connection.same_as is None:
            self.audit.control(event)
        return True

    def _admit(self, event: Event) -> None:
        number = event.connection if isinstance(event, Finding) else event.connection.id
        if not self.only or number is None or number in self.only:
            self.legs.accept(event)
        elif isinstance(event, WireMessage):
            self._raise(each for each in event.findings if Trait.ONCE_FOR_ALL in each.kind.traits)

    def _judge(self, seen: Observation) -> None:
        if seen.message is None:
            self._raise(self._runner.observe(seen))
        else:
            for finding in self._runner.observe(seen):
                seen.message.add(finding)

    def _raise(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.accept(finding, released=True)

    def _count(self, finding: Finding) -> None:
        self.log.add(finding)
        if not finding.is_provisional:
            self.verdicts.note(finding)

    def _close(self, closed: Closed) -> None:
        connection = closed.connection
        self._raise(self._runner.close(self.audit.close(closed, self.capture.latest)))
        if is_counted(connection):
            cache = self.caches.get(connection) if self._keep_caches else self.caches.pop(connection, None)
            self.verdicts.close(connection, cache)
