"""Decides by content what a byte stream speaks, and gives it the chain of dissectors for that."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from dissectors.core.codes.no_handshake import FIRST_SOUND_MESSAGE
from dissectors.core.connection import C2S, S2C
from dissectors.core.scope import Chunk, DecodeAs, Handler, Scope, Stage
from dissectors.core.timing import Stamp
from dissectors.transport import http, socks
from dissectors.transport.framing import Framing
from dissectors.transport.http2.frames import PREFACE, is_server_preface, is_whole_frames
from dissectors.transport.protocol import (
    Protocol,
    choice_for,
    first_handler,
    observers_for,
    owner_of,
    report_no_handshake,
    start_websocket,
)
from dissectors.transport.tls.stage import Tls
from dissectors.transport.websocket.resync import Found, Hunter
from dissectors.transport.websocket.stage import Deflate, WebSocket

_PROXY_V1, _PROXY_V2 = b"PROXY ", b"\r\n\r\n\x00\r\nQUIT\n"
_TEXT_OPENINGS = (*http.METHODS, http.RESPONSE_START, _PROXY_V1, _PROXY_V2, PREFACE)
_TLS_HELLO = re.compile(rb"\x16\x03[\x00-\x04]..([\x01\x02])", re.DOTALL)
_TLS_ALERT = re.compile(rb"\x15\x03[\x00-\x04]\x00\x02")
_TLS_DATA = re.compile(rb"\x17\x03\x03([\x00-\x41].)", re.DOTALL)
_MOST_LAYERS = 3  # of TLS, SOCKS and HTTP/2, as through an HTTPS proxy


class Router:
    def __init__(self, scope: Scope, protocols: Sequence[Protocol], from_start: bool, depth: int = 0) -> None:
        self._scope = scope
        self._facts = scope.connection.route
        self._protocols = protocols
        self._depth = depth
        self._stage: Stage | None = None
        self._http: http.Http | None = None
        self._from_start = from_start
        self._oriented = scope.connection.link.from_start or scope.connection.link.is_clients_log or depth > 0
        self._ignoring = False
        self._opening: list[Chunk] = []  # too few bytes yet to tell
        self._hunters: list[Hunter | None] = [None, None]
        self._guess: Handler | None = None
        # By direction: what `data` would pass its bytes to. A busy connection's packets can go straight there.
        self.shortcuts: list[Callable[[bytes], None]] = [partial(self.data, direction) for direction in (C2S, S2C)]
        self._choice = choice_for(scope)
        self._chosen = owner_of(self._choice.protocol, protocols) if self._choice else None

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
            was_swapped = self._facts.swapped
            self._give_up_opening()
            self._finish_hunt(direction ^ (was_swapped != self._facts.swapped))
            direction ^= was_swapped != self._facts.swapped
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
        # The stages point back here, and without that cycle they are freed at once.
        self._stage, self._http, self._ignoring, self.shortcuts = None, None, True, []

    def recognised(self) -> None:
        self._facts.protocol = "http"

    def upgraded(self, request: http.HttpMessage | None, response: http.HttpMessage | None, rest: list[Chunk]) -> None:
        self._http = None
        handshake = response or request
        assert handshake
        if not handshake.names_websocket or _is_draft_websocket(handshake):
            self._facts.protocol, self._ignoring = None, True
            return
        if self._scope.settings.http_only:
            self._ignoring = True
            return
        deflate = Deflate.negotiated(handshake.listed("sec-websocket-extensions"))
        handler = start_websocket(self._scope, self._protocols, request, response)
        self._stage = WebSocket(self._scope, handler, deflate if response or not deflate else Deflate(), self._type_of)
        self.shortcuts[:] = [side.feed for side in self._stage.sides]
        self._scope.replay(rest, self.data)

    def tunnelled(self, rest: list[Chunk]) -> None:
        self._http, self._from_start, self._facts.protocol = None, True, None
        self._scope.replay(rest, self.data)

    def lost(self, rest: list[Chunk]) -> None:
        self._http, self._from_start = None, False
        if any(chunk.direction == S2C and _TLS_ALERT.match(chunk.data) for chunk in rest):
            self._facts.tls_reply = self._scope.stamp
        for chunk in rest:
            self._hunt(chunk)

    def _type_of(self, direction: int, text: bool, start: bytes) -> str | None:
        owner = owner_of(self._scope.connection.session.dialect or "", self._protocols)
        return owner.type_of_start(self._scope, direction, text, start) if owner else None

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
            self._http = http.Http(scope, observers_for(scope, self._protocols), self)
        elif opening.startswith((_PROXY_V1, _PROXY_V2)):
            return self._skip_proxy_header(side, opening)
        elif opening.startswith(PREFACE) and self._depth < _MOST_LAYERS:
            self._orient(side, C2S)
            self._start_http2(from_start=True)
        elif (wrapped := self._recognise_binary(side, opening)) is not False:
            if wrapped is None:
                return None
        elif self._depth < _MOST_LAYERS and (sender := self._tls_sender(side, opening)) is not None:
            self._orient(side, sender)
            self._stage = Tls(scope, self._inner)
        elif (opening[0] == 0x16 and len(opening) < 6) or any(known.startswith(opening) for known in _TEXT_OPENINGS):
            return None
        elif not (detected := self._choice is None and self._detect_framing(opening)):
            return detected
        self._release_opening()
        return True

    def _recognise_binary(self, side: int, opening: bytes) -> bool | None:
        """Openings that bare values could resemble, so a port that was named for those is left to them."""
        if self._depth >= _MOST_LAYERS or (self._chosen and self._chosen.over_tcp and not self._chosen.over_websocket):
            return False
        if not self._from_start:
            if joined := self._oriented and is_whole_frames(opening):
                self._start_http2(from_start=False)
            return joined
        if side == S2C:  # an HTTP/2 server may speak before the client does
            if found := is_server_preface(opening):
                self._start_http2(from_start=True)
        elif found := socks.is_greeting(opening):
            self._stage = socks.Socks(self._scope, self._inner())
        return found

    def _inner(self) -> "Router":
        return Router(self._scope, self._protocols, True, self._depth + 1)

    def _start_http2(self, from_start: bool) -> None:
        from dissectors.transport.http2.stage import Http2

        def start_socket(scope: Scope, request: http.HttpMessage | None, response: http.HttpMessage | None) -> Stage:
            router = Router(scope, self._protocols, False, _MOST_LAYERS)
            if request:
                router.upgraded(request, response, [])
            return router

        self._facts.protocol = "http/2"
        self._stage = Http2(self._scope, partial(observers_for, protocols=self._protocols), start_socket, from_start)

    def _detect_framing(self, opening: bytes) -> bool | None:
        for protocol in self._protocols:
            if detected := protocol.detect_tcp(self._scope, opening):
                self._start_framing(protocol, DecodeAs(protocol.names[0]))
            if detected is not False:
                return detected
        return False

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
        choice, chosen = self._choice, self._chosen
        if (
            choice
            and chosen
            and chosen.over_tcp
            and self._opening
            and (self._from_start or chosen.resumes_tcp(self._scope, choice, self._opening[0].data))
        ):
            self._start_framing(chosen, choice)
            self._release_opening()
            return
        held, self._opening = self._opening, []
        self._ignoring, self._from_start = unrecognised and self._from_start and choice is None, False
        for chunk in [] if self._ignoring else held:
            self._hunt(chunk)

    def _start_framing(self, protocol: Protocol, choice: DecodeAs) -> None:
        scope, connection = self._scope, self._scope.connection
        if (framing := protocol.start_tcp(scope, choice)) is None:
            self._ignoring = True
            return
        if not self._oriented and self._choice and connection.server.port not in scope.settings.decode_as:
            self._orient(C2S, S2C)
        self._facts.protocol = choice.protocol
        self._stage = Framing(scope, *framing, self._from_start)
        if not self._from_start:
            report_no_handshake(scope, FIRST_SOUND_MESSAGE())

    def _orient(self, side: int, role: int) -> None:
        """What arrives as direction `side` has turned out to be direction `role`."""
        if side != role and self._depth == 0:
            self._scope.connection.swap()
            self._opening = [chunk._replace(direction=1 - chunk.direction) for chunk in self._opening]
            self._hunters.reverse()
        self._oriented = True

    def _hunt(self, chunk: Chunk) -> None:
        if self._stage is not None:
            self._scope.replay([chunk], self._stage.data)
            return
        if self._scope.settings.http_only:
            return
        self._guess = self._guess or first_handler(each.judge_of_frames(self._scope) for each in self._protocols)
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
                self._facts.unread_bytes += hunter.size

    def _join_websocket(self, side: int, found: Found) -> None:
        scope, direction = self._scope, side if self._oriented else C2S if found.masked else S2C
        self._orient(side, direction)
        other, self._hunters = self._hunters[1 - direction], [None, None]
        waiting = other.undecided() if other else []
        self._facts.unread_bytes += found.skipped + (other.size - sum(len(data) for _, data in waiting) if other else 0)
        now, scope.stamp = scope.stamp, found.chunks[0][0]
        stage = self._stage = WebSocket(
            scope, start_websocket(scope, self._protocols, None, None), Deflate(), self._type_of, guessed=True
        )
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
