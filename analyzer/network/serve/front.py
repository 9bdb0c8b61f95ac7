"""Takes clients in: answers the HTTP that comes before a socket, and gives each socket a recorded connection."""

import asyncio
import json
import socket
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from http import HTTPStatus
from itertools import count

import h11
from websockets.datastructures import Headers
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol
from websockets.typing import Subprotocol

from analyzer.network.playback.recorded import options_of
from analyzer.network.playback.streams import ByteStream, MessageStream, read_http
from analyzer.network.serve.outbox import ClientOutbox
from analyzer.network.serve.performance import STAND_IN_IDENTITY, STAND_IN_TOKEN, Performance
from analyzer.network.serve.script import ServerScript
from dissectors.base.limits import Limits
from dissectors.base.wording import listed, shortened
from dissectors.core.connection import Purpose
from dissectors.core.exchanges import HttpMessage
from dissectors.core.tokens import redact_text
from dissectors.protocols.spacetimedb.dialects.catalog import V2, V3, Dialect
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.protocols.spacetimedb.session import SERVER_MESSAGE_LIMIT

_POLL_SECONDS = 0.1
_FOR_BROWSERS = [("Access-Control-Allow-Origin", "*"), ("Access-Control-Allow-Headers", "authorization, *")]


class FrontDoor:
    def __init__(self, scripts: Sequence[ServerScript], speed: float, limits: Limits, tell: Callable[[str], None]):
        self._scripts = list(scripts)  # the next to be played comes first
        self._speed = speed
        self._limits = limits
        self._tell = tell
        self._clients = count(1)

    async def serve(self, listener: socket.socket, should_stop: Callable[[], bool]) -> None:
        server = await asyncio.start_server(self._receive, sock=listener)
        while not should_stop():
            await asyncio.sleep(_POLL_SECONDS)
        server.close()

    async def _receive(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        parser = h11.Connection(h11.SERVER)
        with suppress(OSError):  # else small messages would wait for one another
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Python 3.11 prints a traceback for a handler that ends by being cancelled.
        with closing(ByteStream(reader, writer)) as stream, suppress(asyncio.CancelledError):
            try:
                request = await read_http(stream, parser, SERVER_MESSAGE_LIMIT)
            except h11.ProtocolError:
                if parser.trailing_data[0] or parser.their_state is h11.ERROR:
                    self._tell("a client sent something other than HTTP; connect to ws://, not wss://")
                return
            if request.names_websocket and route_of(request.target).purpose is Purpose.SUBSCRIBE:
                await self._upgrade(stream, request, parser.trailing_data[0])
            else:
                _respond(stream, *self._answer(request))

    def _answer(self, request: HttpMessage) -> tuple[HTTPStatus, str]:
        if request.method == "OPTIONS" or request.path.endswith("/v1/ping"):
            return HTTPStatus.OK, ""
        if request.method == "POST" and route_of(request.target).purpose is Purpose.TOKEN:
            identity = self._scripts[0].socket.connection.session.identity or STAND_IN_IDENTITY
            return HTTPStatus.OK, json.dumps({"identity": identity, "token": STAND_IN_TOKEN})
        why = f"only a socket is played, and not {request.method} {shortened(redact_text(request.path), 200)}"
        self._tell(f"sent an error, since {why}")
        return HTTPStatus.NOT_FOUND, f"analyze serve: {why}"

    async def _upgrade(self, stream: ByteStream, request: HttpMessage, early: bytes) -> None:
        offered = request.listed("sec-websocket-protocol")
        choice = next(((each, spoken) for each in self._scripts if (spoken := _common_dialect(each, offered))), None)
        if choice is None:
            recorded = listed(sorted({each.socket.dialect.subprotocol for each in self._scripts}))
            why = (
                f"the client speaks {shortened(listed(offered or ['no protocol']), 200)}, and the recording {recorded}"
            )
            self._tell(f"refused a client, since {why}")
            _respond(stream, HTTPStatus.BAD_REQUEST, f"analyze serve: {why}")
            return
        script, dialect = choice
        handshake = ServerProtocol(subprotocols=[Subprotocol(dialect.subprotocol)])
        headers = Headers({name: value for name, value in request.headers.items() if _is_plain_ascii(value)})
        response = handshake.accept(Request(request.target, headers))
        stream.write(response.serialize())
        if handshake.handshake_exc:
            self._tell(f"refused a client whose WebSocket handshake is wrong: {handshake.handshake_exc}")
            return
        self._scripts.sort(key=lambda each: each is script)
        name, options = f"client {next(self._clients)}", options_of(request.target)
        messages = MessageStream(stream, ServerProtocol(state=State.OPEN, max_size=SERVER_MESSAGE_LIMIT))
        messages.protocol.receive_data(early)
        outbox = ClientOutbox(messages, dialect, self._limits)
        self._tell(f"{name} connected, and gets connection {script.socket.number} of the recording")
        await Performance(script, outbox, options, self._speed, lambda text: self._tell(f"{name}: {text}")).run()
        self._tell(f"{name} is gone")


def _common_dialect(script: ServerScript, offered: list[str]) -> Dialect | None:
    """v2 and v3 have the same messages."""
    playable = [script.socket.dialect, *(() if script.is_v1 else (V2, V3))]
    return next((each for each in playable if each.subprotocol in offered), None)


def _is_plain_ascii(text: str) -> bool:
    return text.isascii() and text.isprintable()


def _respond(stream: ByteStream, status: HTTPStatus, text: str) -> None:
    body, kind = text.encode(), "application/json" if status is HTTPStatus.OK else "text/plain; charset=utf-8"
    headers = Headers([*_FOR_BROWSERS, ("Content-Type", kind), ("Content-Length", str(len(body)))], Connection="close")
    stream.write(f"HTTP/1.1 {status.value} {status.phrase}\r\n{headers}".encode() + body)
