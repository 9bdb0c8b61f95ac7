"""Both ends of an HTTP/2 connection, writing into a TCP or TLS link."""

import struct

import hpack

from tests.support.packets import C2S, S2C, Tcp

DATA, HEADERS, RST_STREAM, SETTINGS, GOAWAY, CONTINUATION = 0, 1, 3, 4, 7, 9
END_STREAM, END_HEADERS, PADDED = 1, 4, 8
NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL, ENHANCE_YOUR_CALM = 0, 1, 2, 7, 8, 11
HTTP_1_1_REQUIRED = 13


def frame(kind, flags, stream, payload=b""):
    return len(payload).to_bytes(3) + struct.pack("!BBI", kind, flags, stream) + payload


class Peers:
    def __init__(self, link=None, server_first=False):
        self.link = link or Tcp().connect()
        self._encoders = hpack.Encoder(), hpack.Encoder()
        self._encoders[S2C].header_table_size = 65536
        self._next_stream = 1
        prefaces = [(C2S, b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), (S2C, b"")]
        for direction, start in reversed(prefaces) if server_first else prefaces:
            self.link.send(direction, start + frame(SETTINGS, 0, 0, b"\0\1\0\1\0\0"))

    @property
    def segments(self):
        return self.link.segments

    def headers(self, direction, stream, fields, flags=0):
        block = self._encoders[direction].encode(fields)
        self.link.send(
            direction, frame(HEADERS, flags, stream, block[:5]) + frame(CONTINUATION, END_HEADERS, stream, block[5:])
        )

    def request(self, method, target, *fields, flags=0):
        stream, self._next_stream = self._next_stream, self._next_stream + 2
        self.headers(C2S, stream, [(":method", method), (":path", target), (":authority", "pets"), *fields], flags)
        return stream

    def respond(self, stream, body=b"", status=200):
        self.headers(S2C, stream, [(":status", str(status))])
        self.link.send(S2C, frame(DATA, END_STREAM, stream, body))
        return self

    def exchange(self, method, target, body=b"", status=200):
        return self.respond(self.request(method, target, flags=END_STREAM), body, status)

    def reset(self, direction, stream, error=CANCEL):
        self.link.send(direction, frame(RST_STREAM, 0, stream, error.to_bytes(4)))
        return self

    def go_away(self, direction, last_stream, error=NO_ERROR, debug=b""):
        self.link.send(direction, frame(GOAWAY, 0, 0, struct.pack("!II", last_stream, error) + debug))
        return self

    def stream(self, padding=0):
        return Stream(self, padding)


class Stream:
    """Stands in for `Tcp`, and turns the handshake of a `Conversation` into that of RFC 8441."""

    def __init__(self, peers, padding):
        self.peers, self.number, self._padding = peers, None, padding
        self._shaken = [False, False]

    @property
    def segments(self):
        return self.peers.segments

    def send(self, direction, data):
        if self._shaken[direction]:
            payload = bytes([self._padding]) + data + bytes(self._padding) if self._padding else data
            self.peers.link.send(direction, frame(DATA, PADDED * bool(self._padding), self.number, payload))
            return self
        self._shaken[direction] = True
        first, *lines = data.decode().strip().split("\r\n")
        fields = [("sec-websocket-protocol", line.partition(": ")[2]) for line in lines if "-Protocol" in line]
        if direction == C2S:
            self.number = self.peers.request("CONNECT", first.split()[1], (":protocol", "websocket"), *fields)
        else:
            self.peers.headers(S2C, self.number, [(":status", "200"), *fields])
        return self

    def hang_up(self, first):
        for direction in (first, 1 - first):
            self.peers.link.send(direction, frame(DATA, END_STREAM, self.number))
