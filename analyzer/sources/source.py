"""What every kind of recording gives the analysis."""

import sys
from collections import Counter
from collections.abc import Callable, Generator, Sequence, Sized
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar

from dissectors.core.codes.unread_packets import UNREAD, UNREAD_PACKETS
from dissectors.core.connection import Hidden
from dissectors.core.events import Event
from dissectors.core.findings import Finding
from dissectors.core.scope import Settings
from dissectors.core.timing import Stamp


class Emptiness(Enum):
    """Why a log may hold no message."""

    BROWSER_OMITS = auto()
    WRITER_OMITS = auto()
    OLD_PLAYWRIGHT = auto()
    PLAYWRIGHT_OMITS = auto()
    PLAYWRIGHT_SAW_NONE = auto()
    EXPORTED_EARLY = auto()
    STILL_OPEN = auto()
    OPENED_LATE = auto()
    NO_RAW_BYTES = auto()
    LOGGED_LATE = auto()
    NO_FLOWS = auto()


@dataclass(slots=True)
class CaptureFacts:
    source: str = "pcap"  # the kind of recording
    hidden: Hidden = Hidden.NOTHING  # by that kind
    late_start: bool = False  # some connection began before the capture did
    first_time: int | None = None
    file_starts: list[int] = field(default_factory=list)  # where several packet captures are read as one
    latest: Stamp = (0, 0)
    other: Counter[str] = field(default_factory=Counter)  # packets that are not TCP, by protocol
    unread: Counter[str] = field(default_factory=Counter)  # packets that may be, by why we cannot tell
    faults: list[Finding] = field(default_factory=list)  # not yet emitted
    interrupted: bool = False
    stopped_early: bool = False  # at the packet that the user named, so more may follow
    emptiness: Emptiness | None = None  # of a log that was read whole, or that leaves its messages out
    lacks_messages: bool = False  # sockets are listed, but what they carried is not
    writer: str = ""  # the program that wrote the log, where that matters

    @property
    def packets(self) -> int:
        return self.latest[0]

    @property
    def last_time(self) -> int | None:
        return self.latest[1] if self.packets else None


class Level(Enum):
    """Where a source enters the pipeline."""

    PACKETS = auto()
    STREAMS = auto()
    MESSAGES = auto()


class Source:
    kind: ClassVar[str]  # as the report names it
    title: ClassVar[str]  # as a sentence does
    level: ClassVar[Level]
    hides: ClassVar[Hidden] = Hidden.NOTHING

    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        self.paths = paths
        self.settings = settings
        self.emit = emit
        self.facts = facts
        self.last_packet = sys.maxsize  # reading stops after this one

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        """By the start of a file, after any decompression."""
        raise NotImplementedError

    def look_ahead(self) -> None:
        """Before the run: learn the schemas and keys that come after the traffic that needs them."""

    def stop_after(self, packet: int) -> None:
        self.last_packet = packet

    @property
    def progress(self) -> float | None:
        """The share that has been read, if that is known."""
        return None

    def run(self, outbox: Sized) -> Generator[None, None, None]:
        """Read everything, pausing whenever `outbox` holds something and now and then besides."""
        raise NotImplementedError

    def report_faults(self) -> None:
        facts = self.facts
        for fault in () if facts.interrupted else facts.faults:
            fault.time = facts.last_time
            self.emit(fault)
        for cause, count in facts.unread.items():
            self.emit(Finding(UNREAD_PACKETS, UNREAD(count=count, cause=cause)))
