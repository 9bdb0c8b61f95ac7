"""Puts two byte streams into TCP packets that never were, so that any reader of captures can follow them."""

import struct
from collections.abc import Iterable

from analyzer.export import pcapng
from analyzer.sources.tcp.segments import ACK, FIN, RST, SYN
from dissectors.core.connection import C2S, S2C, Endpoint

MARK = "analyze (made-up TCP)"  # readers take no evidence from the TCP of a file whose application starts so

_PUSH = 8
_TCP, _NO_NEXT_HEADER = 6, 59
_HOPS, _DONT_FRAGMENT = 64, 0x4000
_TCP_HEADER = struct.Struct("!HHIIBBHHH")
_LONGEST_COMMENT = 2000
_LARGEST_SEGMENT = 65_000
# With a window of 1 GiB, and an acknowledgement now and then, Wireshark never finds the window full.
_WINDOW, _WINDOW_SCALE = 0xFFFF, b"\x01\x03\x03\x0e"
_MOST_UNACKNOWLEDGED = 1 << 24
_SEQUENCE_STRIDE = 0x9E3779B1
_SEQUENCE_MASK = 0xFFFFFFFF


def file_header(application: str) -> bytes:
    return pcapng.section(application) + pcapng.interface(pcapng.RAW_IP)


def empty_packet(time: int, comment: str) -> bytes:
    """Belongs to no connection, and only marks a time."""
    return pcapng.packet(time, _ip_header(bytes(8), 0, _NO_NEXT_HEADER), [comment.encode()])


class MadeUpTcp:
    """One connection. Each method returns pcapng blocks."""

    def __init__(self, client: Endpoint, server: Endpoint, serial: int, comments: Iterable[str] = ()) -> None:
        """`serial` tells it from earlier connections between the same ports. `comments` go on its first packet."""
        self._ends = client, server
        self._next = [(2 * serial + side) * _SEQUENCE_STRIDE & _SEQUENCE_MASK for side in (C2S, S2C)]
        self._acknowledged = list(self._next)
        self._comments = [each.encode(errors="replace")[:_LONGEST_COMMENT] for each in comments]

    def connect(self, time: int) -> bytes:
        syn = self._packet(time, C2S, SYN, options=_WINDOW_SCALE)
        return syn + self._packet(time, S2C, SYN | ACK, options=_WINDOW_SCALE) + self.acknowledge(time, C2S)

    def send(self, time: int, side: int, data: bytes) -> bytes:
        blocks = []
        for start in range(0, len(data), _LARGEST_SEGMENT):
            if self._next[side] - self._acknowledged[side] > _MOST_UNACKNOWLEDGED:
                blocks.append(self.acknowledge(time, 1 - side))
            blocks.append(self._packet(time, side, _PUSH | ACK, data[start : start + _LARGEST_SEGMENT]))
        return b"".join(blocks)

    def skip(self, side: int, size: int) -> None:
        """Leave a hole, as a capture that missed these bytes would."""
        self._next[side] += size

    def acknowledge(self, time: int, side: int) -> bytes:
        return self._packet(time, side, ACK)

    def note(self, time: int, comment: str) -> bytes:
        """A bare acknowledgement from the client that carries this comment."""
        self._comments.append(comment.encode())
        # Wireshark flags an acknowledgement that repeats the last, but not one that is a byte behind it.
        return self._packet(time, C2S, ACK, behind=int(self._acknowledged[S2C] == self._next[S2C]))

    def finish(self, time: int, side: int) -> bytes:
        return self._packet(time, side, FIN | ACK)

    def reset(self, time: int, side: int) -> bytes:
        return self._packet(time, side, RST | ACK)

    def _packet(
        self, time: int, side: int, flags: int, payload: bytes = b"", options: bytes = b"", behind: int = 0
    ) -> bytes:
        source, destination = self._ends[side], self._ends[1 - side]
        self._acknowledged[1 - side] = acknowledged = self._next[1 - side] - behind
        sequence, ack = self._next[side] & _SEQUENCE_MASK, acknowledged & _SEQUENCE_MASK if flags & ACK else 0
        size = _TCP_HEADER.size + len(options)
        # The checksum stays 0, as with an adapter that offloads it.
        tcp = _TCP_HEADER.pack(source.port, destination.port, sequence, ack, size << 2, flags, _WINDOW, 0, 0)
        self._next[side] += len(payload) + bool(flags & (SYN | FIN))
        comments, self._comments = self._comments, []
        ip = _ip_header(source.address + destination.address, size + len(payload))
        return pcapng.packet(time, b"".join((ip, tcp, options, payload)), comments)


def _ip_header(addresses: bytes, size: int, protocol: int = _TCP) -> bytes:
    if len(addresses) > 8:
        return struct.pack("!IHBB", 6 << 28, size, protocol, _HOPS) + addresses
    start = struct.pack("!BBHHHBB", 0x45, 0, 20 + size, 0, _DONT_FRAGMENT, _HOPS, protocol)
    checksum = -int.from_bytes(start + addresses) % 0xFFFF  # the ones' complement sum of 16-bit words, negated
    return start + checksum.to_bytes(2) + addresses
