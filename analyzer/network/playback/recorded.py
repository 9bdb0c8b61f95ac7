"""Listens to an analysis, and keeps what is needed to play its connections again. Messages wait on disk."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple
from urllib.parse import parse_qsl

from analyzer.export.scrub.payloads import PayloadCleaner
from analyzer.export.scrub.secrets import KnownSecrets
from analyzer.export.scrub.tally import Tally
from analyzer.inputs.spool import Spool
from dissectors.base.limits import Limits
from dissectors.base.malformed import BAD_FRAME
from dissectors.core.connection import C2S, S2C, Connection, Ending, Purpose
from dissectors.core.events import Closed, Event, Request, WireMessage
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.scope import Scope
from dissectors.core.timing import Stamp
from dissectors.formats.satn_json import JsonCodec
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME, V1, V1_JSON, V2, V3, Dialect
from dissectors.protocols.spacetimedb.dialects.splitter import GREETINGS
from dissectors.protocols.spacetimedb.http.claims import presented_token
from dissectors.protocols.spacetimedb.http.credentials import Secret, secrets_in
from dissectors.protocols.spacetimedb.http.routes import route_of

UNCOMPRESSED = b"\0"

_PLAYABLE = {each.name for each in (V1, V1_JSON, V2, V3)}


class Cue(NamedTuple):
    """One message of a socket."""

    stamp: Stamp
    direction: int
    type: str | None
    is_text: bool
    is_greeting: bool  # or may be one, being the server's first
    in_batch: bool  # it shared a WebSocket message with the one before
    request: Request | None  # the one that it makes or answers
    read_at: str | int | None  # when the server read that call, by its own clock
    place: int


@dataclass(slots=True, eq=False)
class RecordedSocket:
    connection: Connection
    asked: Stamp
    options: dict[str, str] = field(default_factory=dict)  # of its URL
    cues: list[Cue] = field(default_factory=list)
    received: int = 0  # messages
    is_closed: bool = False  # else `--connection` has passed it over

    @property
    def number(self) -> int:
        return self.connection.id

    @property
    def dialect(self) -> Dialect:
        return BY_NAME.get(self.connection.session.dialect or "", V2)

    @property
    def dropped(self) -> Ending | None:
        """How the server ended it, if it did."""
        ending = self.connection.ending
        return ending if ending and ending.direction == S2C else None

    @property
    def was_refused(self) -> bool:
        """The server took the socket and hung up without a word, as when the module turns a client away."""
        return not self.received and self.dropped is not None and self.connection.is_whole(S2C)


@dataclass(slots=True)
class RecordedPost:
    """A call or SQL over HTTP."""

    connection: Connection
    sent: HttpMessage
    caller: str | None  # an identity, or failing that a token
    status: int = 0
    request: Request | None = None


class Recorded:
    def __init__(self, spool: Spool, limits: Limits) -> None:
        self.limits = limits
        self.end: Stamp = (0, 0)  # the last message
        self.secrets = KnownSecrets()
        self._spool = spool
        self._sockets: dict[Connection, RecordedSocket] = {}
        self._posts: defaultdict[Connection, list[RecordedPost]] = defaultdict(list)
        self._posted: defaultdict[Connection, list[Request]] = defaultdict(list)
        self._cleaners = cache(lambda dialect: PayloadCleaner(dialect, limits, self.secrets, Tally()))
        self._owners: dict[str | None, str] = {}  # each token's identity

    def watch(self, scope: Scope) -> Observer:
        return _Handshakes(self, scope)

    def accept(self, event: Event) -> None:
        if type(event) is WireMessage and event.connection.session.spacetimedb:
            self.end = max(self.end, event.stamp)
            if not (event.content.type or "").startswith("Http"):
                self._keep(self.socket_of(event.connection, event.stamp), event)
            elif event.request and event.direction == C2S:
                self._posted[event.connection].append(event.request)
        elif isinstance(event, Closed) and event.connection in self._sockets:
            self._sockets[event.connection].is_closed = True

    def socket_of(self, connection: Connection, stamp: Stamp) -> RecordedSocket:
        if connection not in self._sockets:
            self._sockets[connection] = RecordedSocket(connection, stamp)
        return self._sockets[connection]

    def note_post(self, post: RecordedPost) -> None:
        self._posts[post.connection].append(post)

    def sockets(self) -> list[RecordedSocket]:
        """Those that can be played, with each session once."""
        found = [each for each in self._chosen() if each.connection.session.dialect in _PLAYABLE]
        return sorted((each for each in found if each.cues or each.was_refused), key=lambda each: each.asked)

    def unplayable(self) -> list[int]:
        """The connections that speak a dialect which no real server does."""
        return [each.number for each in self._chosen() if each.cues and each.dialect.name not in _PLAYABLE]

    def posts(self) -> list[RecordedPost]:
        for connection, requests in self._posted.items():
            for post, request in zip(self._posts[connection], requests, strict=False):
                post.request, post.caller = request, self._owners.get(post.caller, post.caller)
        return [post for posts in self._posts.values() for post in posts if post.request]

    def payload(self, socket: RecordedSocket, cue: Cue) -> bytes:
        """As a WebSocket message of its own, not compressed, and with a stand-in for every token."""
        cleaner = self._cleaners(dialect_of_frame(socket.dialect, cue.is_text))
        return cleaner.clean(cue.direction, cue.is_text, self.as_recorded(cue), cue.is_greeting)

    def as_recorded(self, cue: Cue) -> bytes:
        payload: bytes = self._spool.get(cue.place)
        return payload

    def _chosen(self) -> list[RecordedSocket]:
        return [each for each in self._sockets.values() if each.is_closed and each.connection.same_as is None]

    def _keep(self, socket: RecordedSocket, message: WireMessage) -> None:
        content, from_server, request = message.content, message.direction == S2C, message.request
        is_text = isinstance(content.codec, JsonCodec) or any(each.kind is BAD_FRAME for each in content.faults)
        is_unwrapped = from_server and content.codec is not None and not is_text
        is_first = from_server and not socket.received and socket.connection.route.upgraded is not None
        if content.type in GREETINGS and content.body and "token" in content.body:
            self.secrets.learn(Secret.TOKEN, content.body["token"])
            self._owners[content.body["token"]] = content.body["identity"]
        socket.received += from_server
        socket.cues.append(
            Cue(
                message.stamp,
                message.direction,
                content.type,
                is_text,
                content.type in GREETINGS or (is_first and content.body is None),
                content.start > 0,
                None if request is None or request.observed else request,
                content.reply.read_at if content.reply else None,
                self._spool.put(UNCOMPRESSED * is_unwrapped + content.data),
            )
        )


def dialect_of_frame(dialect: Dialect, is_text: bool) -> Dialect:
    """v1 servers go by the type of the frame."""
    return (V1_JSON if is_text else V1) if dialect in (V1, V1_JSON) else dialect


def options_of(target: str) -> dict[str, str]:
    return dict(parse_qsl(target.partition("?")[2]))


class _Handshakes(Observer):
    def __init__(self, recorded: Recorded, scope: Scope) -> None:
        self._recorded = recorded
        self._scope = scope
        self._unanswered: dict[HttpMessage, RecordedPost] = {}

    def request(self, request: HttpMessage) -> None:
        route, scope = route_of(request.target), self._scope
        self._learn(request, request)
        if route.purpose is Purpose.SUBSCRIBE and request.names_websocket:
            socket = self._recorded.socket_of(scope.connection, scope.stamp)
            socket.asked, socket.options = scope.stamp, options_of(request.target)
        is_call = route.purpose is Purpose.SQL or (route.purpose is Purpose.CALL and route.name)
        if is_call and request.method == "POST" and request.body is not None:
            self._unanswered[request] = RecordedPost(scope.connection, request, presented_token(request))
            self._recorded.note_post(self._unanswered[request])

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        self._learn(request, response)
        if post := self._unanswered.pop(request, None):
            post.status, post.caller = response.status, response.headers.get("spacetime-identity", post.caller)

    def declined(self, request: HttpMessage) -> None:
        if post := self._unanswered.pop(request, None):
            post.status = 421  # as HTTP itself says of a request that was not processed

    def _learn(self, request: HttpMessage, message: HttpMessage) -> None:
        for kind, secret in secrets_in(request, message):
            self._recorded.secrets.learn(kind, secret)
