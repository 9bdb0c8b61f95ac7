"""SpacetimeDB as the router sees it: its names, and who decodes each of its WebSockets."""

from collections.abc import Sequence

from dissectors.core.codes.no_handshake import ONLY_OFFER
from dissectors.core.codes.unsupported_protocol import TOO_OLD, UNKNOWN, UNSUPPORTED_PROTOCOL
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.scope import DecodeAs, Handler, Scope
from dissectors.protocols.spacetimedb.decoder import splitter_for
from dissectors.protocols.spacetimedb.detection import AnyDialect, V2OrQsBridge
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME, BY_SUBPROTOCOL, V1, V1_JSON, V2
from dissectors.protocols.spacetimedb.http.attempts import Requests
from dissectors.protocols.spacetimedb.http.calls import HttpCalls
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.protocols.spacetimedb.http.schemas import FetchedSchemas
from dissectors.protocols.spacetimedb.secrets import Exposures
from dissectors.protocols.spacetimedb.session import Session
from dissectors.protocols.spacetimedb.streaming import StreamedAnswers
from dissectors.transport.protocol import Protocol, report_no_handshake

_SUFFIX = ".spacetimedb"
_PRE_1_0 = ("v1.text.spacetimedb", "v1.bin.spacetimedb")


class SpacetimeDb(Protocol):
    names = tuple(BY_NAME)
    over_websocket = True

    def watch_http(self, scope: Scope) -> Sequence[Observer]:
        return Requests(scope), Exposures(scope), HttpCalls(scope), FetchedSchemas(scope), StreamedAnswers(scope)

    def start_websocket(self, scope: Scope, choice: DecodeAs) -> Handler:
        return Session(scope, BY_NAME[choice.protocol])

    def detect_websocket(
        self, scope: Scope, request: HttpMessage | None, response: HttpMessage | None
    ) -> Handler | None:
        scope.connection.session.dialect = None  # HTTP calls may have come first
        return _handler_for(scope, request, response)

    def judge_of_frames(self, scope: Scope) -> Handler:
        return AnyDialect(scope)

    def type_of_start(self, scope: Scope, direction: int, text: bool, start: bytes) -> str | None:
        dialect = BY_NAME[scope.connection.session.dialect or ""]
        return splitter_for(scope.settings, dialect).type_of_start(direction, text, start)


def _handler_for(scope: Scope, request: HttpMessage | None, response: HttpMessage | None) -> Handler | None:
    """The server ranks subprotocols by itself, so only its response says which one is spoken."""
    connection, name = scope.connection, response.subprotocol if response else None
    if response is None:
        offered = request.listed("sec-websocket-protocol") if request else []
        if len(offered) != 1 or offered[0] not in BY_SUBPROTOCOL:
            return AnyDialect(scope)
        name = offered[0]
        report_no_handshake(scope, ONLY_OFFER())
    if name is None or not name.endswith(_SUFFIX):
        return AnyDialect(scope, handshake_seen=True) if connection.session.spacetimedb else None
    dialect = BY_SUBPROTOCOL.get(name)
    is_old = name in _PRE_1_0 or (dialect in (V1, V1_JSON) and request is not None and route_of(request.target).is_old)
    if dialect is None or is_old:
        connection.session.spacetimedb = True
        scope.report(UNSUPPORTED_PROTOCOL, (TOO_OLD if is_old else UNKNOWN)(name=name))
        return Handler()
    return V2OrQsBridge(scope) if dialect is V2 else Session(scope, dialect)
