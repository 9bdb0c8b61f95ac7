"""Whether a connection is the user's concern. A capture usually holds other programs' traffic too."""

from typing import Any

from dissectors.core.connection import Connection
from dissectors.core.findings import Finding
from dissectors.core.timing import Stamp

_DEFAULT_PORT = 3000


def is_socket(connection: Connection) -> bool:
    """A SpacetimeDB WebSocket."""
    return connection.session.spacetimedb and connection.protocol not in (None, "http", "http/2")


def is_ours(connection: Connection) -> bool:
    """Known to be SpacetimeDB's, or unread and tied to it by its port or name."""
    if connection.session.spacetimedb or connection.session.dialect or connection.route.carried_spacetimedb:
        return True
    name = connection.tls.server_name if connection.tls else connection.server.name
    return connection.protocol is None and (connection.server.port == _DEFAULT_PORT or "spacetime" in (name or ""))


def finding_on(
    connection: Connection, stamp: Stamp, direction: int | None, code: str, text: str, **more: Any
) -> Finding:
    return Finding(code, text, stamp[0], connection.id, direction, time=stamp[1], **more)
