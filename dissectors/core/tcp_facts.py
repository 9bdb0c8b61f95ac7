"""What TCP itself shows of a connection: the evidence for a slow or dead path."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dissectors.core.timing import Spans, Stamp


@dataclass(slots=True, eq=False)
class Delivery:
    """The bytes up to `end`, and when the other side's TCP acknowledged them."""

    end: int
    acked: int | None = None


@dataclass(slots=True)
class SideFacts:
    syns: int = 0
    retransmissions: int = 0
    outages: Spans = field(default_factory=Spans)  # its data was lost and sent again
    stalls: Spans = field(default_factory=Spans)  # it announced a zero window
    watch: Callable[[Stamp], Delivery | None] | None = None  # follows the bytes that are being dissected


@dataclass(slots=True)
class TcpFacts:
    sides: list[SideFacts] = field(default_factory=lambda: [SideFacts(), SideFacts()])  # by direction
    established: bool = False  # something went further than a SYN and a reset
    to_server: int | None = None  # the round trip from the point of capture, by the handshake
    round_trip: int | None = None  # between client and server
