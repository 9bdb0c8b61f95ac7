"""A stand-in WebSocket client and server, writing into a TCP connection."""

import struct

from tests.support.packets import C2S, S2C, Tcp

MASK = b"\x11\x5a\xc3\x07"


def frame(payload, opcode=2, fin=True, masked=False, reserved=0):
    size, bit = len(payload), 0x80 if masked else 0
    head = bytes([(0x80 if fin else 0) | reserved | opcode])
    if size < 126:
        head += bytes([bit | size])
    else:
        head += struct.pack("!BH", bit | 126, size) if size < 65536 else struct.pack("!BQ", bit | 127, size)
    if not masked:
        return head + payload
    return head + MASK + (int.from_bytes(payload) ^ int.from_bytes((MASK * (size // 4 + 1))[:size])).to_bytes(size)


def upgrade_request(protocol="v2.bsatn.spacetimedb", target="/v1/database/pets/subscribe", extra=""):
    return (
        f"GET {target} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
        "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n"
        f"Sec-WebSocket-Protocol: {protocol}\r\n{extra}\r\n"
    ).encode()


def upgrade_response(protocol="v2.bsatn.spacetimedb", extra=""):
    return (
        "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n"
        "Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n"
        f"Sec-WebSocket-Protocol: {protocol}\r\n{extra}\r\n"
    ).encode()


def http_request(method, target, body=b"", extra=""):
    return (
        f"{method} {target} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n{extra}\r\n".encode() + body
    )


def http_response(status, body=b"", extra=""):
    return f"HTTP/1.1 {status} X\r\nContent-Length: {len(body)}\r\n{extra}\r\n".encode() + body


def through_socks(link, password=False, reply=0):
    link.send(C2S, b"\5\2\0\2").send(S2C, bytes([5, 2 * password]))
    if password:
        link.send(C2S, b"\1\3ada\6sesame").send(S2C, b"\1\0")
    return link.send(C2S, b"\5\1\0\3\x09localhost\x0b\xb8").send(S2C, bytes([5, reply, 0, 1]) + bytes(6))


class Conversation:
    def __init__(self, protocol="v2.bsatn.spacetimedb", link=None, target="/v1/database/pets/subscribe", extra=""):
        self.link = link or Tcp().connect()
        self.link.send(C2S, upgrade_request(protocol, target, extra))
        self.link.send(S2C, upgrade_response(protocol, extra))

    @property
    def segments(self):
        return self.link.segments

    def client(self, *payloads):
        for payload in payloads:
            self.link.send(C2S, _data_frame(payload, masked=True))
        return self

    def server(self, *payloads):
        for payload in payloads:
            self.link.send(S2C, _data_frame(payload, masked=False))
        return self

    def close(self, first=C2S, code=1000, reason=b""):
        for direction in (first, 1 - first):
            self.link.send(direction, frame(struct.pack("!H", code) + reason, 8, masked=direction == C2S))
        self.link.hang_up(S2C)
        return self


def _data_frame(payload, masked):
    return frame(payload.encode(), 1, masked=masked) if isinstance(payload, str) else frame(payload, masked=masked)
