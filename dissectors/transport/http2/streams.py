"""What one HTTP/2 stream carries: a request and its response, or a WebSocket that is a connection of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from dissectors.core.connection import C2S, S2C, Connection, Ending, How, LinkFacts, TlsFacts
from dissectors.core.events import Closed
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.numbering import Numbering
from dissectors.core.observations import DeclinedRequest
from dissectors.core.scope import Chunk, Scope, Stage
from dissectors.core.timing import NANOSECONDS
from dissectors.transport.bodies import decoded_body, report_cut_body

Watch = Callable[[Scope], Sequence[Observer]]
StartSocket = Callable[[Scope, HttpMessage | None, HttpMessage | None], Stage]

_LAST_WORDS = NANOSECONDS  # what was queued may still follow a GOAWAY


class Exchange:
    def __init__(self, scope: Scope, observers: Sequence[Observer], request: HttpMessage) -> None:
        self._scope = scope
        self._observers = observers
        self._request = request
        self._messages: list[HttpMessage | None] = [None, None]
        self._bodies: list[bytearray | None] = [None, None]
        self._ended = [False, False]
        self._latest = [scope.stamp, scope.stamp]  # the last packet of each message
        self._begin(C2S, request)

    @property
    def is_over(self) -> bool:
        return all(self._ended)

    @property
    def is_answered(self) -> bool:
        return self._messages[S2C] is not None

    def head(self, direction: int, message: HttpMessage | None) -> None:
        if direction == S2C and message and message.status >= 200 and self._messages[S2C] is None:
            self._begin(S2C, message)

    def data(self, direction: int, data: bytes) -> None:
        self._latest[direction] = self._scope.stamp
        if message := self._messages[direction]:
            message.wire_size += len(data)
        if (body := self._bodies[direction]) is not None:
            body += data
            if len(body) > self._scope.limits.message_size:
                self._bodies[direction] = None
                self._scope.report_limit("message_size", direction)

    def gap(self, direction: int, size: int | None) -> None:
        self._bodies[direction] = None

    def end(self, direction: int) -> None:
        """Observers hear of the request first, even where the reply came before its end."""
        if self._ended[direction]:
            return
        self._ended[direction] = True
        if (message := self._messages[direction]) and (body := self._bodies[direction]) is not None:
            message.body = decoded_body(self._scope, direction, message, bytes(body))
        if direction == C2S:
            for observer in self._observers:
                observer.request(self._request)
        if self.is_over and (response := self._messages[S2C]):
            with self._scope.back_at(self._latest[S2C]):
                for observer in self._observers:
                    observer.response(self._request, response)

    def reset(self, ending: Ending) -> None:
        if ending.direction == S2C:  # a client may cancel a download, which is no loss
            self._report_cut(ending)
        self._bodies = [None, None]
        self.end(C2S)
        for observer in () if self._messages[S2C] else self._observers:
            observer.abandoned(self._request)

    def decline(self, ending: Ending) -> None:
        self._bodies = [None, None]
        self.end(C2S)
        for observer in self._observers:
            observer.declined(self._request)
        self._scope.observe(DeclinedRequest(self._request.path, self._latest[C2S], ending), S2C)

    def close(self) -> None:
        self._report_cut(self._scope.connection.ending)
        self._bodies = [None, None]
        self.end(C2S)
        self.end(S2C)

    def _report_cut(self, ending: Ending | None) -> None:
        body, response = self._bodies[S2C], self._messages[S2C]
        if body is None or response is None or self._ended[S2C]:
            return
        if len(body) == response.stated_length:  # only the mark of its end is missing
            self.end(S2C)
        else:
            report_cut_body(self._scope, self._request, response, len(body), self._latest[S2C], ending)

    def _begin(self, direction: int, message: HttpMessage) -> None:
        self._messages[direction], self._latest[direction] = message, self._scope.stamp
        wanted = any(observer.wants_body(self._request, message) for observer in self._observers)
        self._bodies[direction] = bytearray() if wanted else None


class Socket:
    def __init__(self, outer: Scope, watch: Watch, start: StartSocket, request: HttpMessage | None) -> None:
        """With no request, the stream was taken for a WebSocket by its first bytes."""
        self._outer = outer
        self._start = start
        self._request = request
        self._scope = Scope(_inner_connection(outer), outer.settings, outer.emit)
        self._link = self._scope.connection.link
        self._stage: Stage | None = None
        self._handshake: Exchange | None = None
        self._observers = watch(self._scope) if request else ()
        self._refused = False
        self._warning: Ending | None = None  # a GOAWAY with an error
        self._early: list[Chunk] = []  # what the client sent before the server's answer
        self._ended = [False, False]
        if request:
            self._scope.connection.route.protocol = "http/2"
            self._link.payload_bytes[C2S] += request.wire_size
            self._handshake = Exchange(self._scope, self._observers, request)
            self._handshake.end(C2S)
            self._note_protocol()
        else:
            self._open(None)

    @property
    def is_over(self) -> bool:
        return all(self._ended)

    @property
    def is_answered(self) -> bool:
        return self._refused or self._stage is not None

    @property
    def tokens(self) -> tuple[str, ...]:
        return self._scope.connection.session.tokens

    def head(self, direction: int, message: HttpMessage | None) -> None:
        """`message` is None if its headers cannot be read."""
        self._scope.stamp = self._outer.stamp
        if direction == C2S or self._handshake is None or self._refused or (message and message.status < 200):
            return
        if message is None:
            self._open(None)
            return
        self._link.payload_bytes[S2C] += message.wire_size
        self._handshake.head(S2C, message)
        self._refused = message.status >= 300
        if not self._refused:
            message.status, message.headers["upgrade"] = 101, "websocket"
            self._handshake.end(S2C)
            self._open(message)

    def data(self, direction: int, data: bytes) -> None:
        self._scope.stamp = self._outer.stamp
        self._link.payload_bytes[direction] += len(data)
        if self._stage is not None:
            self._stage.data(direction, data)
        elif self._refused and self._handshake:
            self._handshake.data(direction, data)
        else:
            self._early.append(Chunk(self._scope.stamp, direction, data))
            is_long = self._link.payload_bytes[C2S] > self._scope.limits.reassembly
            if direction == S2C or not self._link.seen[S2C] or is_long:  # the answer is not in the capture
                self._open(None)

    def gap(self, direction: int, size: int | None) -> None:
        self._scope.stamp = self._outer.stamp
        self._link.lose(direction)
        if self._stage is not None:
            self._stage.gap(direction, size)
        elif self._handshake:
            self._handshake.gap(direction, size)

    def end(self, direction: int) -> None:
        self._scope.stamp, self._ended[direction] = self._outer.stamp, True
        self._link.end(Ending(direction, How.END_STREAM, self._scope.stamp))
        if self._refused and self._handshake:
            self._handshake.end(direction)

    def reset(self, ending: Ending) -> None:
        self._link.end(ending)

    def decline(self, ending: Ending) -> None:
        self._link.end(ending)

    def warn_of(self, ending: Ending) -> None:
        if not self._link.ending:
            self._warning = self._warning or ending

    def close(self) -> None:
        scope, carrier = self._scope, self._outer.connection
        scope.stamp = self._outer.stamp
        if not self.is_over:  # the last bytes may be missing, with no gap to show it
            self._link.lost |= carrier.link.lost | (carrier.tls.lost if carrier.tls else 0)
        if warning := self._warning:
            went_on = scope.connection.frames.last_active[warning.direction] > warning.stamp[1] + _LAST_WORDS
            had_left = carrier.ending and carrier.ending.stamp < warning.stamp
            self._link.ending = self._link.ending if went_on or had_left else warning
        if carrier.ending:
            self._link.end(carrier.ending)
        self._finish_handshake()
        if self._stage is not None:
            self._stage.close()
        self._note_protocol()
        scope.emit(Closed(scope.connection, scope.stamp, scope.unanswered))

    def _open(self, response: HttpMessage | None) -> None:
        self._finish_handshake()
        self._stage = self._start(self._scope, self._request, response)
        early, self._early = self._early, []
        self._scope.replay(early, self._stage.data)

    def _finish_handshake(self) -> None:
        if self._handshake:
            self._handshake.close()
            self._handshake = None
            for observer in self._observers:
                observer.close()

    def _note_protocol(self) -> None:
        self._outer.connection.route.carried_spacetimedb |= self._scope.connection.session.spacetimedb


def _inner_connection(outer: Scope) -> Connection:
    carrier = outer.connection
    around = carrier.link
    link = LinkFacts(
        from_start=True,
        is_clients_log=around.is_clients_log,
        hidden=around.hidden,
        seen=around.seen,
        stream=around.stream,
        tcp=around.tcp,
        path=around.path,
        carrier=carrier.id,
    )
    tls: TlsFacts | None = carrier.tls and replace(carrier.tls, plaintext_bytes=link.payload_bytes, lost=0, ending=None)
    return Connection(Numbering.of(outer.settings).next_inner(), carrier.client, carrier.server, outer.stamp, link, tls)
