"""The WebSocket frame header (RFC 6455, section 5.2)."""

from typing import NamedTuple

FIN, COMPRESSED, RESERVED_BITS, OPCODE = 0x80, 0x40, 0x70, 0x0F
CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10
MASKED = 0x80  # in the second byte
LONGEST_HEADER = 14

_OPCODES = (CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG)
_LONGEST_RESERVED = 1 << 20


class Header(NamedTuple):
    first: int  # FIN, reserved bits and opcode
    mask: bytes | None
    size: int  # of the header itself
    length: int  # of the payload


def parse_header(data: bytes | bytearray, start: int) -> Header | None:
    """None if the header is not all there."""
    if len(data) - start < 2:
        return None
    second = data[start + 1]
    length = second & 0x7F
    length_end = start + {126: 4, 127: 10}.get(length, 2)
    end = length_end + (4 if second & MASKED else 0)
    if end > len(data):
        return None
    if length >= 126:
        length = int.from_bytes(data[start + 2 : length_end])
    return Header(data[start], bytes(data[length_end:end]) or None, end - start, length)


def header_fault(header: Header, in_message: bool, deflate: bool) -> str | None:
    opcode, reserved = header.first & OPCODE, header.first & RESERVED_BITS
    if opcode not in _OPCODES:
        return f"opcode {opcode} is reserved"
    if reserved and not (deflate and reserved == COMPRESSED and opcode in (TEXT, BINARY)):
        return f"reserved bits {reserved:#04x} are set, and no extension allows them here"
    if header.length >> 63:
        return "the top bit of the length is set"
    if opcode >= CLOSE:
        # SpacetimeDB does not shorten the reason in a close frame, so a long one is let through.
        too_long = header.length > (0xFFFF if opcode == CLOSE else 125)
        return "a control frame is fragmented or over 125 bytes" if too_long or not header.first & FIN else None
    if in_message != (opcode == CONTINUATION):
        return (
            "a new message starts before the last one has ended" if in_message else "a continuation continues nothing"
        )
    return None


def is_only_reserved(header: Header, masked: bool, in_message: bool) -> bool:
    """Whether the opcode is this header's one fault, so that its length can be trusted."""
    opcode = header.first & OPCODE
    if opcode in _OPCODES or masked != (header.mask is not None) or header.length > _LONGEST_RESERVED:
        return False
    usual = header._replace(first=header.first & ~OPCODE | (BINARY if opcode < CLOSE else PING))
    return header_fault(usual, in_message, deflate=False) is None


def unmask(payload: bytes | bytearray, mask: bytes) -> bytes:
    size = len(payload)
    if size < 4096:
        return (int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])).to_bytes(size)
    plain = payload if isinstance(payload, bytearray) else bytearray(payload)
    for phase, key in enumerate(mask):
        plain[phase::4] = plain[phase::4].translate(unmask(bytes(range(256)), bytes([key]) * 4))
    return bytes(plain)
