"""What the capture stages hand to one another."""

from collections import Counter
from dataclasses import dataclass, field

from dissectors.core.connection import Stamp
from dissectors.core.findings import Finding

Packet = tuple[int, int, bytes, int]  # time in nanoseconds, link type, captured bytes, length on the wire

# Source and destination address, then source and destination port, as they stand in the headers.
FlowKey = bytes
# Key, sequence number, acknowledgement number, flags, payload, and how many payload bytes were not captured.
Segment = tuple[FlowKey, int, int, int, bytes, int]

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
NANOSECONDS = 1_000_000_000


@dataclass(slots=True)
class CaptureFacts:
    first_time: int | None = None
    latest: Stamp = (0, 0)
    other: Counter[str] = field(default_factory=Counter)  # packets that are not TCP, by protocol
    unread: Counter[str] = field(default_factory=Counter)  # packets that may be, by why we cannot tell
    faults: list[Finding] = field(default_factory=list)  # not yet emitted
    interrupted: bool = False

    @property
    def packets(self) -> int:
        return self.latest[0]

    @property
    def last_time(self) -> int | None:
        return self.latest[1] if self.packets else None
