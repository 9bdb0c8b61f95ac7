"""Turns the spooled steps of each decoded connection into clean packets."""

from collections.abc import Iterator
from functools import cache
from itertools import count

from analyzer.export.made_up_tcp import MARK, MadeUpTcp, empty_packet, file_header
from analyzer.export.scrub.collector import ConnectionTrail
from analyzer.export.scrub.http import HttpCleaner
from analyzer.export.scrub.lanes import Lane, length_prefix
from analyzer.export.scrub.payloads import PayloadCleaner
from analyzer.export.scrub.secrets import KnownSecrets
from analyzer.export.scrub.steps import Answered, Arriving, Asked, Frame, HangUp, Hole, Open, Script, Step, Value
from analyzer.export.scrub.tally import LeftOut, Tally
from analyzer.sources.pcap.origins import OriginalConnection
from analyzer.sources.source import CaptureFacts
from analyzer.version import VERSION
from dissectors.base.limits import Limits
from dissectors.core.connection import C2S, S2C, Connection, Endpoint, Hidden, How, Purpose
from dissectors.core.exchanges import HttpMessage
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME, V1, V1_JSON, V2, V3, Dialect
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.transport.websocket.frames import BINARY, CLOSE, TEXT

APPLICATION = f"{MARK} scrub"

_UNDECODED = (None, "http", "websocket")  # as a socket's dialect
_CHATTER_FRAMED = ("chatter", "sbs")
_FIRST_SPARE_PORT, _SPARE_PORTS = 49152, 16384


class Cleaners:
    """What the connections of one file share."""

    def __init__(self, secrets: KnownSecrets, tally: Tally, limits: Limits) -> None:
        self.secrets = secrets
        self.tally = tally
        self.http = HttpCleaner(secrets, tally)
        self.payloads = cache(lambda dialect: PayloadCleaner(dialect, limits, secrets, tally))
        self._taken: set[tuple[Endpoint, Endpoint]] = set()
        self._spares = count()

    def new_tcp(self, origin: OriginalConnection) -> MadeUpTcp:
        """An address that is not known is all zeros. A port that is not known, or taken, is a spare one."""
        size = len(origin.client.address or origin.server.address) or 4
        client, server = (
            Endpoint(each.address if len(each.address) == size else bytes(size), each.port & 0xFFFF)
            for each in (origin.client, origin.server)
        )
        while not client.port or (client, server) in self._taken:
            lap, port = divmod(next(self._spares), _SPARE_PORTS)
            client = Endpoint(lap.to_bytes(size) if lap else client.address, _FIRST_SPARE_PORT + port)
        self._taken.add((client, server))
        return MadeUpTcp(client, server, len(self._taken), [str(origin)])


def scrubbed(
    script: Script, trails: dict[int, ConnectionTrail], cleaners: Cleaners, capture: CaptureFacts
) -> Iterator[bytes]:
    writers = {number: _Writer(trail, cleaners) for number, trail in trails.items() if _is_kept(trail, cleaners.tally)}
    yield file_header(f"{APPLICATION} {VERSION}")
    last = None
    for time, number, step in script.in_order():
        if writer := writers.get(number):
            yield writer.write(time, step)
            last = time
    # How long a silence lasted can be the finding.
    if last is not None and capture.latest[1] > last:
        yield empty_packet(capture.latest[1], "the original recording ends here")


def _is_kept(trail: ConnectionTrail, tally: Tally) -> bool:
    connection, session = trail.connection, trail.connection.session
    only_fetched_schemas = {purpose for purpose, _, _ in session.succeeded} == {Purpose.SCHEMA}
    if not (trail.is_closed or only_fetched_schemas):  # those that `--connection` chose need the schemas
        return False
    if session.spacetimedb or session.dialect not in _UNDECODED:
        tally.connections += 1
        tally.messages += trail.messages
        tally.leave_out(LeftOut.BYTE, connection.unread_bytes)
        return True
    tally.leave_out(LeftOut.CONNECTION, any(connection.link.payload_bytes) and not connection.route.carried_spacetimedb)
    return False


class _Writer:
    """Requests that overlap, as in HTTP/2, each get a lane. A socket goes on in the lane of the last."""

    def __init__(self, trail: ConnectionTrail, cleaners: Cleaners) -> None:
        self._trail = trail
        self._connection = trail.connection
        self._cleaners = cleaners
        self._lanes: list[Lane] = []
        self._waiting: dict[int, Lane] = {}  # by the request's serial
        self._holed: set[int] = set()

    def write(self, time: int, step: Step) -> bytes:
        match step:
            case Open():
                return self._open(time)
            case Frame():
                return self._answer_unseen_upgrade(time) + self._frame(time, step)
            case Asked():
                return self._ask(time, step)
            case Answered():
                return self._answer(time, step)
            case Value(direction, data):
                cleaned = self._cleaners.tally.noting(data, self._cleaners.secrets.clean_data(data))
                return self._lane.tcp.send(time, direction, length_prefix(len(data), self._is_chatter) + cleaned)
            case Arriving(direction):
                return self._arriving(time, direction)
            case Hole(direction, is_final=True) if self._connection.route.upgraded:
                return self._answer_unseen_upgrade(time) + self._lane.holed(time, direction)
            case Hole(direction):
                return self._hole(time, direction)
            case HangUp(direction, how):
                hang_up = MadeUpTcp.reset if how in (How.RST, How.RST_STREAM) else MadeUpTcp.finish
                return b"".join(hang_up(lane.tcp, time, direction) for lane in self._lanes)

    @property
    def _lane(self) -> Lane:
        return self._lanes[-1]

    @property
    def _is_chatter(self) -> bool:
        return self._connection.session.dialect in _CHATTER_FRAMED

    @property
    def _is_bare(self) -> bool:
        return not (self._trail.has_frames or self._connection.session.spacetimedb or self._connection.route.upgraded)

    def _open(self, time: int) -> bytes:
        link = self._connection.link
        self._lanes.append(Lane(self._cleaners.new_tcp(_origin(self._trail))))
        # A reader takes a handshake to mean that both sides were captured from their first byte.
        has_start = link.from_start and (self._connection.route.upgraded or not self._trail.has_frames)
        return self._lane.tcp.connect(time) if has_start and all(link.seen) else b""

    def _ask(self, time: int, step: Asked) -> bytes:
        request, opening = step.request, b""
        if not self._is_wanted(request) or step.serial in self._trail.declined:
            self._cleaners.tally.leave_out(LeftOut.REQUEST)
            return b""
        if free := next((lane for lane in self._lanes if not lane.is_busy), None):
            self._lanes.sort(key=lambda lane: lane is free)
        else:
            opening = self._open(time)
        self._lane.is_busy, self._waiting[step.serial] = True, self._lane
        return opening + self._lane.tcp.send(time, C2S, self._cleaners.http.request(request, self._connection.protocol))

    def _is_wanted(self, request: HttpMessage) -> bool:
        purpose = route_of(request.target).purpose
        if purpose in (Purpose.CALL, Purpose.SQL) and request.method == "POST":
            return request.body is not None  # an empty one would be a malformed call
        return purpose is not None or request.names_websocket

    def _answer(self, time: int, step: Answered) -> bytes:
        if (lane := self._waiting.pop(step.serial, None)) is None:
            return b""
        lane.is_upgraded = lane.is_busy = step.response.status == 101
        response = self._cleaners.http.response(step.request, step.response, self._connection.protocol)
        return lane.tcp.send(time, S2C, response)

    def _answer_unseen_upgrade(self, time: int) -> bytes:
        """The server's 101 was captured, but not the request."""
        upgraded, protocol = self._connection.route.upgraded, self._connection.route.protocol
        if self._lane.is_upgraded or not upgraded:
            return b""
        self._lane.is_upgraded = True
        headers = {} if protocol in (None, "websocket") else {"sec-websocket-protocol": str(protocol)}
        response = self._cleaners.http.response(HttpMessage(), HttpMessage(status=101, headers=headers), protocol)
        return self._lane.tcp.send(upgraded[1], S2C, response)

    def _frame(self, time: int, step: Frame) -> bytes:
        direction, opcode, payload = step[:3]
        secrets, tally, name = self._cleaners.secrets, self._cleaners.tally, self._connection.session.dialect
        if opcode >= CLOSE:
            code_size = 2 * (opcode == CLOSE)
            payload = payload[:code_size] + secrets.clean_text(payload[code_size:])
        elif name in _UNDECODED:
            tally.leave_out(LeftOut.MESSAGE)
            return self._hole(time, direction)
        elif dialect := _reading(BY_NAME.get(name or ""), opcode == TEXT, self._connection):
            is_greeting = direction == S2C and step.packet in self._trail.greetings
            is_greeting |= step.is_first and self._lane.is_upgraded
            payload = self._cleaners.payloads(dialect).clean(direction, opcode == TEXT, payload, is_greeting)
        else:
            payload = tally.noting(payload, secrets.clean_data(payload))
        return self._lane.frame(time, direction, opcode, payload)

    def _arriving(self, time: int, direction: int) -> bytes:
        if self._is_bare:
            return self._lane.tcp.send(time, direction, length_prefix(1, self._is_chatter))
        opcode = TEXT if self._connection.session.dialect in (V1_JSON.name, "satn-json") else BINARY
        if not self._connection.route.upgraded:  # it would only mislead the search for the first frame
            return b""
        return self._answer_unseen_upgrade(time) + self._lane.fragment(time, direction, opcode)

    def _hole(self, time: int, direction: int) -> bytes:
        if direction in self._holed or not self._connection.link.seen[direction]:
            return b""
        self._holed.add(direction)
        if self._is_bare:
            return self._lane.holed_value(time, direction, self._is_chatter)
        if self._connection.route.upgraded:
            return self._answer_unseen_upgrade(time) + self._lane.holed_frame(time, direction)
        if self._trail.has_frames and not (self._waiting and direction == S2C):
            return b""  # with no handshake, a reader already knows that something is missing
        return self._lane.holed(time, direction)


def _reading(dialect: Dialect | None, text: bool, connection: Connection) -> Dialect | None:
    """The dialect that reads this message, as the session chose it."""
    if dialect in (V1, V1_JSON):
        return V1_JSON if text else V1
    return V3 if dialect is V2 and not connection.route.upgraded else dialect


def _origin(trail: ConnectionTrail) -> OriginalConnection:
    connection, hang_up = trail.connection, trail.hang_up
    hidden = connection.link.hidden
    if hidden & Hidden.CONTROL_FRAMES and not connection.ending and connection.session.awaiting:
        hidden |= Hidden.ENDINGS  # a log knows that this request failed, but not how it looked on the wire
    return OriginalConnection(connection.client, connection.server, hidden, hang_up and hang_up.how)
