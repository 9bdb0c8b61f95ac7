"""Counts findings, folds those with one cause together, and picks the one that best explains the trouble."""

import re
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from dissectors.core.findings import SEVERITIES, Finding, Group, Severity

_KEPT = 100  # findings of each code, and causes too
_LISTED_CONNECTIONS = 10
_FIGURE = re.compile(r"\d[\d,.]*")
# Among findings of one severity, causes come before their effects. Malformed payloads go first.
_LIKELIEST = (
    "oversized-message",
    "peer-unreachable",
    "tls-failed",
    "http-error",
    "upgrade-refused",
    "upgrade-unanswered",
    "connection-refused",
    "cache-diverges",
    "delete-unknown-row",
    "duplicate-key",
    "error-close",
    "connect-failed",
    "idle-timeout",
    "receiver-stalled",
    "subscription-error",
    "not-in-schema",
    "unanswered-subscribe",
    "unanswered-call",
    "unmatched-reply",
    "abrupt-close",
)


@dataclass(slots=True)
class Cause:
    first: Finding
    count: int = 0
    last_packet: int | None = None
    connections: list[int] = field(default_factory=list)  # the first few

    def add(self, finding: Finding) -> None:
        self.count += 1
        if finding.packet is not None:
            self.last_packet = max(finding.packet, self.last_packet or 0)
            if finding.packet < (self.first.packet or 0):
                self.first = finding
        number = finding.connection
        if number is not None and number not in self.connections and len(self.connections) < _LISTED_CONNECTIONS:
            insort(self.connections, number)


class FindingLog:
    def __init__(self) -> None:
        self.kept: list[Finding] = []
        self.counts: Counter[str] = Counter()
        self.provisional: list[Finding] = []  # later traffic may still reword or regrade these
        self._causes: defaultdict[tuple[str, Severity], dict[Hashable, Cause]] = defaultdict(dict)

    def add(self, finding: Finding, provisional: bool = False) -> None:
        self.counts[finding.code] += 1
        if self.counts[finding.code] <= _KEPT:
            self.kept.append(finding)
        if provisional:
            self.provisional.append(finding)
        else:
            self._fold(finding)

    def settle(self) -> None:
        while self.provisional:
            self._fold(self.provisional.pop())

    def grades(self) -> set[tuple[str, Severity]]:
        """Each code, with every severity that it was raised at."""
        return {
            *self._causes.copy(),
            *((each.code, each.severity) for each in self.provisional.copy()),
        }  # `view` reads while a thread adds

    def codes_from(self, least: str) -> list[str]:
        """The codes that were raised at this severity or worse."""
        wanted = SEVERITIES[SEVERITIES.index(least) :]
        return sorted({code for code, severity in self.grades() if severity in wanted})

    def gate(self, least: str, ignored: Collection[str]) -> str | None:
        """Why --fail-on fails, if it does."""
        codes = [code for code in self.codes_from(least) if code not in ignored]
        return f"--fail-on {least}: {', '.join(codes)}" if codes else None

    @property
    def worst(self) -> Severity | None:
        return max((severity for _, severity in self.grades()), key=SEVERITIES.index, default=None)

    def causes(self) -> list[Cause]:
        """The likeliest first."""
        return sorted((cause for alike in self._causes.values() for cause in alike.values()), key=_likelihood)

    def _fold(self, finding: Finding) -> None:
        alike, key = self._causes[finding.code, finding.severity], finding.cause
        if key is None:
            key = finding.direction, _FIGURE.sub("", f"{finding.path} {finding.message}")
        if key not in alike and len(alike) >= _KEPT:
            return
        alike.setdefault(key, Cause(finding)).add(finding)


def _likelihood(cause: Cause) -> tuple[int, ...]:
    finding = cause.first
    if finding.code == "newer-protocol":  # it explains the errors beside it
        return -len(SEVERITIES), 0, 0
    if finding.group is Group.MALFORMED:
        place = -1
    else:
        place = (
            _LIKELIEST.index(finding.code) if finding.code in _LIKELIEST else 100 + (finding.group is Group.SECURITY)
        )
    return -finding.rank, place, finding.packet or 0
