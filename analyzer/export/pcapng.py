"""The blocks of a pcapng file, little-endian and with times in nanoseconds."""

import struct
from collections.abc import Iterable

RAW_IP = 101  # a link type

_SECTION, _INTERFACE, _PACKET, _SECRETS = 0x0A0D0D0A, 1, 6, 10
_END_OF_OPTIONS, _COMMENT, _APPLICATION, _TIME_RESOLUTION = 0, 1, 4, 9
_SECTION_FIELDS = struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)
_PACKET_FIELDS = struct.Struct("<5I")
_APPLICATION_START = 8 + len(_SECTION_FIELDS) + 4


def section(application: str) -> bytes:
    return _block(_SECTION, _SECTION_FIELDS, _options([(_APPLICATION, application.encode())]))


def is_written_by(application: str, start: bytes) -> bool:
    """Whether a file that starts so opens with a `section` whose application begins with this text."""
    return start.startswith(_SECTION.to_bytes(4)) and start.startswith(application.encode(), _APPLICATION_START)


def interface(link_type: int) -> bytes:
    return _block(_INTERFACE, struct.pack("<HHI", link_type, 0, 0), _options([(_TIME_RESOLUTION, b"\x09")]))


def packet(time: int, data: bytes, comments: Iterable[bytes] = (), interface: int = 0, wire_length: int = 0) -> bytes:
    ticks = min(max(time, 0), 2**64 - 1)
    fields = _PACKET_FIELDS.pack(interface, ticks >> 32, ticks & 0xFFFFFFFF, len(data), max(wire_length, len(data)))
    return _block(_PACKET, fields, data, _padding(data), _options([(_COMMENT, each) for each in comments]))


def secrets(kind: int, data: bytes) -> bytes:
    return _block(_SECRETS, struct.pack("<II", kind, len(data)), data, _padding(data))


def _padding(data: bytes) -> bytes:
    return bytes(-len(data) % 4)


def _options(options: list[tuple[int, bytes]]) -> bytes:
    if not options:
        return b""
    ended = [*options, (_END_OF_OPTIONS, b"")]
    return b"".join(struct.pack("<HH", code, len(value)) + value + _padding(value) for code, value in ended)


def _block(kind: int, *parts: bytes) -> bytes:
    size = (sum(map(len, parts)) + 12).to_bytes(4, "little")
    return b"".join((kind.to_bytes(4, "little"), size, *parts, size))
