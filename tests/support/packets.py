"""Builds packets and capture files by hand, sharing no code with the reader."""

import struct
from dataclasses import dataclass, field, replace
from ipaddress import ip_address

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
C2S, S2C = 0, 1
START = 1_790_000_000_000_000  # microseconds


@dataclass(frozen=True)
class Segment:
    time: int
    source: tuple
    destination: tuple
    sequence: int
    ack: int
    flags: int
    payload: bytes = b""
    window: int = 65535

    def tcp(self):
        ports = self.source[1], self.destination[1]
        numbers = self.sequence % 2**32, self.ack % 2**32
        return struct.pack("!HHIIBBHHH", *ports, *numbers, 0x50, self.flags, self.window, 0, 0) + self.payload

    def ip(self):
        return ip_packet(self.source[0], self.destination[0], 6, self.tcp())

    def frame(self):
        return ethernet(self.ip())

    def part(self, start, end):
        return replace(self, sequence=self.sequence + start, payload=self.payload[start:end])


def ip_packet(source, destination, protocol, payload, fragment=0, identification=0):
    addresses = ip_address(source).packed + ip_address(destination).packed
    if len(addresses) == 32:
        return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload
    length = 20 + len(payload) if len(payload) < 65516 else 0
    return struct.pack("!BBHHHBBH", 0x45, 0, length, identification, fragment, 64, protocol, 0) + addresses + payload


def ether_type(packet):
    return b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"


def ethernet(packet):
    return bytes(12) + ether_type(packet) + packet


def wifi(segment, flags=0x01, radio_flags=0):
    """Radiotap with a timer and flags, then a QoS data frame."""
    radiotap = struct.pack("<HHIQB", 0, 17, 3, 0, radio_flags)
    return radiotap + bytes([0x88, flags]) + bytes(24) + b"\xaa\xaa\x03\0\0\0" + segment.frame()[12:]


def nflog(segment, order="<"):
    attributes = ((10, b"prefix\0"), (9, segment.ip()))
    return b"\2\0\0\0" + b"".join(
        struct.pack(order + "HH", len(value) + 4, kind) + value + bytes(-len(value) % 4) for kind, value in attributes
    )


@dataclass
class Tcp:
    """Both ends of a TCP connection."""

    client: tuple = ("127.0.0.1", 50000)
    server: tuple = ("127.0.0.1", 3000)
    next: list = field(default_factory=lambda: [1000, 5000])
    mss: int = 1400
    time: int = START
    segments: list = field(default_factory=list)

    def emit(self, direction, flags, payload=b"", window=65535):
        self.time += 200
        ends = (self.client, self.server) if direction == C2S else (self.server, self.client)
        ack = self.next[1 - direction] if flags & ACK else 0
        self.segments.append(Segment(self.time, *ends, self.next[direction], ack, flags, payload, window))
        self.next[direction] += len(payload) + bool(flags & (SYN | FIN))

    def connect(self):
        self.emit(C2S, SYN)
        self.emit(S2C, SYN | ACK)
        self.emit(C2S, ACK)
        return self

    def send(self, direction, data):
        for start in range(0, len(data), self.mss):
            self.emit(direction, PSH | ACK, data[start : start + self.mss])
        return self

    def wait(self, seconds):
        self.time += int(seconds * 1e6)
        return self

    def resend(self, *delays):
        """Send the last segment again, after each of these seconds."""
        for delay in delays:
            self.segments.append(replace(self.segments[-1], time=self.wait(delay).time))
        return self

    def hang_up(self, first=C2S):
        self.emit(first, FIN | ACK)
        self.emit(1 - first, FIN | ACK)
        self.emit(first, ACK)
        return self


def in_time_order(*talks):
    return sorted((segment for talk in talks for segment in talk.segments), key=lambda segment: segment.time)


def pcap_header(link_type=1, order="<", nano=False):
    return struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type)


def pcap_record(time, frame, order="<", nano=False, snap=None):
    kept = frame[:snap]
    fraction = time % 10**6 * (1000 if nano else 1)
    return struct.pack(order + "IIII", time // 10**6, fraction, len(kept), len(frame)) + kept


def pcap(segments, link_type=1, frame=Segment.frame, order="<", nano=False, snap=None):
    records = (pcap_record(segment.time, frame(segment), order, nano, snap) for segment in segments)
    return pcap_header(link_type, order, nano) + b"".join(records)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def section(order="<", application=b""):
    option = struct.pack(order + "HH", 4, len(application)) + application + bytes(-len(application) % 4 + 4)
    return block(
        0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1) + (option if application else b""), order
    )


def interface(link_type=1, order="<", options=b""):
    return block(1, struct.pack(order + "HHI", link_type, 0, 0) + options, order)


def enhanced(ticks, frame, number=0, order="<"):
    head = struct.pack(order + "5I", number, ticks >> 32, ticks % 2**32, len(frame), len(frame))
    return block(6, head + frame, order)


def secrets(log):
    return block(10, struct.pack("<II", 0x544C534B, len(log)) + log)


def pcapng(segments, application=b""):
    return (
        section(application=application)
        + interface()
        + b"".join(enhanced(each.time, each.frame()) for each in segments)
    )
