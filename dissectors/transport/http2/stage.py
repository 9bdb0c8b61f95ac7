"""Follows the streams of one HTTP/2 connection, seen from the side."""

from hyperframe import frame as wire
from hyperframe.exceptions import HyperframeError

from dissectors.base.codes import NOTE, Code
from dissectors.base.words import Saying
from dissectors.core.codes.capture_gap import CAPTURE_GAP, HEADERS_LOST
from dissectors.core.codes.unsupported_protocol import HTTP2_HEADERS, UNSUPPORTED_PROTOCOL
from dissectors.core.connection import C2S, S2C, Ending, How
from dissectors.core.exchanges import HttpMessage
from dissectors.core.scope import Scope
from dissectors.core.tokens import redact_text, without_echoes
from dissectors.transport.http2.errors import UNPROCESSED, error_name
from dissectors.transport.http2.frames import (
    CONTINUATION,
    DATA,
    GOAWAY,
    HEADER_SIZE,
    HEADERS,
    PREFACE,
    PUSH_PROMISE,
    RST_STREAM,
    FrameSplitter,
    header_at,
)
from dissectors.transport.http2.headers import HeadError, Heads
from dissectors.transport.http2.streams import Exchange, Socket, StartSocket, Watch
from dissectors.transport.websocket.frames import MASKED, header_fault, parse_header

_MOST_STREAMS = 4096  # open at once; servers allow about a hundred
_PADDED = 0x08
_STREAM_BITS = (1 << 31) - 1
_FOLLOWED = (DATA, HEADERS, RST_STREAM, PUSH_PROMISE, CONTINUATION, GOAWAY)
_LONGEST_DEBUG_TEXT = 4096


class Http2:
    def __init__(self, scope: Scope, watch: Watch, start_socket: StartSocket, from_start: bool) -> None:
        self._scope = scope
        self._watch = watch
        self._start_socket = start_socket
        self._observers = watch(scope)
        self._splitters = (FrameSplitter(len(PREFACE) if from_start else 0), FrameSplitter())
        self._heads = (Heads(C2S), Heads(S2C))
        self._openers: list[wire.Frame | None] = [None, None]  # the frame whose header block is under way
        self._streams: dict[int, Exchange | Socket] = {}
        self._last_read = 0  # the highest stream whose request was read
        self._finished: set[int] = set()  # sockets above that one
        self._last_served: tuple[int, Ending] | None = None  # by the server's GOAWAY
        self._failure: Ending | None = None  # the server's first GOAWAY with an error
        self._warned = False
        for heads in self._heads:
            heads.trusted = from_start

    def data(self, direction: int, data: bytes) -> None:
        for whole in self._splitters[direction].feed(data):
            if whole[3] not in _FOLLOWED:
                continue
            try:
                view = memoryview(whole)
                frame, _ = wire.Frame.parse_frame_header(view[:HEADER_SIZE])
                frame.parse_body(view[HEADER_SIZE:])
            except HyperframeError as error:
                self._report_fault(direction, f"a frame cannot be read ({error})")
                self.gap(direction, None)
            else:
                self._frame(direction, frame)

    def gap(self, direction: int, size: int | None) -> None:
        self._pass_unfinished(direction)
        if spoiled := self._splitters[direction].gap(size):
            if stream := self._streams.get(spoiled.stream):
                stream.gap(direction, None)
            return
        self._heads[direction].trusted, self._openers[direction] = False, None
        for stream in self._streams.values():
            stream.gap(direction, None)

    def close(self) -> None:
        for direction in (C2S, S2C):
            self._pass_unfinished(direction)
        for number in list(self._streams):
            self._close_stream(number)
        connection = self._scope.connection
        if self._failure and not (connection.ending and connection.ending.stamp < self._failure.stamp):
            connection.frames.end(self._failure)  # only now, since each socket judges by itself what ended it
        for observer in self._observers:
            observer.close()

    def _pass_unfinished(self, direction: int) -> None:
        """The start of a DATA frame can hold whole messages."""
        start = self._splitters[direction].unfinished
        if len(start) > HEADER_SIZE and (header := header_at(start, 0)).kind == DATA:
            payload = start[HEADER_SIZE:]
            if header.flags & _PADDED:
                payload = payload[1 : max(0, header.length - payload[0])]
            if payload and (stream := self._streams.get(header.stream)):
                stream.data(direction, payload)

    def _frame(self, direction: int, frame: wire.Frame) -> None:
        number = frame.stream_id
        if isinstance(frame, wire.HeadersFrame | wire.PushPromiseFrame | wire.ContinuationFrame):
            self._header_fragment(direction, frame, bytes(frame.data))
        elif isinstance(frame, wire.DataFrame):
            data = bytes(frame.data)
            if data and (stream := self._streams.get(number) or self._adopt(direction, number, data)):
                stream.data(direction, data)
            self._end_if_flagged(direction, frame)
        elif isinstance(frame, wire.GoAwayFrame):
            self._go_away(direction, frame)
        elif isinstance(frame, wire.RstStreamFrame) and (stream := self._streams.get(number)):
            ending = Ending(direction, How.RST_STREAM, self._scope.stamp, error=error_name(frame.error_code))
            if direction == S2C and ending.error in UNPROCESSED and not stream.is_answered:
                stream.decline(ending._replace(how=How.DECLINED))
            else:
                stream.reset(ending)
            self._close_stream(number)

    def _go_away(self, direction: int, frame: wire.GoAwayFrame) -> None:
        sockets = [each for each in self._streams.values() if isinstance(each, Socket)]
        tokens = [*self._scope.connection.session.tokens, *(token for each in sockets for token in each.tokens)]
        debug = without_echoes(bytes(frame.additional_data[:_LONGEST_DEBUG_TEXT]), tokens)
        said = redact_text(" ".join(debug.decode(errors="replace").split()))
        ending = Ending(direction, How.GOAWAY, self._scope.stamp, reason=said, error=error_name(frame.error_code))
        if direction == S2C:  # a client's limit is about pushed streams
            self._last_served = frame.last_stream_id & _STREAM_BITS, ending._replace(how=How.DECLINED)
            self._failure = self._failure or (ending if ending.error else None)
            for number in list(self._streams):
                self._decline_if_late(number)
        for socket in sockets if ending.error else ():
            socket.warn_of(ending)

    def _decline_if_late(self, number: int) -> None:
        stream = self._streams.get(number)
        if stream and self._last_served and number > self._last_served[0] and not stream.is_answered:
            stream.decline(self._last_served[1])
            self._close_stream(number)

    def _header_fragment(self, direction: int, frame: wire.Frame, fragment: bytes) -> None:
        heads = self._heads[direction]
        opener = self._openers[direction] = self._openers[direction] or frame
        try:
            heads.add(fragment)
            if "END_HEADERS" not in frame.flags:
                return
            message = heads.finish()
        except HeadError as error:
            heads.trusted, message = False, None
            self._report_fault(direction, str(error))
        self._openers[direction] = None
        if message is None:
            self._lose_head(direction)
        if isinstance(opener, wire.HeadersFrame):
            self._head(direction, opener.stream_id, message)
            self._end_if_flagged(direction, opener)

    def _head(self, direction: int, number: int, message: HttpMessage | None) -> None:
        if stream := self._streams.get(number):
            stream.head(direction, message)
        elif direction == C2S and message and message.method:
            self._last_read = max(self._last_read, number)
            if message.names_websocket:
                self._add(number, Socket(self._scope, self._watch, self._start_socket, message))
            else:
                self._add(number, Exchange(self._scope, self._observers, message))
            self._decline_if_late(number)  # it crossed the GOAWAY

    def _adopt(self, direction: int, number: int, data: bytes) -> Exchange | Socket | None:
        """A stream whose request is lost counts as a WebSocket once it carries one whole frame."""
        knows_requests = self._heads[C2S].trusted and self._scope.connection.link.seen[C2S]
        if knows_requests or number <= self._last_read or number in self._finished:
            return None
        header = parse_header(data, 0)
        if header is None or header.size + header.length > len(data) or header_fault(header, False, deflate=False):
            return None
        if bool(data[1] & MASKED) != (direction == C2S) or not header.first & 0x80:
            return None
        self._add(number, Socket(self._scope, self._watch, self._start_socket, None))
        return self._streams[number]

    def _add(self, number: int, stream: Exchange | Socket) -> None:
        self._streams[number] = stream
        if len(self._streams) > _MOST_STREAMS:
            exchanges = (each for each, held in self._streams.items() if isinstance(held, Exchange))
            oldest = next(exchanges, next(iter(self._streams)))
            self._streams[oldest].gap(S2C, None)
            self._close_stream(oldest)

    def _end_if_flagged(self, direction: int, frame: wire.Frame) -> None:
        if "END_STREAM" in frame.flags and (stream := self._streams.get(frame.stream_id)):
            stream.end(direction)
            if stream.is_over:
                self._close_stream(frame.stream_id)

    def _close_stream(self, number: int) -> None:
        if number > self._last_read:
            self._finished.add(number)
        self._streams.pop(number).close()

    def _lose_head(self, direction: int) -> None:
        self._scope.connection.frames.lose(direction)
        if not self._warned:
            self._report(CAPTURE_GAP, HEADERS_LOST(), direction)

    def _report_fault(self, direction: int, cause: str) -> None:
        self._scope.connection.frames.lose(direction)
        self._report(UNSUPPORTED_PROTOCOL, HTTP2_HEADERS(problem=cause), direction)

    def _report(self, code: Code, saying: Saying, direction: int) -> None:
        connection, self._warned = self._scope.connection, True
        is_ours = connection.session.spacetimedb or connection.route.carried_spacetimedb
        self._scope.report(code, saying, direction, graded=None if is_ours else NOTE)
