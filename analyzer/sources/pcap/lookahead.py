"""A first look through the files, for schemas and TLS keys that come after the traffic that needs them.

A search of the raw bytes says what could hold a schema. Packets are dissected only until all of that has gone by.
"""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from analyzer.inputs.streams import PCAPNG_MAGIC, CaptureStream
from analyzer.sources.schema_search import first_look
from analyzer.sources.source import CaptureFacts, Source
from dissectors.core.connection import Connection, Purpose
from dissectors.core.events import Closed, Event
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.scope import Scope, Settings
from dissectors.protocols.spacetimedb.http.routes import SCHEMA_REQUEST, route_of
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas
from dissectors.transport.http2.frames import PREFACE

_KEY_LOG_BLOCKS = (b"KSLT", b"TLSK")  # the type of a pcapng secrets block, in each byte order
_CLIENT_HELLO = re.compile(rb"\x16\x03[\x00-\x04]..\x01\x00..\x03\x03(.{32})", re.DOTALL)
_OVERLAP = 48


def _windows(stream: CaptureStream) -> Iterator[tuple[bytes, bytes]]:
    """Each piece with the end of the last before it, and that end alone."""
    tail = b""
    while piece := stream.read(1 << 20):
        yield (window := tail + piece), tail
        tail = window[-_OVERLAP:]


def read_keys(path: str, on_keys: Callable[[bytes], None]) -> None:
    """Hand over each key log inside a pcapng."""
    with CaptureStream(path) as stream:
        holds_keys = stream.read(4) == PCAPNG_MAGIC and any(
            needle in window for window, _ in _windows(stream) for needle in _KEY_LOG_BLOCKS
        )
    if holds_keys:
        from analyzer.sources.pcap.readers import CaptureFile

        deque(CaptureFile(path, on_keys).packets, maxlen=0)


class _Leads:
    """What may still bring a schema: requests in plain text, and connections whose requests cannot be searched."""

    def __init__(self, paths: Sequence[str], settings: Settings) -> None:
        self._schemas = settings.part(ModuleSchemas)
        self._plain = Counter[bytes]()
        self._hellos: set[bytes | None] = set()
        self._speaking: set[bytes | None] = set()  # those of them that are under way, with HTTP
        self._databases: set[str | None] = set()
        for path in paths:
            self._search(path, with_tls=len(settings.keys) > 0)
        keyed = {random for random in self._hellos if random and settings.keys.knows(random)}
        if len(keyed) == len(settings.keys):  # else an entry may be that of an Encrypted ClientHello
            self._hellos &= keyed

    @property
    def remain(self) -> bool:
        if self._plain[SCHEMA_REQUEST] > 0 or self._plain[PREFACE] > 0:
            return True
        all_served = self._databases and all(map(self._schemas.for_database, self._databases))
        return not self._hellos <= self._speaking if all_served else bool(self._hellos)

    def requested(self, connection: Connection, request: HttpMessage) -> None:
        if connection.tls:
            self._speaking.add(connection.tls.client_random)
        if (route := route_of(request.target)).purpose is Purpose.SUBSCRIBE:
            self._databases.add(route.database)

    def answered(self, connection: Connection, request: HttpMessage, response: HttpMessage) -> None:
        if response.status == 101:
            self._settle(connection)
        elif not connection.tls and connection.protocol == "http":
            self._plain[SCHEMA_REQUEST] -= SCHEMA_REQUEST.decode() in request.target

    def accept(self, event: Event) -> None:
        if isinstance(event, Closed):
            self._settle(event.connection)

    def _settle(self, connection: Connection) -> None:
        if connection.tls and connection.link.carrier is None:
            self._hellos.discard(connection.tls.client_random)

    def _search(self, path: str, with_tls: bool) -> None:
        with CaptureStream(path) as stream:
            for window, tail in _windows(stream):
                for needle in (SCHEMA_REQUEST, PREFACE):
                    self._plain[needle] += window.count(needle) - tail.count(needle)
                self._hellos.update(_CLIENT_HELLO.findall(window) if with_tls else ())


class _Follower(Observer):
    def __init__(self, leads: _Leads, scope: Scope) -> None:
        self._leads, self._connection = leads, scope.connection

    def request(self, request: HttpMessage) -> None:
        self._leads.requested(self._connection, request)

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        self._leads.answered(self._connection, request, response)


def find_late_schemas(paths: Sequence[str], settings: Settings, kind: type[Source]) -> None:
    if not (leads := _Leads(paths, settings)).remain:
        return
    with first_look(settings) as skimming:
        skimming.observers.append(lambda scope: _Follower(leads, scope))
        with closing(kind(paths, skimming, CaptureFacts(), leads.accept).run(())) as pauses:
            for _ in pauses:
                if not leads.remain:
                    break
