"""Counts findings, folds those that are alike, and picks the one that best explains the trouble."""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from dissectors.base.codes import SEVERITIES, Code, Severity, Trait
from dissectors.core.findings import Finding

_KEPT = 100  # findings of each code, and folds too
_LISTED_CONNECTIONS = 10


@dataclass(slots=True, eq=False)
class Fold:
    """Findings that are shown as one."""

    first: Finding
    count: int = 0
    last_packet: int | None = None
    connections: list[int] = field(default_factory=list)  # the first few
    lasted: int = 0  # in all
    effects: list["Fold"] = field(default_factory=list)

    def add(self, finding: Finding) -> None:
        self.count += 1
        self.lasted += finding.lasted or 0
        if finding.packet is not None:
            self.last_packet = max(finding.packet, self.last_packet or 0)
            if finding.packet < (self.first.packet or 0):
                self.first = finding
        number = finding.connection
        if number is not None and number not in self.connections and len(self.connections) < _LISTED_CONNECTIONS:
            insort(self.connections, number)

    @property
    def gravity(self) -> int:
        return max(each.first.gravity for each in (self, *self.effects))


class FindingLog:
    def __init__(self) -> None:
        self.kept: list[Finding] = []
        self.counts: Counter[str] = Counter()
        self.provisional: list[Finding] = []  # later traffic may still reword or regrade these
        self.bystanders: Collection[int] = ()  # connections that were read, and are not the game's
        self._folds: defaultdict[tuple[Code, Severity], dict[Hashable, Fold]] = defaultdict(dict)

    def add(self, finding: Finding) -> None:
        self.counts[finding.code] += 1
        if self.counts[finding.code] <= _KEPT:
            self.kept.append(finding)
        if finding.is_provisional:
            self.provisional.append(finding)
        else:
            self._fold(finding)

    def settle(self) -> None:
        """The capture has ended, so each story can be given the finding that leads it."""
        pending, self.provisional = self.provisional, []
        leads: dict[Hashable, Finding] = {}
        for finding in sorted(pending, key=lambda each: (each.is_effect, not each.gravity, each.kind.rank)):
            lead = leads.setdefault(finding.story, finding) if finding.story is not None else finding
            finding.follows, finding.is_provisional = lead if lead.kind != finding.kind else None, False
        folds = {finding: self._fold(finding) for finding in pending if finding.follows is None}
        for finding in pending:
            cause = folds[finding.follows] if finding.follows else None
            if finding.follows and (fold := self._fold(finding, cause)) and cause and fold.count == 1:
                cause.effects.append(fold)

    def grades(self) -> set[tuple[Code, Severity]]:
        """Each code, with every severity that it was raised at. `view` reads them while a thread adds."""
        return {*self._folds.copy(), *((each.kind, each.severity) for each in self.provisional.copy())}

    def codes_from(self, least: str) -> set[Code]:
        """The codes that were raised at this severity or worse."""
        wanted = SEVERITIES[SEVERITIES.index(least) :]
        return {code for code, severity in self.grades() if severity in wanted}

    def gate(self, least: str, ignored: Collection[str]) -> str | None:
        """Why --fail-on fails, if it does."""
        names = sorted(code.name for code in self.codes_from(least) if code.name not in ignored)
        return f"--fail-on {least}: {', '.join(names)}" if names else None

    @property
    def worst(self) -> Severity | None:
        return max((severity for _, severity in self.grades()), key=SEVERITIES.index, default=None)

    def causes(self) -> list[Fold]:
        """The likeliest first, each followed by its effects."""
        folds = [fold for alike in self._folds.values() for fold in alike.values()]
        effects = {effect for fold in folds for effect in fold.effects}
        leads = sorted((fold for fold in folds if fold not in effects), key=self._likelihood)
        return [each for lead in leads for each in (lead, *sorted(lead.effects, key=lambda it: it.first.packet or 0))]

    def is_aside(self, fold: Fold) -> bool:
        return bool(fold.connections) and all(number in self.bystanders for number in fold.connections)

    def _likelihood(self, fold: Fold) -> tuple[int, ...]:
        finding = fold.first
        leads = Trait.EXPLAINS_ERRORS in finding.kind.traits
        return self.is_aside(fold), not leads, -fold.gravity, finding.kind.rank, -fold.lasted, finding.packet or 0

    def _fold(self, finding: Finding, cause: Fold | None = None) -> Fold | None:
        alike, key = self._folds[finding.kind, finding.severity], (finding.likeness, cause)
        if (fold := alike.get(key)) is None:
            if len(alike) >= _KEPT:
                return None
            fold = alike[key] = Fold(finding)
        fold.add(finding)
        return fold
