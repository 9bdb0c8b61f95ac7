"""Calls each rule's hooks, where the recording has the evidence that the rule needs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from analyzer.audit.partings import Parting
from analyzer.diagnosis.case import Case
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import Evidence
from dissectors.core.events import Observation
from dissectors.core.findings import Finding


class Runner:
    def __init__(self, kinds: Sequence[type[Rule]], case: Case) -> None:
        self._case = case
        self._rules = [kind(case) for kind in kinds]
        closers = [rule for rule in self._rules if type(rule).on_close is not Rule.on_close]
        self._closers_for = cache(lambda evidence: [rule for rule in closers if rule.code.needs in evidence])
        self._listeners: defaultdict[type, list[Rule]] = defaultdict(list)
        for rule in self._rules:
            for fact in rule.listens_to:
                self._listeners[fact].append(rule)
        self._open: list[tuple[Rule, Finding, Observation | Parting]] = []

    def observe(self, seen: Observation) -> Iterator[Finding]:
        for rule in self._listeners.get(type(seen.fact), ()):
            if not rule.code.needs or rule.code.needs in seen.connection.evidence:
                yield from (self._kept(rule, each, seen) for each in rule.on_fact(seen.fact, seen))

    def close(self, parting: Parting) -> Iterator[Finding]:
        for rule in self._closers_for(parting.connection.evidence):
            for finding in rule.on_close(parting):
                yield self._kept(rule, finding, parting)

    def finish(self) -> Iterator[Finding]:
        """Each rule sees the findings of those before it in the list."""
        for rule, finding, subject in self._open:
            rule.revise(finding, subject)
        self._open.clear()
        by_id = {each.id: each for each in (*self._case.audit.connections, *self._case.audit.attempts.unopened)}
        for rule in self._rules:
            for finding in rule.on_finish():
                connection = by_id.get(finding.connection) if finding.connection is not None else None
                if rule.code.needs is Evidence.NONE or (connection and rule.code.needs in connection.evidence):
                    finding.is_provisional = True  # it may yet turn out to be another's effect
                    yield finding

    def _kept(self, rule: Rule, finding: Finding, subject: Observation | Parting) -> Finding:
        if type(rule).revise is not Rule.revise:
            finding.is_provisional = True
            self._open.append((rule, finding, subject))
        return finding
