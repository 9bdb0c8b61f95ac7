"""What a protocol tells the router about itself. Each method's default says "not mine"."""

from collections.abc import Iterable, Sequence

from dissectors.base.words import Saying
from dissectors.core.codes.no_handshake import EARLIER_MISSING, LATE_START, NO_HANDSHAKE
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.scope import DecodeAs, Handler, Scope, Settings
from dissectors.core.timing import Stamp
from dissectors.transport.framing import Prefix
from dissectors.wire.codec import WireCodec


class Protocol:
    names: tuple[str, ...] = ()  # for -d
    takes_types = False  # its names are followed by :TYPE[,TYPE]
    over_websocket = False
    over_tcp = False

    def codec(self, name: str, type_name: str, settings: Settings) -> WireCodec:
        """For a protocol that takes types."""
        raise NotImplementedError

    def watch_http(self, scope: Scope) -> Sequence[Observer]:
        return ()

    def start_websocket(self, scope: Scope, choice: DecodeAs) -> Handler:
        """The user has named this protocol for the port."""
        raise NotImplementedError

    def detect_websocket(
        self, scope: Scope, request: HttpMessage | None, response: HttpMessage | None
    ) -> Handler | None:
        """Either half of the handshake, or both, can be missing from the capture."""
        return None

    def judge_of_frames(self, scope: Scope) -> Handler | None:
        """A handler whose `is_sound` finds this protocol's frames in a stream that was joined in the middle."""
        return None

    def type_of_start(self, scope: Scope, direction: int, text: bool, start: bytes) -> str | None:
        """The type of a WebSocket message that was cut short, on a connection that this protocol decodes."""
        return None

    def start_tcp(self, scope: Scope, choice: DecodeAs) -> tuple[Prefix, Handler] | None:
        """For a stream that was named or detected. None, after a finding, if it cannot be read."""
        raise NotImplementedError

    def detect_tcp(self, scope: Scope, opening: bytes) -> bool | None:
        """Whether a stream that opens so is this protocol's. None if it takes more bytes to tell."""
        return False

    def resumes_tcp(self, scope: Scope, choice: DecodeAs, segment: bytes) -> bool:
        """With no start to go by, whether a named stream is bare TCP rather than the middle of a WebSocket."""
        return True


def owner_of(name: str, protocols: Sequence[Protocol]) -> Protocol | None:
    return next((protocol for protocol in protocols if name in protocol.names), None)


def choice_for(scope: Scope) -> DecodeAs | None:
    connection, choices = scope.connection, scope.settings.decode_as
    return choices.get(connection.server.port) or choices.get(connection.client.port)


def observers_for(scope: Scope, protocols: Sequence[Protocol]) -> list[Observer]:
    own = [observer for protocol in protocols for observer in protocol.watch_http(scope)]
    return [*own, *(make(scope) for make in scope.settings.observers)]


def first_handler(handlers: Iterable[Handler | None]) -> Handler:
    return next(filter(None, handlers), None) or Handler()


def start_websocket(
    scope: Scope, protocols: Sequence[Protocol], request: HttpMessage | None, response: HttpMessage | None
) -> Handler:
    """Who decodes a WebSocket's messages: the protocol that the user named, or the one that recognises it."""
    route, choice = scope.connection.route, choice_for(scope)
    route.upgraded = scope.stamp if response else None
    route.front = response.headers.get("server") if response else None
    route.protocol = (response.subprotocol if response else None) or "websocket"
    if choice and (chosen := owner_of(choice.protocol, protocols)) and chosen.over_websocket:
        if response is None:
            report_no_handshake(scope, EARLIER_MISSING())
        return chosen.start_websocket(scope, choice)
    return first_handler(each.detect_websocket(scope, request, response) for each in protocols)


def report_no_handshake(scope: Scope, assumption: Saying, stamp: Stamp | None = None) -> None:
    scope.report(NO_HANDSHAKE, LATE_START() + assumption, stamp=stamp)
