"""What scrubbing kept, changed and left out, and the sentences that say so."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from analyzer.diagnosis.catalog import CODES
from dissectors.base.codes import Trait
from dissectors.base.wording import counted
from dissectors.protocols.spacetimedb.http.credentials import Secret


class LeftOut(StrEnum):
    CONNECTION = "connection(s) that nothing was decoded on"
    MESSAGE = "message(s) in an unknown protocol"
    BYTE = "unreadable byte(s)"
    CONTENT = "message body(ies) that would not inflate"
    REQUEST = "other HTTP request(s)"
    HEADER = "HTTP header(s)"
    PARAMETER = "URL parameter(s)"
    BODY = "HTTP body(ies)"


@dataclass(slots=True)
class Tally:
    connections: int = 0
    messages: int = 0
    changed: int = 0  # messages that held a secret, the server's first apart
    left_out: Counter[LeftOut] = field(default_factory=Counter)

    def leave_out(self, what: LeftOut, count: int = 1) -> None:
        self.left_out[what] += count

    def noting(self, message: bytes, cleaned: bytes) -> bytes:
        self.changed += cleaned != message
        return cleaned

    def sentences(self, target: str, secrets: Mapping[Secret, int], codes: Container[str]) -> Iterator[str]:
        """`codes` are those of the original's findings."""
        yield f"wrote {counted(self.connections, 'connection')} with {counted(self.messages, 'message')} to {target}"
        inside = f"; {counted(self.changed, 'message')} held one in its data" if self.changed else ""
        yield f"removed {_listed(secrets)}{inside}" if secrets else "found no tokens, cookies or keys to remove"
        if left_out := _listed({what: self.left_out[what] for what in LeftOut}):
            yield f"left out {left_out}"
        if lost := [name for name, code in CODES.items() if name in codes and Trait.NEEDS_THE_WIRE in code.traits]:
            yield f"the copy may not show these findings, whose evidence was left out: {', '.join(lost)}"
        yield "rows, arguments, queries, identities and addresses are kept, so read them before you share the file"


def _listed(counts: Mapping[Secret, int] | Mapping[LeftOut, int]) -> str:
    return ", ".join(f"{count:,} {_inflected(what, count)}" for what, count in counts.items() if count)


def _inflected(noun: str, count: int) -> str:
    if count == 1:
        return noun.replace("(s)", "").replace("(ies)", "")
    return noun.replace("(s)", "s").replace("y(ies)", "ies")
