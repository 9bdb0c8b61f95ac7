"""What the stages between a packet and TCP hand to one another."""

from dissectors.core.timing import NANOSECONDS

Packet = tuple[int, int, bytes, int]  # time in nanoseconds, link type, captured bytes, length on the wire

# Source and destination address, then source and destination port, as they stand in the headers.
FlowKey = bytes
# Key, sequence number, acknowledgement number, flags, payload, how many payload bytes were not captured, and window.
Segment = tuple[FlowKey, int, int, int, bytes, int, int]

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
HAD_ALREADY = 0x100  # no flag of the header: its options say that data arrived twice (D-SACK, RFC 2883)

REORDERING = NANOSECONDS  # how long a packet that a capture has out of order is waited for
