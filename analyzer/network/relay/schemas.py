"""Keeps the schema of each database that a client uses in the recording, and stores it again when it changes."""

import asyncio
import hashlib
import re
from collections.abc import Callable

from analyzer.network.download import DownloadError, SchemaDownload
from analyzer.network.relay.recording import Place, RecordingFile
from analyzer.network.relay.upstream import Upstream
from analyzer.network.threads import in_thread
from dissectors.base.limits import DEFAULT_LIMITS
from dissectors.base.wording import shortened
from dissectors.core.connection import C2S, S2C, Endpoint, Purpose
from dissectors.protocols.spacetimedb.http.routes import route_of

_SCHEMA = re.compile(rb'\s*\{.*?"(?:sections|typespace)"', re.DOTALL)
_LONGEST_HOLD = 1.0  # seconds for which later packets stay out of the file, so that the schema comes first
_COMMENT = "analyze record fetched this schema itself; no client did"


class SchemaKeeper:
    def __init__(self, upstream: Upstream, recording: RecordingFile, tell: Callable[[str], None]) -> None:
        self._upstream = upstream
        self._recording = recording
        self._tell = tell
        # Each of these goes by the database's path.
        self._stored: dict[str, bytes] = {}  # a digest
        self._failures: dict[str, str] = {}
        self._fetching: dict[str, asyncio.Task[None]] = {}
        self._stale: set[str] = set()  # a client connected after the fetch under way began

    def notice(self, target: str, relay: Endpoint) -> None:
        """A client has made this request. Each socket brings a fetch, but of HTTP calls only the first."""
        route = route_of(target)
        base, is_socket = route.database_path, route.purpose is Purpose.SUBSCRIBE
        if not (base and (is_socket or route.purpose is Purpose.CALL)) or self._recording.has_failed:
            return
        if base in self._fetching:
            self._stale.update([base] if is_socket else [])
        elif is_socket or not (base in self._stored or base in self._failures):
            self._start(base, shortened(route.database or "", 100), relay)

    async def settle(self) -> None:
        """Give the fetches under way a last moment."""
        if self._fetching:
            await asyncio.wait(self._fetching.values(), timeout=_LONGEST_HOLD)

    def _start(self, base: str, name: str, relay: Endpoint) -> None:
        place = self._recording.keep_place()
        asyncio.get_running_loop().call_later(_LONGEST_HOLD, self._recording.fill, place)
        self._fetching[base] = asyncio.create_task(self._refresh(base, name, relay, place))

    async def _refresh(self, base: str, name: str, relay: Endpoint, place: Place) -> None:
        blocks = b""
        try:
            target, body, digest = await asyncio.wrap_future(in_thread(lambda: self._fetch(base)))
        except DownloadError as error:
            if self._failures.get(base) != (cause := str(error)):
                self._failures[base] = cause
                self._tell(f"note: the schema of {name} could not be fetched: {cause}")
        else:
            self._failures.pop(base, None)
            if self._stored.get(base) != digest:
                self._tell(f"stored {'a new' if base in self._stored else 'the'} schema of {name}")
                self._stored[base] = digest
                blocks = self._exchange(place.time if place.is_kept else self._recording.now(), relay, target, body)
        self._recording.fill(place, blocks)
        del self._fetching[base]
        if base in self._stale:
            self._stale.remove(base)
            self._start(base, name, relay)

    def _fetch(self, base: str) -> tuple[str, bytes, bytes]:
        url, context = self._upstream.url, self._upstream.context
        database_url = f"{'https' if url.uses_tls else 'http'}://{url.authority}{base}"
        route, body = SchemaDownload(database_url, DEFAULT_LIMITS.schema_size, context=context, is_direct=True).run()
        if not _SCHEMA.match(body):
            raise DownloadError("the answer was no schema")
        return base + route, body, hashlib.sha256(body).digest()

    def _exchange(self, time: int, relay: Endpoint, target: str, body: bytes) -> bytes:
        """The server's own headers are left out, since one of them has a token."""
        tcp = self._recording.connection(relay._replace(port=0), relay, _COMMENT)
        request = f"GET {target} HTTP/1.1\r\nHost: {self._upstream.url.authority}\r\nUser-Agent: analyze\r\n\r\n"
        head = f"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        return b"".join(
            (
                tcp.connect(time),
                tcp.send(time, C2S, request.encode()),
                tcp.send(time, S2C, head.encode() + body),
                tcp.finish(time, C2S),
                tcp.finish(time, S2C),
            )
        )
