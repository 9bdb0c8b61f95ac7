"""Listens to an analysis, learning its secrets and spooling what each connection did."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from analyzer.export.scrub.secrets import KnownSecrets
from analyzer.export.scrub.steps import Answered, Arriving, Asked, Frame, HangUp, Hole, Open, Script, Step, Value
from dissectors.core.codes.partial_message import PARTIAL_MESSAGE
from dissectors.core.connection import C2S, S2C, Connection, Ending, How, Purpose
from dissectors.core.events import Closed, ControlFrame, Event, RawMessage, WireMessage
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.findings import Finding
from dissectors.core.scope import Scope
from dissectors.core.timing import Span, Stamp
from dissectors.core.tokens import suspect_ranges
from dissectors.protocols.spacetimedb.dialects.splitter import GREETINGS, is_sealed
from dissectors.protocols.spacetimedb.http.credentials import Secret, secrets_in
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.transport.websocket.frames import BINARY, CLOSE, PING, PONG, TEXT

_SHORTEST_GUESS = 20  # a shorter word of a malformed first message may be a name that others use
_OPCODES = {"text": TEXT, "binary": BINARY, "Close": CLOSE, "Ping": PING, "Pong": PONG}


@dataclass(slots=True)
class ConnectionTrail:
    """What is known of one connection, beside its steps."""

    connection: Connection
    is_closed: bool = False  # else `--connection` has passed it over
    messages: int = 0
    greetings: set[int] = field(default_factory=set)  # the packets that completed one
    has_frames: bool = False
    server_spoke: bool = False
    last: list[int] = field(default_factory=lambda: [0, 0])  # by direction, the packet of its last step
    holed: set[int] = field(default_factory=set)
    download: Span | None = None  # the last slow one
    declined: set[int] = field(default_factory=set)  # the serials of requests that HTTP/2 did not process

    @property
    def hang_up(self) -> Ending | None:
        below = [stage.ending for stage in (self.connection.tls, self.connection.link) if stage and stage.ending]
        return min(below, key=lambda ending: ending.stamp[0], default=None)


class Collector:
    def __init__(self, script: Script, secrets: KnownSecrets) -> None:
        self.trails: dict[int, ConnectionTrail] = {}
        self.secrets = secrets
        self._script = script
        self._cut_short: defaultdict[int | None, set[int | None]] = defaultdict(set)  # directions, by connection

    def watch(self, scope: Scope) -> Observer:
        return _Exchanges(self, scope)

    def accept(self, event: Event) -> None:
        if isinstance(event, RawMessage | ControlFrame):
            self._frame(self.trail_of(event.connection), event)
        elif isinstance(event, WireMessage):
            self._message(self.trail_of(event.connection), event)
        elif isinstance(event, Closed):
            self._close(self.trail_of(event.connection), event.stamp)
        elif isinstance(event, Finding) and event.kind is PARTIAL_MESSAGE:
            self._cut_short[event.connection].add(event.direction)

    def trail_of(self, connection: Connection) -> ConnectionTrail:
        if connection.id not in self.trails:
            self.trails[connection.id] = ConnectionTrail(connection)
            self._script.add(*connection.opened, connection.id, Open())
        return self.trails[connection.id]

    def add(self, trail: ConnectionTrail, stamp: Stamp, direction: int, step: Step) -> None:
        """Steps come in the order they were caused, which a shuffled capture's packet numbers do not show."""
        is_causal = trail.connection.link.from_start or trail.connection.route.upgraded
        self._put(trail, (max(stamp[0], *trail.last) if is_causal else stamp[0], stamp[1]), direction, step)

    def _put(self, trail: ConnectionTrail, stamp: Stamp, direction: int, step: Step) -> None:
        trail.last[direction] = max(stamp[0], trail.last[direction], trail.connection.opened[0])
        self._script.add(trail.last[direction], stamp[1], trail.connection.id, step)

    def _frame(self, trail: ConnectionTrail, message: WireMessage) -> None:
        direction, is_data = message.direction, type(message) is RawMessage
        is_first = is_data and direction == S2C and not trail.server_spoke
        trail.has_frames = True
        trail.server_spoke |= is_first
        for each in (C2S, S2C):
            self._mark_loss(trail, message.stamp, each)
        if is_data and direction == S2C and (download := self._new_download(trail, message.stamp[1])):
            self._put(trail, download.start, S2C, Arriving(S2C))
        opcode = _OPCODES[message.content.type or ""]
        self.add(
            trail, message.stamp, direction, Frame(direction, opcode, message.content.data, message.stamp[0], is_first)
        )

    def _message(self, trail: ConnectionTrail, message: WireMessage) -> None:
        content, session = message.content, message.connection.session
        trail.messages += 1
        if content.type in GREETINGS and session.spacetimedb:
            trail.greetings.add(message.stamp[0])
        if content.token_range and not content.faults and content.body and "token" in content.body:
            self.secrets.learn(Secret.TOKEN, content.body["token"])
        elif content.token_range and not is_sealed(content):
            for start, end in suspect_ranges(content.data):
                if end - start >= _SHORTEST_GUESS:
                    self.secrets.learn(Secret.TOKEN, content.data[start:end].decode(errors="replace"))
        if not (trail.has_frames or session.spacetimedb):
            self._mark_loss(trail, message.stamp, message.direction)
            self.add(trail, message.stamp, message.direction, Value(message.direction, content.data))

    def _close(self, trail: ConnectionTrail, stamp: Stamp) -> None:
        connection, hang_up = trail.connection, trail.hang_up
        trail.is_closed = True
        end, cut_short = min(stamp, hang_up.stamp) if hang_up else stamp, self._cut_short.pop(connection.id, set())
        for direction in (C2S, S2C):
            if direction in cut_short and connection.route.protocol not in ("http", "http/2"):
                active = connection.frames.last_active[direction] or end[1]
                if direction == S2C and (download := self._new_download(trail, active)):
                    self._put(trail, download.start, S2C, Arriving(S2C))
                self._put(trail, (end[0], active), direction, Arriving(direction))
            elif connection.frames.in_step[direction]:
                self._mark_loss(trail, end, direction)
            else:
                self._put(trail, end, direction, Hole(direction, is_final=True))
        if hang_up:
            after = max(trail.last) if hang_up.how in (How.RST, How.RST_STREAM) else 0
            step = HangUp(hang_up.direction, hang_up.how)
            self._put(trail, (max(after, hang_up.stamp[0]), hang_up.stamp[1]), hang_up.direction, step)

    def _mark_loss(self, trail: ConnectionTrail, stamp: Stamp, direction: int) -> None:
        """Else audits would take what is missing for a fault. Malformed messages mark themselves."""
        connection = trail.connection
        stages = filter(None, (connection.link, connection.tls, connection.frames))
        if direction not in trail.holed and any(stage.lost >> direction & 1 for stage in stages):
            trail.holed.add(direction)
            self._put(trail, stamp, direction, Hole(direction))

    def _new_download(self, trail: ConnectionTrail, end: int) -> Span | None:
        """The slow arrival of the server's message that ends at this time."""
        recent = trail.connection.frames.downloads.recent
        if not recent or recent[-1] is trail.download or recent[-1].end != end:
            return None
        trail.download = recent[-1]
        return trail.download


class _Exchanges(Observer):
    def __init__(self, collector: Collector, scope: Scope) -> None:
        self._collector = collector
        self._scope = scope
        self._serials = count()
        self._unanswered: dict[HttpMessage, int] = {}

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        route = route_of(request.target)
        return route.purpose not in (None, Purpose.OTHER) or route.is_environment or message.status >= 300

    def request(self, request: HttpMessage) -> None:
        serial = self._unanswered[request] = next(self._serials)
        self._add(C2S, request, request, Asked(serial, request))

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        if request not in self._unanswered:  # it was answered before it had all been sent
            self.request(request)
        self._add(S2C, request, response, Answered(self._unanswered.pop(request), request, response))

    def declined(self, request: HttpMessage) -> None:
        """HTTP/1.1 cannot say so, and would show it as unanswered."""
        if (serial := self._unanswered.pop(request, None)) is not None:
            self._collector.trail_of(self._scope.connection).declined.add(serial)

    def _add(self, direction: int, request: HttpMessage, message: HttpMessage, step: Step) -> None:
        collector = self._collector
        for kind, secret in secrets_in(request, message):
            collector.secrets.learn(kind, secret)
        collector.add(collector.trail_of(self._scope.connection), self._scope.stamp, direction, step)
