"""Findings: what was wrong, and where."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from dissectors.base.codes import SEVERITIES, Code, Group, Severity
from dissectors.base.errors import DecodeError
from dissectors.base.malformed import undecodable
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH, VALUE_MISFIT
from dissectors.base.words import Party, Role, Saying
from dissectors.core.codes.catalog import DECODING_CODES
from dissectors.core.connection import SENDERS

_EXCERPT_ROW = 16
_INDEX = re.compile(r"\[\d+\]")


@dataclass(frozen=True, slots=True)
class Excerpt:
    """The bytes around a fault, as they are and with tokens masked."""

    start: int
    data: bytes
    masked: bytes

    @classmethod
    def around(cls, offset: int, data: bytes, masked: bytes | None = None) -> "Excerpt":
        start = max(0, min(offset, len(data) - 1) // _EXCERPT_ROW - 1) * _EXCERPT_ROW
        window = slice(start, start + 3 * _EXCERPT_ROW)
        return cls(start, data[window], (data if masked is None else masked)[window])


@dataclass(slots=True, eq=False)
class Finding:
    kind: Code
    saying: Saying
    packet: int | None = None
    connection: int | None = None
    direction: int | None = None
    path: str | None = None
    offset: int | None = None
    excerpt: Excerpt | None = None
    graded: Severity | None = None  # if not as its code usually is
    time: int | None = None
    request: Any = None  # the Request it is about, if it is found after that message has gone by
    why: str | None = None  # the cause of a wait or an ending
    blamed: Party | Role | None = None  # by that cause, in place of the party in its words
    lasted: int | None = None  # nanoseconds
    is_provisional: bool = False  # its rule may revise it when the capture ends
    story: Hashable = None  # findings that share one are a cause and its effects
    is_effect: bool = False  # it leads its story only if no cause does
    follows: "Finding | None" = None  # the one that leads its story

    @classmethod
    def of(cls, fault: DecodeError, more: Saying | None = None, **where: Any) -> "Finding":
        kind = DECODING_CODES[fault.code]
        usual = VALUE_MISFIT(detail=fault.message) if kind is SCHEMA_MISMATCH else None
        saying = fault.saying or usual or undecodable(kind, fault.message)
        return cls(kind, saying + more, offset=fault.offset, **where)

    @property
    def code(self) -> str:
        return self.kind.name

    @property
    def severity(self) -> Severity:
        return self.graded or self.kind.severity

    @property
    def group(self) -> Group:
        return self.kind.group

    @property
    def gravity(self) -> int:
        """0 for a note."""
        return SEVERITIES.index(self.severity)

    @property
    def party(self) -> Party | None:
        party = self.blamed or self.saying.party
        if isinstance(party, Role):
            return None if self.direction is None else Party(SENDERS[self.direction])
        return party

    @property
    def title(self) -> str:
        return f"{self.saying.title(self._surroundings())}."

    @property
    def message(self) -> str:
        return self.saying.seen(self._surroundings())

    @property
    def advice(self) -> str:
        return self.saying.advice(self._surroundings())

    @property
    def text(self) -> str:
        """All of it, as one paragraph."""
        return f"{self.title} {self.message} {self.advice}"

    @property
    def gist(self) -> str:
        """For a line that already shows the message and its place."""
        return self.saying.value("detail") or self.title

    @property
    def likeness(self) -> Hashable:
        """Findings with the same likeness are shown as one."""
        values = (
            _INDEX.sub("[]", self.path or "") if name == "path" else self.saying.value(name)
            for name in self.kind.folds_by
        )
        return self.direction, *(part.words for part in self.saying.parts), *values

    def _surroundings(self) -> dict[str, Any]:
        source = "the input" if self.packet is None else f"packet {self.packet}"
        message = "the input" if self.packet is None else f"the message in {source}"
        field = f" ({self.path})" if self.path else ""
        sender, receiver = ("sender", "receiver") if self.direction is None else SENDERS[:: 1 - 2 * self.direction]
        place = f"byte {self.offset or 0:,} of {message}{field}"
        return {"source": source, "place": place, "sender": sender, "receiver": receiver}
