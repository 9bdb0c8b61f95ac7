"""One client's connection, and the one to the server that is opened for it."""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from http import HTTPStatus

from analyzer.export.made_up_tcp import MadeUpTcp
from analyzer.network.relay.addresses import endpoint_of
from analyzer.network.relay.ends import End, TlsEnd
from analyzer.network.relay.exchanges import Exchanges, NotRelayedError
from analyzer.network.relay.kernel import socket_state
from analyzer.network.relay.monitor import SocketMonitor
from analyzer.network.relay.recording import RecordingFile
from analyzer.network.relay.schemas import SchemaKeeper
from analyzer.network.relay.upstream import PATIENCE, Upstream, why_failed
from analyzer.network.threads import in_thread
from analyzer.sources.pcap.socket_notes import spell
from analyzer.sources.tcp.segments import REORDERING
from dissectors.core.connection import C2S, S2C, Endpoint
from dissectors.core.observations import RELAY_NAME
from dissectors.core.socket_state import SocketState
from dissectors.core.timing import NANOSECONDS

_RESET_SETTLES = 1.2 * REORDERING / NANOSECONDS


@dataclass(slots=True)
class Shared:
    """What all links of one relay have in common."""

    upstream: Upstream
    recording: RecordingFile
    schemas: SchemaKeeper
    tell: Callable[[str], None]
    links: set["Link"] = field(default_factory=set)


class _State(Enum):
    NEW = auto()  # browsers open spare connections, so nothing is done until a request comes
    DIALLING = auto()
    RELAYING = auto()
    ANSWERED = auto()  # by the relay itself
    CLOSED = auto()


class Link:
    _tcp: MadeUpTcp  # from DIALLING on
    _dialling: asyncio.Task[None]
    _connect_us: int  # from RELAYING on

    def __init__(self, shared: Shared) -> None:
        self.client = End(self, C2S)
        self._server: End | None = None
        self._shared = shared
        self._recording = shared.recording
        self._exchanges = Exchanges(shared.upstream.url.authority)
        self._state = _State.NEW
        self._unsent: list[bytes] = []
        self._finished: set[int] = set()
        self._monitor = SocketMonitor(self._socket_state, self._note)

    def connected(self, end: End) -> None:
        if end is self.client:
            self._shared.links.add(self)
        elif self._state is _State.DIALLING:
            self._server, self._state = end, _State.RELAYING
            self._monitor.note_now()
            end.send(b"".join(self._unsent))
            self._unsent.clear()
            self.regulate()
        else:
            end.transport.close()

    def received(self, side: int, data: bytes) -> None:
        if self._state in (_State.ANSWERED, _State.CLOSED):
            return
        if side == C2S:
            self._take_requests(data)
            return
        self._record(S2C, data)
        self.client.send(data)
        self._exchanges.from_server(data)
        if self._exchanges.held:
            self._take_requests(b"")

    def finished(self, side: int) -> None:
        if self._state is not _State.RELAYING:
            self.close()
        elif side not in self._finished:
            assert self._server
            if side == C2S and self._exchanges.held:
                self._forward(self._exchanges.held)
                self._exchanges.held = b""
            self._finished.add(side)
            self._monitor.note_now()
            self._recording.add(self._tcp.finish(self._recording.now(), side))
            (self._server if side == C2S else self.client).finish()
            if len(self._finished) == 2:
                self.close()

    def broke(self, side: int, error: Exception) -> None:
        if self._state in (_State.DIALLING, _State.RELAYING):
            if isinstance(error, ssl.SSLError):
                self._shared.tell(f"the connection to {self._shared.upstream.url} broke: {error.reason or error}")
            self._reset(side)
        self.close()

    def regulate(self) -> None:
        """Read from one end only while the other takes it, so that a slow reader slows its sender."""
        if self._state is _State.RELAYING and self._server:
            if C2S not in self._finished:
                self.client.set_reading(not (self._server.is_congested or self._exchanges.is_full))
            if S2C not in self._finished:
                self._server.set_reading(not self.client.is_congested)

    def drop(self) -> None:
        """The relay is stopping. That is neither side's doing, so no end is recorded."""
        self._monitor.note_now()
        self.close()

    def close(self) -> None:
        self._state = _State.CLOSED
        self._monitor.stop()
        self._shared.links.discard(self)
        for end in filter(None, (self.client, self._server)):
            end.transport.close()

    def _take_requests(self, data: bytes) -> None:
        if self._exchanges.is_opaque and not self._exchanges.held:
            self._forward(data)
            return
        try:
            for piece, target in self._exchanges.from_client(data):
                if self._state is _State.NEW:
                    self._begin()
                if target is not None:
                    self._shared.schemas.notice(target, self._endpoint("sockname"))
                self._forward(piece)
        except NotRelayedError as error:
            self._shared.tell(f"refused the client at {self._endpoint('peername')}: {error}")
            if self._state is _State.NEW:
                self._answer(_response(HTTPStatus.BAD_REQUEST, f"not relayed: {error}"))
            else:  # an answer might land inside one of the server's
                self._reset(C2S)
        self.regulate()

    def _begin(self) -> None:
        self._state = _State.DIALLING
        self.client.set_reading(False)
        self._tcp = self._recording.connection(self._endpoint("peername"), self._endpoint("sockname"))
        self._recording.add(self._tcp.connect(self._recording.now()))
        self._dialling = asyncio.create_task(self._dial())

    async def _dial(self) -> None:
        try:
            connection, tls, self._connect_us = await asyncio.wrap_future(in_thread(self._shared.upstream.dial))
            if endpoint_of(connection.getpeername()) == self._endpoint("sockname"):
                connection.close()
                raise ConnectionError("that is the relay's own address; give --to the server's")
            server = TlsEnd(self, S2C, tls) if tls else End(self, S2C)
            await asyncio.get_running_loop().create_connection(lambda: server, sock=connection)
        except OSError as error:
            self._fail(f"cannot reach {self._shared.upstream.url}: {why_failed(error)}")

    def _fail(self, text: str) -> None:
        self._shared.tell(text)
        if self._state is _State.DIALLING:
            response = _response(HTTPStatus.BAD_GATEWAY, text)
            self._record(S2C, response)
            now = self._recording.now()
            self._recording.add(self._tcp.finish(now, S2C) + self._tcp.finish(now, C2S))
            self._answer(response)

    def _answer(self, response: bytes) -> None:
        """Reading goes on for a while, since closing with bytes unread would reset the answer away."""
        self._state = _State.ANSWERED
        self.client.send(response)
        self.client.finish()
        self.client.set_reading(True)
        asyncio.get_running_loop().call_later(PATIENCE, self.close)

    def _forward(self, data: bytes) -> None:
        if self._state is _State.CLOSED:
            return
        self._record(C2S, data)
        if self._server:
            self._server.send(data)
        else:
            self._unsent.append(data)

    def _record(self, side: int, data: bytes) -> None:
        if not self._recording.has_failed:
            self._recording.add(self._tcp.send(self._recording.now(), side, data))

    def _socket_state(self) -> SocketState | None:
        if self._server is None or self._state is not _State.RELAYING or self._recording.has_failed:
            return None
        return socket_state(self._server.transport, self.client.transport, self._connect_us)

    def _note(self, state: SocketState) -> None:
        self._recording.add(self._tcp.note(self._recording.now(), spell(state)))

    def _reset(self, side: int) -> None:
        def record() -> None:
            self._recording.add(self._tcp.reset(self._recording.now(), side))

        self._monitor.note_now()
        record()
        # A reader waits for stray packets after a reset, so the live view needs a later one to go on.
        asyncio.get_running_loop().call_later(_RESET_SETTLES, record)
        for end in filter(None, (self.client, self._server)):
            end.reset()
        self.close()

    def _endpoint(self, which: str) -> Endpoint:
        # A client that has already gone has no address.
        address = self.client.transport.get_extra_info(which)
        return endpoint_of(address) if address else self._endpoint("sockname")._replace(port=0)


def _response(status: HTTPStatus, text: str) -> bytes:
    body = f"{text}\n".encode()
    head = (
        f"HTTP/1.1 {status.value} {status.phrase}\r\nServer: {RELAY_NAME}\r\nConnection: close\r\n"
        f"Content-Type: text/plain; charset=utf-8\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body
