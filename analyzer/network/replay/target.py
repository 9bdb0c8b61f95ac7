"""The one server that a replay reaches. Its name is looked up once, so the addresses that were checked are dialled."""

import asyncio
import socket
from contextlib import closing

import h11
from websockets.client import ClientProtocol
from websockets.http11 import Response
from websockets.typing import Subprotocol
from websockets.uri import parse_uri

from analyzer.network.playback.streams import ByteStream, MessageStream, Tap, read_http
from analyzer.network.relay.addresses import cause_of, endpoint_of
from analyzer.network.relay.recording import RecordingFile
from analyzer.network.relay.upstream import PATIENCE, Upstream, why_failed
from analyzer.network.threads import in_thread
from analyzer.version import VERSION
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C, Endpoint
from dissectors.core.exchanges import HttpMessage, joined_headers
from dissectors.protocols.spacetimedb.http.refusals import said_by
from dissectors.protocols.spacetimedb.http.routes import route_of

_AGENT = f"analyze/{VERSION} (replay)"
_IN_THE_RECORDING = "127.0.0.1"  # with its true address, a server behind TLS would seem to get tokens in clear


class TargetError(Exception):
    """Its text says what the server did, and holds no token."""


class ReplayTarget:
    def __init__(self, upstream: Upstream, allow_remote: bool, limits: Limits) -> None:
        self.url = url = upstream.url
        self.recording: RecordingFile | None = None
        self._context = upstream.context
        self._limits = limits
        try:
            found = in_thread(lambda: socket.getaddrinfo(url.host, url.port, type=socket.SOCK_STREAM)).result(PATIENCE)
        except (OSError, UnicodeError) as error:
            raise InputError(f"--to: cannot look up {url.host}: {why_failed(error)}") from None
        self._addresses = [str(each[4][0]) for each in found]
        if not (allow_remote or all(endpoint_of(each[4]).is_loopback for each in found)):
            raise InputError(
                f"--to: {url.host} is not a loopback address, and a replay changes the database that it is sent to; "
                "add --allow-remote if that is a test server"
            )

    async def exchange(self, request: HttpMessage, is_recorded: bool = True) -> HttpMessage:
        parser, body = h11.Connection(h11.CLIENT), request.body or b""
        headers = {"host": self.url.authority, "user-agent": _AGENT, "content-length": str(len(body))} | request.headers
        head = h11.Request(method=request.method, target=request.target, headers=list(headers.items()))
        with closing(await self._dial(is_recorded)) as stream:
            stream.write((parser.send(head) or b"") + (parser.send(h11.Data(body)) or b""))
            try:
                return await read_http(stream, parser, self._limits.message_size)
            except h11.ProtocolError:
                raise TargetError(self._no_http()) from None

    async def open_socket(self, request: HttpMessage, subprotocols: list[str]) -> MessageStream:
        protocol = ClientProtocol(
            parse_uri(f"{self.url}{request.target}"),
            subprotocols=list(map(Subprotocol, subprotocols)),
            max_size=self._limits.message_size,
        )
        upgrade = protocol.connect()
        upgrade.headers.update({"User-Agent": _AGENT} | request.headers)
        messages = MessageStream(await self._dial(is_recorded=True), protocol)
        try:
            protocol.send_request(upgrade)
            messages.flush()
            response = await messages.handshake()
            if not isinstance(response, Response):
                raise TargetError(self._no_http())
            if response.status_code != 101:
                headers = joined_headers(response.headers.raw_items())
                refusal = HttpMessage(status=response.status_code, headers=headers, body=bytes(response.body or b""))
                raise TargetError(_refusal(request, refusal))
            if protocol.handshake_exc or protocol.subprotocol is None:
                raise TargetError(f"it does not speak {subprotocols[0]}")
        except BaseException:
            messages.stream.close()
            raise
        return messages

    async def _dial(self, is_recorded: bool) -> ByteStream:
        failure, name = OSError("its name has no address"), self.url.host if self._context else None
        for address in list(self._addresses):
            try:
                async with asyncio.timeout(PATIENCE):
                    streams = await asyncio.open_connection(
                        address, self.url.port, ssl=self._context, server_hostname=name
                    )
            except OSError as error:
                failure = error
            else:
                self._addresses.sort(key=lambda each: each != address)
                port = streams[1].get_extra_info("sockname")[1]
                return ByteStream(*streams, self._tap(self.recording, port) if self.recording and is_recorded else None)
        if isinstance(failure, ConnectionRefusedError):
            raise TargetError(f"{cause_of(failure)}, so no server is running there")
        raise TargetError(why_failed(failure))

    def _tap(self, recording: RecordingFile, port: int) -> Tap:
        tcp = recording.connection(Endpoint.of(_IN_THE_RECORDING, port), Endpoint.of(_IN_THE_RECORDING, self.url.port))
        recording.add(tcp.connect(recording.now()))

        def note(went_out: bool, data: bytes) -> None:
            now, side = recording.now(), C2S if went_out else S2C
            recording.add(tcp.send(now, side, data) if data else tcp.finish(now, side))

        return note

    def _no_http(self) -> str:
        return "it sent no whole answer in HTTP" + ("" if self._context else "; if it uses TLS, give --to an https URL")


def _refusal(request: HttpMessage, response: HttpMessage) -> str:
    if 300 <= response.status < 400:
        return f"it answered {response.status}, and a replay follows no redirect"
    said = shortened(" ".join(said_by(request, response).decode(errors="replace").split()), 200)
    advice = f"; publish {route_of(request.target).database} there, or name another database with --database"
    return f"it answered {response.status}" + f" ({said})" * bool(said) + advice * (response.status == 404)
