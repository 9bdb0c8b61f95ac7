"""Findings: what was wrong, and where. The codes are stable."""

from dataclasses import dataclass
from typing import Any

from dissectors.base.wording import shortened

SEVERITIES = ("note", "warning", "error")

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
CODES: dict[str, tuple[str, str]] = {
    **dict.fromkeys(_MALFORMED, ("malformed", "error")),
    "capture-cut": ("capture", "warning"),
    "capture-gap": ("capture", "warning"),
    "no-handshake": ("capture", "note"),
    "tls-no-key": ("capture", "warning"),
    "no-schema": ("capture", "note"),
    "partial-message": ("capture", "note"),
    "unread-packets": ("capture", "warning"),
    "unsupported-protocol": ("capture", "warning"),
    "newer-protocol": ("capture", "warning"),
    "unanswered-call": ("protocol", "note"),
    "unmatched-reply": ("protocol", "warning"),
    "subscription-error": ("protocol", "warning"),
    "delete-unknown-row": ("protocol", "error"),
    "duplicate-key": ("protocol", "error"),
    "not-in-schema": ("protocol", "warning"),
    "oversized-message": ("protocol", "error"),
    "upgrade-refused": ("protocol", "error"),
    "connection-refused": ("protocol", "error"),
    "error-close": ("protocol", "error"),
    "idle-timeout": ("protocol", "warning"),
    "abrupt-close": ("protocol", "warning"),
    "unmasked-frame": ("protocol", "warning"),
    "dialect": ("protocol", "note"),
    "plaintext-token": ("security", "warning"),
    "args-broadcast": ("security", "note"),
    "limit-exceeded": ("limit", "warning"),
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


@dataclass(slots=True)
class Finding:
    code: str
    message: str
    packet: int | None = None
    connection: int | None = None
    direction: int | None = None
    path: str | None = None
    offset: int | None = None
    excerpt: Excerpt | None = None
    severity: str = ""
    time: int | None = None
    request: Any = None  # the Request it is about, if it is found after that message has gone by

    def __post_init__(self) -> None:
        self.message = shortened(self.message, _LONGEST_MESSAGE)  # it may quote a name of any length
        self.severity = self.severity or CODES[self.code][1]

    @property
    def group(self) -> str:
        return CODES[self.code][0]

    @property
    def rank(self) -> int:
        return SEVERITIES.index(self.severity)
