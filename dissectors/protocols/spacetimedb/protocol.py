"""Chooses who decodes a WebSocket's messages."""

from dissectors.core.scope import DecodeAs, Handler, Scope
from dissectors.protocols.spacetimedb.detection import AnyDialect, V2OrQsBridge, report_no_handshake
from dissectors.protocols.spacetimedb.dialects.splitter import BY_NAME, BY_SUBPROTOCOL, V1, V1_JSON, V2
from dissectors.protocols.spacetimedb.http_api import Route
from dissectors.protocols.spacetimedb.session import Session
from dissectors.protocols.values import Undecoded, Values
from dissectors.transport.http import HttpMessage

_SUFFIX = ".spacetimedb"
_PRE_1_0 = ("v1.text.spacetimedb", "v1.bin.spacetimedb")


def handler_for(
    scope: Scope, choice: DecodeAs | None, request: HttpMessage | None, response: HttpMessage | None
) -> Handler:
    """The server ranks subprotocols by itself, so only its response says which one is spoken."""
    connection = scope.connection
    name = next(iter(response.listed("sec-websocket-protocol")), None) if response else None
    connection.protocol, connection.dialect = name or "websocket", None
    if choice and choice.protocol != "chatter":
        if response is None:
            report_no_handshake(scope, "earlier messages may be missing")
        if choice.protocol in BY_NAME:
            return Session(scope, BY_NAME[choice.protocol])
        connection.dialect, connection.spacetimedb = choice.protocol, False
        return Values(scope, choice.types) if choice.types else Undecoded(scope)
    if response is None:
        offered = request.listed("sec-websocket-protocol") if request else []
        if len(offered) != 1 or offered[0] not in BY_SUBPROTOCOL:
            return AnyDialect(scope)
        name = offered[0]
        report_no_handshake(scope, "the one protocol that the client offered is assumed")
    if name is None or not name.endswith(_SUFFIX):
        return AnyDialect(scope, handshake_seen=True) if connection.spacetimedb else Handler()
    dialect = BY_SUBPROTOCOL.get(name)
    is_old = name in _PRE_1_0 or (dialect in (V1, V1_JSON) and request is not None and Route(request.target).is_old)
    if dialect is None or is_old:
        connection.spacetimedb = True
        what = "from before SpacetimeDB 1.0" if is_old else "unknown to this release"
        scope.report(
            "unsupported-protocol", f"{name} is a protocol {what} and is unsupported; `messages --raw` shows its bytes"
        )
        return Handler()
    return V2OrQsBridge(scope) if dialect is V2 else Session(scope, dialect)
