"""Says once that values stay raw, and why."""

import shlex

from dissectors.base.words import Saying
from dissectors.core.codes.no_schema import NO_SCHEMA, STAYS_RAW
from dissectors.core.codes.not_in_schema import EITHER_IS_OLD, MISSING, NO_SUBMODULES, NOT_IN_SCHEMA
from dissectors.core.connection import S2C, Connection
from dissectors.core.events import WireMessage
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

    def report(self, message: WireMessage, schema: ModuleSchema | None) -> None:
        database, message.connection.session.left_raw = message.connection.session.database, True
        if schema is None:
            if (NO_SCHEMA, database) not in self._scope.settings.shared:
                self._scope.settings.shared[NO_SCHEMA, database] = True
                server = "--server local " if _is_local(message.connection) else ""
                command = f"spacetime describe {shlex.quote(database) if database else 'DATABASE'} {server}--json"
                message.add(Finding(NO_SCHEMA, STAYS_RAW(command=command)))
            return
        for kind, name in message.content.unresolved:
            if (kind or not name.startswith(_SYSTEM_TABLE_PREFIX)) and (kind, name) not in self._reported:
                self._reported.add((kind, name))
                may_hint = len(self._reported) <= _MOST_HINTS
                hint = about_function(kind, name, schema) if kind and may_hint and message.direction != S2C else None
                if cause := _why_missing(kind, name, schema, hint, message.direction):
                    message.add(Finding(NOT_IN_SCHEMA, MISSING(kind=kind or "table", name=name) + cause))


def _why_missing(
    kind: Kind | None, name: str, schema: ModuleSchema, hint: Saying | None, direction: int
) -> Saying | None:
    if direction == S2C and kind and schema.origin is Origin.BINDINGS:
        return None  # bindings leave out scheduled and lifecycle reducers
    if schema.omits_submodules and "." in name:
        return NO_SUBMODULES()
    return blame_server_bytes(schema) if direction == S2C else hint or EITHER_IS_OLD()


def _is_local(connection: Connection) -> bool:
    return bool(connection.server and connection.server.is_loopback)
