"""What the declaration of a finding code says. Code uses the declaration, never the bare name."""

from dataclasses import dataclass
from enum import Flag, StrEnum, auto


class Severity(StrEnum):
    NOTE = "note"
    WARNING = "warning"
    ERROR = "error"


class Group(StrEnum):
    MALFORMED = "malformed"
    CAPTURE = "capture"
    PROTOCOL = "protocol"
    SECURITY = "security"
    LIMIT = "limit"


SEVERITIES = tuple(severity.value for severity in Severity)
NOTE, WARNING, ERROR = Severity


class Evidence(Flag):
    """What a recording shows of one connection."""

    NONE = 0
    TCP = auto()  # acknowledgements and windows, of both sides
    PINGS = auto()
    ENDINGS = auto()
    BOTH_SIDES = auto()
    CLIENT_BYTES = auto()  # nothing that this side sent was lost
    SERVER_BYTES = auto()
    OPENING = auto()  # the WebSocket's handshake


class Trait(Flag):
    """How outputs treat a code."""

    NONE = 0
    SPOILS_VERDICT = auto()  # of its connection
    HIDES_TRAFFIC = auto()  # unless it is a note, no verdict holds for the whole capture
    ABOUT_VALUES = auto()  # a listing of decoded values mentions it
    TELLING = auto()  # though a note, it is worth a mention at the top of the report
    EVERY_LEG = auto()  # it counts on the second leg of a session too
    ONCE_FOR_ALL = auto()  # one connection's finding speaks for the others
    EXPLAINS_ERRORS = auto()  # it leads, whatever else was found
    NEEDS_THE_WIRE = auto()  # a scrubbed copy may lack its evidence
    IS_A_WAIT = auto()
    SEES_WAITS = auto()  # releases with no account of waits mistook some of those for this
    WAS_OVEREAGER = auto()  # those releases also raised it for ordinary HTTP requests, and for other sites'
    SEES_ENDINGS = auto()  # those releases misread how HTTP/2 ends a request, and a client that left while connecting


@dataclass(frozen=True, slots=True, kw_only=True)
class Code:
    name: str
    group: Group
    severity: Severity  # unless a finding gives another
    means: str
    recognised: str
    remedy: str
    rank: int = 100  # among findings of one severity the lowest leads, so a cause ranks before its effects
    needs: Evidence = Evidence.NONE
    folds_by: tuple[str, ...] = ()  # findings are shown as one if their words and these values are the same
    traits: Trait = Trait.NONE

    def __str__(self) -> str:
        return self.name

    def __hash__(self) -> int:
        return hash(self.name)
