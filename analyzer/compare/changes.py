"""One figure of two recordings, and what its difference means."""

from dataclasses import dataclass
from enum import StrEnum

from analyzer.report.units import spell_milliseconds
from dissectors.base.wording import shortened, spell_size


class ChangeKind(StrEnum):
    """The `kind` of a change."""

    OUTCOME = "outcome"
    FAILURES = "failures"
    FINDING = "finding"
    LATENCY = "latency"
    BYTES = "bytes"
    CALLS = "calls"
    SCHEMA = "schema"


class Verdict(StrEnum):
    WORSE = "worse"
    DIFFERENT = "different"  # and neither worse nor better
    BETTER = "better"
    UNSURE = "unsure"  # there are too few samples
    SAME = "same"


class Measure(StrEnum):
    """The unit of a change's figures."""

    MILLISECONDS = "ms"
    BYTES = "bytes"
    BYTE_RATE = "bytes/s"
    CALL_RATE = "calls/s"
    SHARE = "share"

    def spell(self, value: float) -> str:
        match self:
            case Measure.MILLISECONDS:
                return f"{spell_milliseconds(value)} ms"
            case Measure.BYTES:
                return spell_size(value)
            case Measure.BYTE_RATE:
                return f"{spell_size(value)}/s"
            case Measure.CALL_RATE:
                return f"{value:,.1f}/s" if value >= 0.95 or not value else f"{value:.2g}/s"
            case Measure.SHARE:
                return f"{value:.1%}"


@dataclass(frozen=True, slots=True)
class Change:
    kind: ChangeKind
    name: str
    before: float | str | None
    after: float | str | None
    verdict: Verdict
    message: str
    unit: Measure | None = None
    label: str = ""  # what the figure is, to fit into a sentence
    weight: float = 0  # the larger comes first among those of its kind


def factor(before: float, after: float) -> float:
    """How many times the one is the other."""
    return max(before, after) / max(min(before, after), 1e-9)


def how_much(before: float, after: float, more: str, less: str, same: str) -> str:
    """Such as ": 3 times as long", or ": 40% longer". Nothing if either figure is zero."""
    if min(before, after) <= 0:
        return ""
    if after < before:
        return f": {min(0.99, 1 - after / before):.0%} {less}"
    times = after / before
    return f": {times - 1:.0%} {more}" if times < 1.95 else f": {times:,.{int(times < 9.95)}f} times as {same}"


def quoted(sql: str) -> str:
    return f"`{shortened(sql, 100)}`"
