"""Logs of whole requests and WebSocket messages: how they go into the timeline, and from there to the dissectors."""

import pickle
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from analyzer.sources.logs.failures import failure_of, is_cancelled
from analyzer.sources.logs.source import Channel, LogSource
from analyzer.sources.logs.timeline import Step
from analyzer.sources.logs.values import HugeValueError
from analyzer.sources.source import CaptureFacts, Level
from dissectors.base.codes import NOTE
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.wording import shortened
from dissectors.core.codes.capture_gap import CAPTURE_GAP, DAMAGED_ITEM
from dissectors.core.connection import (
    C2S,
    S2C,
    UNKNOWN,
    Connection,
    Ending,
    Endpoint,
    Hidden,
    How,
    LinkFacts,
    Purpose,
    TlsFacts,
)
from dissectors.core.events import Closed, Event
from dissectors.core.exchanges import HttpMessage
from dissectors.core.findings import Finding
from dissectors.core.numbering import Numbering
from dissectors.core.observations import RequestFailure, SocketFailure
from dissectors.core.scope import Handler, Scope, Settings
from dissectors.core.timing import Stamp
from dissectors.protocols.registry import PROTOCOLS
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.transport.bodies import decoded_body
from dissectors.transport.protocol import observers_for, start_websocket
from dissectors.transport.websocket.events import emit_control, emit_raw, report_oversized


class Ends(NamedTuple):
    client: Endpoint = UNKNOWN
    server: Endpoint = UNKNOWN
    tls: TlsFacts | None = None


_UNKNOWN_ENDS = Ends()


@dataclass(slots=True)
class Entry:
    """One request and its response, with the messages that followed if it opened a socket."""

    place: int
    channel: int = 0  # of its own, once it is known to need one
    ends: Ends = _UNKNOWN_ENDS
    request: HttpMessage | None = None
    response: HttpMessage | None = None
    asked: int | None = None
    answered: int | None = None
    error: str = ""  # why there is no response
    first_event: int | None = None
    last_event: int = 0
    is_dated: bool = True
    is_timed: bool = True  # else its messages have only their order
    still_open: bool = False  # when the recording ended


class MessageSource(LogSource):
    level = Level.MESSAGES
    bodies_are_encoded = False

    def __init__(
        self, paths: Sequence[str], settings: Settings, facts: CaptureFacts, emit: Callable[[Event], None]
    ) -> None:
        super().__init__(paths, settings, facts, emit)
        self._ends: dict[int, Ends] = {}
        self._untimed: set[int] = set()
        self._shared: dict[Hashable, int] = {}  # the channel of the plain requests between two ends

    def new_entry(self) -> Entry:
        return Entry(self.timeline.reserve(3))

    def wants_bodies(self, request: HttpMessage | None) -> bool:
        return request is None or route_of(request.target).purpose is not None or bool(self.settings.observers)

    def within_limit(self, read: Callable[[int], Any], largest: int) -> Any:
        """The value that is read or, after a finding, None."""
        try:
            return read(largest)
        except HugeValueError:
            self.add_too_large()
            return None

    def add_event(self, entry: Entry, time: int | None, step: Step, direction: int, data: bytes) -> None:
        """A socket's events keep the order of the file, whatever its clock did."""
        entry.channel = entry.channel or self.new_channel()
        entry.last_event = max(entry.last_event, time or entry.asked or 0)
        if entry.first_event is None:
            entry.first_event = entry.last_event
        self.timeline.add(entry.last_event, entry.channel, step, direction, data)

    def add_message(self, entry: Entry, time: int | None, direction: int, text: bool, payload: bytes) -> None:
        if len(payload) > self.settings.limits.message_size:
            self.add_loss(entry, time, [direction], self.too_large())
        else:
            self.add_event(entry, time, Step.TEXT if text else Step.BINARY, direction, payload)

    def too_large(self) -> Finding:
        return Finding(LIMIT_EXCEEDED, self.settings.limits.reached("message_size"))

    def damaged(self, item: str, problem: str) -> Finding:
        return Finding(CAPTURE_GAP, DAMAGED_ITEM(file=self.name, item=item, problem=problem))

    def add_loss(self, entry: Entry, time: int | None, directions: Sequence[int], finding: Finding | None) -> None:
        """With no finding, something else reports it."""
        self.add_event(entry, time, Step.LOSS, directions[0], pickle.dumps((directions, finding)))

    def add_failure(self, entry: Entry, time: int | None, error: str) -> None:
        """Of a socket that was open."""
        self.add_event(entry, time, Step.FAILURE, S2C, pickle.dumps((error, True)))

    def add_entry(self, entry: Entry) -> None:
        """After its messages, which may come first in the file."""
        if entry.first_event == 0 and entry.asked:  # it had no time, and came before the entry's own
            entry.first_event = self.timeline.date(entry.channel, entry.asked)
        request, response, first = entry.request, entry.response, entry.first_event
        is_socket = bool(response and response.status == 101) or (response is None and first is not None)
        asked = min((time for time in (entry.asked, first) if time is not None), default=None)
        if asked is None:
            return
        answered = max(asked, min(time for time in (entry.answered or asked, first) if time is not None))
        if request and route_of(request.target).purpose is None:
            entry.error = ""  # a page's blocked downloads are many, and none of our concern
        is_alone = bool(entry.channel or entry.error or (request and request.wants_upgrade)) or is_socket
        channel = entry.channel or (self.new_channel() if is_alone else self._channel_between(entry.ends))
        self._ends[channel] = entry.ends
        if not entry.is_timed:
            self._untimed.add(channel)
            self.facts.hidden |= Hidden.TIMES
        add, place = self.timeline.add, entry.place
        if request:
            add(asked, channel, Step.REQUEST, C2S, pickle.dumps((place, request)), place=place)
            if route_of(request.target).purpose is Purpose.SCHEMA:
                self.schema_channels.add(channel)
        if response:
            add(answered, channel, Step.RESPONSE, S2C, pickle.dumps((place, response)), place=place + 1)
        elif entry.error:
            add(answered, channel, Step.FAILURE, S2C, pickle.dumps((entry.error, entry.is_dated)), place=place + 1)
        if is_socket and not entry.error:
            add(answered, channel, Step.UPGRADE, weight=0, place=place + 2)
        if is_alone and not entry.still_open:
            add(max(answered, entry.last_event), channel, Step.CLOSE, weight=0)

    def open_channel(self, number: int, stamp: Stamp, settings: Settings, emit: Callable[[Event], None]) -> Channel:
        client, server, tls = self._ends.get(number, _UNKNOWN_ENDS)
        hidden = self.hides | Hidden.TIMES if number in self._untimed else self.hides
        link = LinkFacts(from_start=True, hidden=hidden, seen=[True, True])
        tls = tls and replace(tls, plaintext_bytes=link.payload_bytes, established=True)
        connection = Connection(Numbering.of(settings).next(), client, server, stamp, link, tls)
        return _Conversation(Scope(connection, settings, emit), self.bodies_are_encoded)

    def _channel_between(self, ends: Ends) -> int:
        key = ends.client, ends.server, ends.tls is None
        if key not in self._shared:
            self._shared[key] = self.new_channel()
        return self._shared[key]


class _Conversation:
    """Only this process has written what it unpickles."""

    def __init__(self, scope: Scope, bodies_are_encoded: bool) -> None:
        self._scope = scope
        self._link = scope.connection.link
        self._bodies_are_encoded = bodies_are_encoded
        self._observers = observers_for(scope, PROTOCOLS)
        self._unanswered: dict[int, HttpMessage] = {}
        self._request: HttpMessage | None = None
        self._response: HttpMessage | None = None
        self._handler: Handler | None = None
        scope.connection.route.protocol = "http"

    def play(self, stamp: Stamp, step: Step, direction: int, data: bytes) -> None:
        scope = self._scope
        scope.stamp = stamp
        if step is Step.BINARY or step is Step.TEXT:
            self._message(direction, step is Step.TEXT, data)
        elif step is Step.REQUEST or step is Step.RESPONSE:
            self._http(direction, *pickle.loads(data))
        elif step is Step.UPGRADE:
            self._upgrade()
        elif step is Step.CONTROL:
            emit_control(scope, direction, data[0], data[1:])
        elif step is Step.HANG_UP:
            self._link.end(Ending(direction, How.DISCONNECT, stamp))
        elif step is Step.LOSS:
            self._lose(*pickle.loads(data))
        else:
            self._fail(*pickle.loads(data))

    def close(self, stamp: Stamp) -> None:
        scope = self._scope
        scope.stamp = stamp
        self._end_http()
        if self._handler:
            self._handler.close()
        scope.emit(Closed(scope.connection, stamp, scope.unanswered))

    def _http(self, direction: int, number: int, message: HttpMessage) -> None:
        self._link.payload_bytes[direction] += message.wire_size
        request = message if direction == C2S else self._unanswered.pop(number, None)
        if request is None or not any(observer.wants_body(request, message) for observer in self._observers):
            message.body = None
        elif message.body and len(message.body) > self._scope.limits.message_size:
            message.body = None
            self._scope.report_limit("message_size", direction)
        elif message.body and self._bodies_are_encoded:
            message.body = decoded_body(self._scope, direction, message, message.body)
        if direction == C2S:
            self._request = self._unanswered[number] = message
            for observer in self._observers:
                observer.request(message)
            return
        self._response = message
        if request:
            for observer in self._observers:
                observer.response(request, message)

    def _end_http(self) -> None:
        observers, self._observers = self._observers, []
        for observer in observers:
            observer.close()

    def _upgrade(self) -> Handler:
        self._end_http()
        self._handler = start_websocket(self._scope, PROTOCOLS, self._request, self._response)
        return self._handler

    def _message(self, direction: int, text: bool, payload: bytes) -> None:
        scope, handler, size = self._scope, self._handler or self._upgrade(), len(payload)
        frames = scope.connection.frames
        self._link.payload_bytes[direction] += size
        frames.last_active[direction] = scope.stamp[1]
        frames.server_spoke |= direction == S2C
        if direction == C2S and handler.client_limit and size > handler.client_limit:
            report_oversized(scope, size, handler.client_limit)
        if scope.settings.raw:
            emit_raw(scope, direction, text, payload, size)
        handler.message(direction, text, payload, size)

    def _lose(self, directions: Sequence[int], finding: Finding | None) -> None:
        for direction in directions:
            self._link.lose(direction)
        if finding:
            finding.graded = None if self._scope.connection.session.spacetimedb or finding.kind != CAPTURE_GAP else NOTE
            self._scope.place(finding, directions[0] if len(directions) == 1 else None)

    def _fail(self, error: str, is_dated: bool) -> None:
        scope, connection, said = self._scope, self._scope.connection, shortened(error, 200)
        if self._request:
            for observer in self._observers:
                observer.abandoned(self._request)
        if not connection.session.spacetimedb or is_cancelled(error):
            return
        if self._handler:
            self._link.lose(S2C)
            scope.observe(SocketFailure(said))
        elif failure := failure_of(error):
            self._link.failure = failure._replace(is_dated=is_dated)
        elif request := self._request:
            path = shortened(route_of(request.target).path, 100)
            scope.observe(RequestFailure(said, request.method, path, request.names_websocket))
