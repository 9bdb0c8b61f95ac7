"""Says once that values stay raw, and why."""

import shlex

from dissectors.base.wording import suggestion
from dissectors.core.connection import S2C
from dissectors.core.events import Message
from dissectors.core.findings import Finding
from dissectors.core.scope import Scope
from dissectors.core.states import Kind
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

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
                command = f"spacetime describe {shlex.quote(database) if database else 'DATABASE'} --json > schema.json"
                text = f"rows and arguments stay raw; run `{command}` and add --schema schema.json"
                message.add(Finding("no-schema", text))
            return
        for kind, name in message.content.unresolved:
            if (kind or not name.startswith(_SYSTEM_TABLE_PREFIX)) and (kind, name) not in self._reported:
                self._reported.add((kind, name))
                known = schema.functions(kind) if kind else schema.tables
                culprit = "the schema is" if message.direction == S2C else "the client or the schema is"
                text = f"the schema has no {kind or 'table'} {name}, so its values stay raw; {culprit} out of date"
                hint = suggestion(name[:100], known, 0.8) if len(self._reported) <= _MOST_HINTS else ""
                message.add(Finding("not-in-schema", text + hint))
