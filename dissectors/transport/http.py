"""HTTP/1.1, as seen from the side: pairs requests with responses, up to an upgrade or a tunnel."""

import re
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

from dissectors.core.connection import C2S, S2C
from dissectors.core.exchanges import HttpMessage, Observer, joined_headers
from dissectors.core.scope import Chunk, Scope
from dissectors.core.timing import Stamp
from dissectors.transport.bodies import decoded_body, report_cut_body

__all__ = ["METHODS", "RESPONSE_START", "Http", "HttpMessage", "Observer", "Successor", "parse_head"]

METHODS = (b"GET ", b"POST ", b"PUT ", b"HEAD ", b"DELETE ", b"OPTIONS ", b"PATCH ", b"CONNECT ", b"TRACE ")
RESPONSE_START = b"HTTP/1."

_LARGEST_HEAD = 256 * 1024
_MOST_UNANSWERED = 1024
_HEAD_END = re.compile(rb"\n\r?\n")
_REQUEST_LINE = re.compile(r"([A-Z-]+) (\S+) HTTP/1\.\d")
_STATUS_LINE = re.compile(r"HTTP/1\.\d +(\d{3})(?: .*)?")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,16})[ \t]*(?:;.*)?")
_UNTIL_CLOSE = 1 << 62


class Successor(Protocol):
    """Takes the stream over when it stops being HTTP, with the bytes that were read ahead."""

    def recognised(self) -> None:
        """A head has been read, so this is HTTP for now."""

    def upgraded(self, request: HttpMessage | None, response: HttpMessage | None, rest: list[Chunk]) -> None: ...

    def tunnelled(self, rest: list[Chunk]) -> None: ...

    def lost(self, rest: list[Chunk]) -> None: ...


def parse_head(head: bytes, direction: int) -> HttpMessage | None:
    first, *lines = head.decode("latin-1").replace("\r\n", "\n").rstrip("\n").split("\n")
    match = (_REQUEST_LINE if direction == C2S else _STATUS_LINE).fullmatch(first)
    if match is None:
        return None
    message = HttpMessage(match[1], match[2]) if direction == C2S else HttpMessage(status=int(match[1]))
    pairs = []
    name = ""
    for line in lines:
        if not line.startswith((" ", "\t")):  # else it continues the last header
            name, _, line = line.partition(":")
        pairs.append((name, line))
    message.headers = joined_headers(pairs)
    message.wire_size = len(head)
    return message


class _Expecting(Enum):
    HEAD = auto()
    BODY = auto()
    CHUNK_SIZE = auto()
    CHUNK = auto()
    TRAILER = auto()


class _HttpSide:
    def __init__(self) -> None:
        self.buffer = bytearray()
        self.searched = 0  # how far the buffer is known to hold no end of a head
        self.state = _Expecting.HEAD
        self.message = HttpMessage()
        self.request = self.message  # the message itself, or the one that it answers
        self.latest: Stamp = (0, 0)  # the last packet with bytes
        self.remaining = 0
        self.body: bytearray | None = None


class Http:
    def __init__(self, scope: Scope, observers: Sequence[Observer], successor: Successor) -> None:
        self._scope = scope
        self._observers = observers
        self._successor = successor
        self._sides = (_HttpSide(), _HttpSide())
        self._unanswered: deque[HttpMessage] = deque(maxlen=_MOST_UNANSWERED)
        # What a client sends after asking to switch protocols waits until the server has answered.
        self._switch: HttpMessage | None = None
        self._early: list[Chunk] = []
        self._early_size = 0
        self._hasty: tuple[Stamp, HttpMessage] | None = None  # a reply to the request that is still being sent
        self._done = False

    def data(self, direction: int, data: bytes) -> None:
        if direction == C2S and self._switch is not None:
            self._early.append(Chunk(self._scope.stamp, C2S, data))
            self._early_size += len(data)
            if not self._scope.connection.link.seen[S2C] or self._early_size > self._scope.limits.reassembly:
                self._assume_switch()
            return
        side = self._sides[direction]
        side.buffer += data
        side.latest = self._scope.stamp
        while side.buffer and not self._done and self._step(direction, side):
            if direction == C2S and self._switch is not None:
                early, side.buffer = bytes(side.buffer), bytearray()
                if early:
                    self.data(C2S, early)

    def gap(self, direction: int, size: int | None) -> bool:
        """Returns False if the gap is for whoever has taken the stream over."""
        side = self._sides[direction]
        if side.state in (_Expecting.BODY, _Expecting.CHUNK) and size is not None and size <= side.remaining:
            side.body = None
            self._consume(direction, side, size)
            return True
        if (
            side.state == _Expecting.HEAD
            and direction == C2S
            and (line := parse_head(bytes(side.buffer).partition(b"\n")[0].strip(), C2S))
        ):
            for observer in self._observers:
                observer.request(line)  # even a cut request names its database
        side.buffer.clear()
        if self._switch is not None and direction == S2C:
            self._assume_switch()
        else:
            self._successor.lost(self._hand_over())
        return False

    def close(self) -> None:
        if self._sides[S2C].remaining > _UNTIL_CLOSE // 2 and self._scope.connection.ending:
            with self._scope.back_at(self._sides[S2C].latest):
                self._finish(S2C, self._sides[S2C])
        self._abandon_request()
        for side in self._sides:
            if side.body is not None and side.remaining < _UNTIL_CLOSE // 2 and not self._done:
                ending, lacks = self._scope.connection.ending, None if side.state == _Expecting.BODY else side.remaining
                report_cut_body(self._scope, side.request, side.message, len(side.body), side.latest, ending, lacks)
        if self._early and not self._done:
            self._assume_switch()
        for observer in self._observers:
            observer.close()

    def _step(self, direction: int, side: _HttpSide) -> bool:
        """Returns False when more bytes are needed."""
        if side.state == _Expecting.HEAD:
            return self._read_head(direction, side)
        if side.state in (_Expecting.BODY, _Expecting.CHUNK):
            size = min(side.remaining, len(side.buffer))
            if side.body is not None:
                side.body += side.buffer[:size]
                if len(side.body) > self._scope.limits.message_size:
                    side.body = None
                    self._scope.report_limit("message_size", direction)
            del side.buffer[:size]
            self._consume(direction, side, size)
            return True
        end = side.buffer.find(b"\n", side.searched)
        if end < 0:
            return self._wait(side)
        line = bytes(side.buffer[:end]).strip()
        del side.buffer[: end + 1]
        side.searched = 0
        if side.state == _Expecting.TRAILER:
            if not line:
                self._finish(direction, side)
        elif size_line := _CHUNK_SIZE.fullmatch(line):
            side.remaining = min(int(size_line[1], 16), _UNTIL_CLOSE // 2)
            side.state = _Expecting.CHUNK if side.remaining else _Expecting.TRAILER
        elif line:
            self._successor.lost(self._hand_over())
        return True

    def _wait(self, side: _HttpSide) -> bool:
        side.searched = max(0, len(side.buffer) - 2)
        if len(side.buffer) > _LARGEST_HEAD:
            side.buffer.clear()
            self._successor.lost(self._hand_over())
        return False

    def _read_head(self, direction: int, side: _HttpSide) -> bool:
        if side.buffer[0] in b"\r\n":
            del side.buffer[:1]
            return True
        end = _HEAD_END.search(side.buffer, side.searched)
        if end is None and 0x41 <= side.buffer[0] <= 0x5A:
            return self._wait(side)
        message = parse_head(bytes(side.buffer[: end.end()]), direction) if end else None
        if message is None:
            del side.buffer[: 0x41 <= side.buffer[0] <= 0x5A]  # or it would be taken for HTTP again
            self._successor.lost(self._hand_over())
            return False
        del side.buffer[: message.wire_size]
        side.message, side.searched = message, 0
        self._successor.recognised()
        self._start_body(direction, side, message)
        return True

    def _start_body(self, direction: int, side: _HttpSide, message: HttpMessage) -> None:
        request = message if direction == C2S else self._unanswered[0] if self._unanswered else HttpMessage()
        side.body = bytearray() if any(each.wants_body(request, message) for each in self._observers) else None
        side.request = request
        opens_tunnel = request.method == "CONNECT" and message.status // 100 == 2
        if direction == C2S:
            self._unanswered.append(message)
        if direction == S2C and (
            message.status < 200 or message.status in (204, 304) or request.method == "HEAD" or opens_tunnel
        ):
            side.state, side.remaining = _Expecting.BODY, 0
        elif "chunked" in message.headers.get("transfer-encoding", "").lower():
            side.state = _Expecting.CHUNK_SIZE
            return
        elif (length := message.stated_length) is not None:
            side.state, side.remaining = _Expecting.BODY, length
        else:
            side.state, side.remaining = _Expecting.BODY, 0 if direction == C2S else _UNTIL_CLOSE
        self._consume(direction, side, 0)

    def _consume(self, direction: int, side: _HttpSide, size: int) -> None:
        side.remaining -= size
        side.message.wire_size += size
        if not side.remaining and side.state == _Expecting.CHUNK:
            side.state = _Expecting.CHUNK_SIZE
        elif not side.remaining:
            self._finish(direction, side)

    def _finish(self, direction: int, side: _HttpSide) -> None:
        message = side.message
        message.body = None if side.body is None else decoded_body(self._scope, direction, message, bytes(side.body))
        side.state, side.body, side.remaining = _Expecting.HEAD, None, 0
        if direction == C2S:
            for observer in self._observers:
                observer.request(message)
            if self._hasty:
                (stamp, response), self._hasty = self._hasty, None
                with self._scope.back_at(stamp):
                    self._answered(message, response)
            elif (message.wants_upgrade or message.method == "CONNECT") and message in self._unanswered:
                self._switch = message
        elif message.status >= 200 or message.status == 101:
            request, sending = self._unanswered.popleft() if self._unanswered else None, self._sides[C2S]
            if request is sending.message and sending.state != _Expecting.HEAD and message.status != 101:
                self._hasty = self._scope.stamp, message
            else:
                self._answered(request, message)

    def _abandon_request(self) -> None:
        """A client that has its answer need not send the rest."""
        if self._hasty:
            (stamp, response), self._hasty = self._hasty, None
            side = self._sides[C2S]
            side.body = None
            with self._scope.back_at(min(stamp, side.latest)):
                for observer in self._observers:
                    observer.request(side.message)
            with self._scope.back_at(stamp):
                self._answered(side.message, response)

    def _answered(self, request: HttpMessage | None, response: HttpMessage) -> None:
        if request is not None:
            for observer in self._observers:
                observer.response(request, response)
        if response.status == 101:
            self._successor.upgraded(request, response, self._hand_over())
        elif request is not None and request is self._switch:
            if request.method == "CONNECT" and response.status // 100 == 2:
                self._successor.tunnelled(self._hand_over())
                return
            early, self._early, self._early_size, self._switch = self._early, [], 0, None
            self._scope.replay(early, self._resume)

    def _resume(self, direction: int, data: bytes) -> None:
        if not self._done:
            self.data(direction, data)

    def _assume_switch(self) -> None:
        """The server's answer is not in the capture."""
        request = self._switch
        if request is not None and request.method == "CONNECT":
            self._successor.tunnelled(self._hand_over())
        else:
            self._successor.upgraded(request, None, self._hand_over())

    def _hand_over(self) -> list[Chunk]:
        self._abandon_request()
        self._done = True
        for observer in self._observers:
            observer.close()
        unread = [
            Chunk(self._scope.stamp, at, bytes(side.buffer)) for at, side in enumerate(self._sides) if side.buffer
        ]
        return [*self._early, *unread]
