"""Says once that values stay raw, and why."""

import shlex

from dissectors.core.connection import S2C, Connection
from dissectors.core.events import Message
from dissectors.core.findings import Finding
from dissectors.core.scope import Scope
from dissectors.core.states import Kind
from dissectors.protocols.spacetimedb.binding.blame import about_function, blame_server_bytes
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin

_SYSTEM_TABLE_PREFIX = "st_"  # every database has these, and no module schema lists them
_MOST_HINTS = 20  # each compares a name with the whole schema


class UnresolvedNames:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._reported: set[tuple[Kind | None, str]] = set()

    def report(self, message: Message, schema: ModuleSchema | None) -> None:
        database, message.connection.session.left_raw = message.connection.session.database, True
        if schema is None:
            if ("no-schema", database) not in self._scope.settings.shared:
                self._scope.settings.shared["no-schema", database] = True
                server = "--server local " if _is_local(message.connection) else ""
                command = f"spacetime describe {shlex.quote(database) if database else 'DATABASE'} {server}--json"
                text = (
                    "rows and arguments stay raw; add --schema with the client's bindings folder, the database's "
                    f"URL, or the output of `{command}`"
                )
                message.add(Finding("no-schema", text))
            return
        for kind, name in message.content.unresolved:
            if (kind or not name.startswith(_SYSTEM_TABLE_PREFIX)) and (kind, name) not in self._reported:
                self._reported.add((kind, name))
                may_hint = len(self._reported) <= _MOST_HINTS
                hint = about_function(kind, name, schema) if kind and may_hint and message.direction != S2C else None
                if cause := _why_missing(kind, name, schema, hint, message.direction):
                    message.add(Finding("not-in-schema", cause))


def _why_missing(kind: Kind | None, name: str, schema: ModuleSchema, hint: str | None, direction: int) -> str | None:
    if direction == S2C and kind and schema.origin is Origin.BINDINGS:
        return None  # bindings leave out scheduled and lifecycle reducers
    if schema.omits_submodules and "." in name:
        cause = "this form of schema leaves out submodules, so give version 10"
    elif direction == S2C:
        cause = blame_server_bytes(schema)
    else:
        cause = hint or "the client or the schema is out of date"
    return f"the schema has no {kind or 'table'} {name}, so its values stay raw; {cause}"


def _is_local(connection: Connection) -> bool:
    return bool(connection.server and connection.server.is_loopback)
