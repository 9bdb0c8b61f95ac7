"""Findings: what was wrong, and where. The codes are stable."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from dissectors.base.wording import shortened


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

_MALFORMED = (
    "truncated",
    "trailing-bytes",
    "unknown-tag",
    "invalid-utf8",
    "invalid-bool",
    "invalid-json",
    "bad-offset",
    "bad-length",
    "bad-compression",
    "bad-row-list",
    "schema-mismatch",
    "bad-frame",
)

# Each code's group, and its severity unless the finding gives another.
CODES: dict[str, tuple[Group, Severity]] = {
    **dict.fromkeys(_MALFORMED, (Group.MALFORMED, ERROR)),
    "capture-cut": (Group.CAPTURE, WARNING),
    "capture-gap": (Group.CAPTURE, WARNING),
    "no-handshake": (Group.CAPTURE, NOTE),
    "tls-no-key": (Group.CAPTURE, WARNING),
    "no-schema": (Group.CAPTURE, NOTE),
    "partial-message": (Group.CAPTURE, NOTE),
    "unread-packets": (Group.CAPTURE, WARNING),
    "unsupported-protocol": (Group.CAPTURE, WARNING),
    "newer-protocol": (Group.CAPTURE, WARNING),
    "no-traffic": (Group.CAPTURE, WARNING),
    "one-direction": (Group.CAPTURE, WARNING),
    "same-session": (Group.CAPTURE, NOTE),
    "schema-unused": (Group.CAPTURE, WARNING),
    "connect-failed": (Group.PROTOCOL, ERROR),
    "tls-failed": (Group.PROTOCOL, ERROR),
    "http-error": (Group.PROTOCOL, ERROR),
    "upgrade-unanswered": (Group.PROTOCOL, ERROR),
    "receiver-stalled": (Group.PROTOCOL, WARNING),
    "peer-unreachable": (Group.PROTOCOL, ERROR),
    "unanswered-subscribe": (Group.PROTOCOL, WARNING),
    "cache-diverges": (Group.PROTOCOL, ERROR),
    "identity-churn": (Group.PROTOCOL, NOTE),
    "duplicate-connection": (Group.PROTOCOL, NOTE),
    "module-changed": (Group.PROTOCOL, NOTE),
    "unanswered-call": (Group.PROTOCOL, NOTE),
    "unmatched-reply": (Group.PROTOCOL, WARNING),
    "subscription-error": (Group.PROTOCOL, WARNING),
    "delete-unknown-row": (Group.PROTOCOL, ERROR),
    "duplicate-key": (Group.PROTOCOL, ERROR),
    "not-in-schema": (Group.PROTOCOL, WARNING),
    "oversized-message": (Group.PROTOCOL, ERROR),
    "upgrade-refused": (Group.PROTOCOL, ERROR),
    "connection-refused": (Group.PROTOCOL, ERROR),
    "error-close": (Group.PROTOCOL, ERROR),
    "idle-timeout": (Group.PROTOCOL, WARNING),
    "abrupt-close": (Group.PROTOCOL, WARNING),
    "unmasked-frame": (Group.PROTOCOL, WARNING),
    "dialect": (Group.PROTOCOL, NOTE),
    "plaintext-token": (Group.SECURITY, WARNING),
    "args-broadcast": (Group.SECURITY, NOTE),
    "limit-exceeded": (Group.LIMIT, WARNING),
}

_EXCERPT_ROW = 16
_LONGEST_MESSAGE = 2000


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
    code: str
    message: str
    packet: int | None = None
    connection: int | None = None
    direction: int | None = None
    path: str | None = None
    offset: int | None = None
    excerpt: Excerpt | None = None
    graded: Severity | None = None  # if not as its code usually is
    time: int | None = None
    request: Any = None  # the Request it is about, if it is found after that message has gone by
    cause: Hashable = None  # findings of one code and cause are shown as one; by default, those worded alike

    def __post_init__(self) -> None:
        self.message = shortened(self.message, _LONGEST_MESSAGE)  # it may quote a name of any length

    @property
    def severity(self) -> Severity:
        return self.graded or CODES[self.code][1]

    @property
    def group(self) -> Group:
        return CODES[self.code][0]

    @property
    def rank(self) -> int:
        return SEVERITIES.index(self.severity)
