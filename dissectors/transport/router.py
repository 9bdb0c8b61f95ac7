"""Decides by content what a byte stream speaks, and gives it the chain of dissectors for that."""

import re
from collections.abc import Callable
from functools import partial

from dissectors.core.connection import C2S, S2C, Stamp
from dissectors.core.scope import Chunk, DecodeAs, Handler, Scope, Stage
from dissectors.protocols import chatter
from dissectors.protocols.spacetimedb.detection import AnyDialect, report_no_handshake
from dissectors.protocols.spacetimedb.http_api import HttpApi
from dissectors.protocols.spacetimedb.protocol import handler_for
from dissectors.protocols.values import Values
from dissectors.transport import http
from dissectors.transport.framing import Framing, Prefix, chatter_prefix, opens_with_message, u32_prefix
from dissectors.transport.tls.stage import Tls
from dissectors.transport.websocket.resync import Found, Hunter
from dissectors.transport.websocket.stage import Deflate, WebSocket

_PROXY_V1, _PROXY_V2 = b"PROXY ", b"\r\n\r\n\x00\r\nQUIT\n"
_HTTP_2 = b"PRI * HTTP/2.0"
_TEXT_OPENINGS = (*http.METHODS, http.RESPONSE_START, _PROXY_V1, _PROXY_V2, _HTTP_2)
_TLS_HELLO = re.compile(rb"\x16\x03[\x00-\x04]..([\x01\x02])", re.DOTALL)
_TLS_DATA = re.compile(rb"\x17\x03\x03([\x00-\x41].)", re.DOTALL)
_MOST_NESTED_TLS = 2  # an HTTPS proxy puts one inside another


class Router:
    def __init__(self, scope: Scope, from_start: bool, tls_depth: int = 0) -> None:
        self._scope = scope
        self._tls_depth = tls_depth
        self._stage: Stage | None = None
        self._http: http.Http | None = None
        self._from_start = from_start
        self._oriented = scope.connection.saw_syn or tls_depth > 0
        self._ignoring = False
        self._opening: list[Chunk] = []  # too few bytes yet to tell
        self._hunters: list[Hunter | None] = [None, None]
        self._guess: Handler | None = None
        # By direction: what `data` would pass its bytes to. A busy connection's packets can go straight there.
        self.shortcuts: list[Callable[[bytes], None]] = [partial(self.data, direction) for direction in (C2S, S2C)]
        connection, choices = scope.connection, scope.settings.decode_as
        self._choice: DecodeAs | None = choices.get(connection.server.port) or choices.get(connection.client.port)

    def data(self, direction: int, data: bytes) -> None:
        if self._stage is not None:
            self._stage.data(direction, data)
        elif self._http is not None:
            self._http.data(direction, data)
        elif not self._ignoring:
            self._sniff(Chunk(self._scope.stamp, direction, data))

    def gap(self, direction: int, size: int | None) -> None:
        if self._http is not None and self._http.gap(direction, size):
            return
        if self._stage is None and self._http is None and not self._ignoring:
            was_swapped = self._scope.connection.swapped
            self._give_up_opening()
            self._finish_hunt(direction ^ (was_swapped != self._scope.connection.swapped))
            direction ^= was_swapped != self._scope.connection.swapped
        if self._stage is not None:
            self._stage.gap(direction, size)

    def close(self) -> None:
        if self._http is not None:
            self._http.close()
        if self._stage is None and not self._ignoring:
            self._give_up_opening()
            for direction in (C2S, S2C):
                self._finish_hunt(direction)
        if self._stage is not None:
            self._stage.close()

    def upgraded(self, request: http.HttpMessage | None, response: http.HttpMessage | None, rest: list[Chunk]) -> None:
        self._http = None
        handshake, connection = response or request, self._scope.connection
        assert handshake
        if not handshake.names_websocket or _is_draft_websocket(handshake):
            connection.protocol, self._ignoring = None, True
            return
        connection.upgraded = self._scope.stamp if response else None
        connection.last_active[C2S] = self._scope.stamp[1]
        deflate = Deflate.negotiated(handshake.listed("sec-websocket-extensions"))
        handler = handler_for(self._scope, self._choice, request, response)
        self._stage = WebSocket(self._scope, handler, deflate if response or not deflate else Deflate())
        self.shortcuts[:] = [side.feed for side in self._stage.sides]
        self._scope.replay(rest, self.data)

    def tunnelled(self, rest: list[Chunk]) -> None:
        self._http, self._from_start, self._scope.connection.protocol = None, True, None
        self._scope.replay(rest, self.data)

    def lost(self, rest: list[Chunk]) -> None:
        self._http, self._from_start = None, False
        for chunk in rest:
            self._hunt(chunk)

    def _sniff(self, chunk: Chunk) -> None:
        self._opening.append(chunk)
        side = self._opening[0].direction
        opening = b"".join(held.data for held in self._opening if held.direction == side)
        recognised = self._recognise(side, opening)
        if recognised is None and self._from_start and len(self._opening) < 1024:
            return
        if not recognised:
            self._give_up_opening(unrecognised=True)

    def _recognise(self, side: int, opening: bytes) -> bool | None:
        """Start the stage that these bytes call for. None if it takes more of them to tell."""
        scope = self._scope
        if opening.startswith((*http.METHODS, http.RESPONSE_START)):
            self._orient(side, S2C if opening.startswith(http.RESPONSE_START) else C2S)
            self._http = http.Http(scope, HttpApi(scope), self)
        elif opening.startswith((_PROXY_V1, _PROXY_V2)):
            return self._skip_proxy_header(side, opening)
        elif opening.startswith(_HTTP_2):
            scope.connection.protocol, self._ignoring = "http/2", True
        elif self._tls_depth < _MOST_NESTED_TLS and (sender := self._tls_sender(side, opening)) is not None:
            self._orient(side, sender)
            self._stage = Tls(scope, lambda: Router(scope, True, self._tls_depth + 1))
        elif (opening[0] == 0x16 and len(opening) < 6) or any(known.startswith(opening) for known in _TEXT_OPENINGS):
            return None
        elif self._choice is None and (is_chatter := chatter.looks_like_chatter(opening, scope)) is not False:
            if is_chatter is None:
                return None
            self._start_framing(DecodeAs("chatter"))
        else:
            return False
        self._release_opening()
        return True

    def _tls_sender(self, side: int, opening: bytes) -> int | None:
        if hello := _TLS_HELLO.match(opening):
            return C2S if hello[1] == b"\x01" else S2C
        record = None if self._from_start else _TLS_DATA.match(opening)
        if record and (len(opening) == (end := 5 + int.from_bytes(record[1])) or _TLS_DATA.match(opening, end)):
            return side
        return None

    def _skip_proxy_header(self, side: int, opening: bytes) -> bool | None:
        size = opening.find(b"\n") + 1 if opening.startswith(_PROXY_V1) else 16 + int.from_bytes(opening[14:16])
        if not 0 < size <= len(opening) or (opening.startswith(_PROXY_V2) and len(opening) < 16):
            return None
        stamp, self._from_start = self._scope.stamp, True
        others = [chunk for chunk in self._opening if chunk.direction != side]
        rest = opening[size:]
        self._opening = (
            [Chunk(stamp, side, rest), *others] if rest and not rest.startswith((_PROXY_V1, _PROXY_V2)) else others
        )
        self._orient(side, C2S)
        self._release_opening()
        return True

    def _release_opening(self) -> None:
        held, self._opening, self._hunters = self._opening, [], [None, None]
        self._scope.replay(held, self.data)

    def _give_up_opening(self, unrecognised: bool = False) -> None:
        """The opening bytes are no handshake. If they were cut short, the rest may still be worth a hunt."""
        choice = self._choice
        if choice and self._opening and self._is_bare(choice):
            self._start_framing(choice)
            self._release_opening()
            return
        held, self._opening = self._opening, []
        self._ignoring, self._from_start = unrecognised and self._from_start and choice is None, False
        for chunk in [] if self._ignoring else held:
            self._hunt(chunk)

    def _is_bare(self, choice: DecodeAs) -> bool:
        """With no start to go by, a stream of values could be bare TCP or the middle of a WebSocket."""
        if not choice.types or self._from_start:
            return bool(choice.types) or choice.protocol == "chatter"
        chunk = self._opening[0]
        return any(opens_with_message(*self._framing(choice), direction, chunk.data) for direction in (C2S, S2C))

    def _framing(self, choice: DecodeAs) -> tuple[Prefix, Handler]:
        handler = Values(self._scope, choice.types) if choice.types else chatter.Chatter(self._scope)
        return chatter_prefix if choice.protocol in ("sbs", "chatter") else u32_prefix, handler

    def _start_framing(self, choice: DecodeAs) -> None:
        scope, connection = self._scope, self._scope.connection
        if choice.protocol == "satn-json":
            scope.report("unsupported-protocol", "SATN JSON has no framing on bare TCP, and this is no WebSocket")
            self._ignoring = True
            return
        if not self._oriented and self._choice and connection.server.port not in scope.settings.decode_as:
            self._orient(C2S, S2C)
        connection.protocol = connection.dialect = choice.protocol
        self._stage = Framing(scope, *self._framing(choice), self._from_start)
        if not self._from_start:
            report_no_handshake(scope, "messages are read from the first segment that opens with a sound one")

    def _orient(self, side: int, role: int) -> None:
        """What arrives as direction `side` has turned out to be direction `role`."""
        if side != role and self._tls_depth == 0:
            self._scope.connection.swap()
            self._opening = [chunk._replace(direction=1 - chunk.direction) for chunk in self._opening]
            self._hunters.reverse()
        self._oriented = True

    def _hunt(self, chunk: Chunk) -> None:
        if self._stage is not None:
            self._scope.replay([chunk], self._stage.data)
            return
        self._guess = self._guess or AnyDialect(self._scope)
        hunter = self._hunters[chunk.direction] or Hunter(self._guess, self._scope.limits, None, None, deflate=True)
        self._hunters[chunk.direction] = hunter
        if found := hunter.feed(chunk.stamp, chunk.data):
            self._join_websocket(chunk.direction, found)

    def _finish_hunt(self, direction: int) -> None:
        hunter, self._hunters[direction] = self._hunters[direction], None
        if hunter and self._stage is None:
            if found := hunter.finish():
                self._join_websocket(direction, found)
            else:
                self._scope.connection.unread_bytes += hunter.size

    def _join_websocket(self, side: int, found: Found) -> None:
        scope, direction = self._scope, side if self._oriented else C2S if found.masked else S2C
        self._orient(side, direction)
        other, self._hunters = self._hunters[1 - direction], [None, None]
        waiting = other.undecided() if other else []
        scope.connection.unread_bytes += found.skipped + (
            other.size - sum(len(data) for _, data in waiting) if other else 0
        )
        now, scope.stamp = scope.stamp, found.chunks[0][0]
        stage = self._stage = WebSocket(scope, handler_for(scope, self._choice, None, None), Deflate(), guessed=True)
        for each in stage.sides:
            each.hunt()
        stage.sides[direction].stop_hunting(found.masked)
        scope.stamp = now
        chunks = [*_chunks(found.chunks, direction), *_chunks(waiting, 1 - direction)]
        scope.replay(sorted(chunks, key=lambda chunk: chunk.stamp[0]), stage.data)


def _chunks(pieces: list[tuple[Stamp, bytes]], direction: int) -> list[Chunk]:
    return [Chunk(stamp, direction, data) for stamp, data in pieces]


def _is_draft_websocket(handshake: http.HttpMessage) -> bool:
    """The drafts before RFC 6455 used another framing, and had neither of these headers."""
    return not {"sec-websocket-accept", "sec-websocket-key"} & handshake.headers.keys() and any(
        name in handshake.headers for name in ("sec-websocket-location", "websocket-location", "sec-websocket-key1")
    )
