"""One thing that a recorded client did, and how it fared."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from analyzer.audit.queries import normalised
from analyzer.network.playback.recorded import RecordedPost, RecordedSocket
from analyzer.network.replay.mentions import Mention
from dissectors.core.events import Request
from dissectors.core.states import Outcome
from dissectors.core.timing import Stamp

# What differs from one run to the next: identities, connection ids, UUIDs and times.
_PASSING = re.compile(
    r"(?:0x)?[0-9a-f]{16,}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|\b1[0-9]{9}(?:[0-9]{3})?\b"
    r"|[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9:.]{5,}(?:Z|[+-][0-9:]{5})?",
    re.IGNORECASE,
)
_STACK_FRAME = re.compile(r"\n\s+(?:[0-9]+: +0x|at ).*")  # these move with every build of the module


class Act(Enum):
    CONNECT = auto()
    SEND = auto()
    POST = auto()
    LEAVE = auto()


class Fate(NamedTuple):
    outcome: Outcome
    error: str | None = None
    read_at: str | int | None = None  # by the server's clock

    @property
    def gist(self) -> tuple[Outcome, str]:
        return self.outcome, _PASSING.sub("?", self.words)

    @property
    def words(self) -> str:
        return _STACK_FRAME.sub("", self.error or "").strip()


@dataclass(slots=True, eq=False)
class Errand:
    act: Act
    stamp: Stamp
    connection: int
    player: str  # its recorded identity, or whatever else tells it from the others; empty for nobody
    database: str
    socket: RecordedSocket | None = None
    post: RecordedPost | None = None
    request: Request | None = None
    payload: bytes = b""
    is_text: bool = False
    mentions: tuple[Mention, ...] = ()
    answered: Stamp | None = None  # if a reply is to be waited for
    fate: Fate | None = None  # of those
    turn: int = 0  # the packet whose place it takes in the order of the replay

    @property
    def name(self) -> str:
        if self.request is None:
            return "connect"
        return self.request.name or "; ".join(map(normalised, self.request.queries)) or self.request.kind.value
