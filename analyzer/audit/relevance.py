"""Whether a connection is the user's concern. A capture usually holds other programs' traffic too."""

from dissectors.core.connection import Connection

DEFAULT_PORT = 3000


def is_socket(connection: Connection) -> bool:
    """A SpacetimeDB WebSocket."""
    return connection.session.spacetimedb and connection.protocol not in (None, "http", "http/2")


def is_ours(connection: Connection) -> bool:
    """Known to be SpacetimeDB's, or unread and tied to it by its port or name."""
    if connection.session.spacetimedb or connection.session.dialect or connection.route.carried_spacetimedb:
        return True
    name = connection.tls.server_name if connection.tls else connection.server.name
    return connection.protocol is None and (connection.server.port == DEFAULT_PORT or "spacetime" in (name or ""))


def is_counted(connection: Connection) -> bool:
    """SpacetimeDB's, and not the second leg of a session."""
    return connection.session.spacetimedb and connection.same_as is None
