"""Picks, for one connection, the edition of its database's schema that its bytes fit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.core.connection import S2C
from dissectors.core.events import Content
from dissectors.core.observations import EditionChanged
from dissectors.core.scope import Scope
from dissectors.protocols.spacetimedb.decoder import Decoder
from dissectors.protocols.spacetimedb.dialects.catalog import Dialect
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas

_SAMPLED_ROWS = 4

Evidence = dict[str, Sequence[bytes]]  # a few rows of each table, as the server sent them


def _faults(contents: Iterable[Content]) -> int:
    """How much of these messages their schema does not explain."""
    return sum(len(each.unresolved) + sum(fault.kind is SCHEMA_MISMATCH for fault in each.faults) for each in contents)


class Editions:
    def __init__(self, scope: Scope, dialect: Dialect) -> None:
        self._scope, self._dialect = scope, dialect
        self._schemas = scope.settings.part(ModuleSchemas)
        self._evidence: Evidence = {}
        self._database = scope.connection.session.database
        # By database: the edition that its last connection proved, and the rows that proved it.
        self._proven: dict[str | None, tuple[ModuleSchema, Evidence]] = scope.settings.once(Editions, dict)
        self.candidates: list[ModuleSchema] = []
        self.current: ModuleSchema | None = None
        self.refresh()

    def refresh(self) -> None:
        """At the start, and when a schema has been fetched inside the capture."""
        self.candidates = self._schemas.editions(self._database)
        proven = self._proven.get(self._database, (None,))[0]
        is_rival = proven and self._schemas.is_given(proven) and self.candidates[0].origin is not Origin.BINDINGS
        ranked = [proven, *self.candidates] if proven and is_rival else self.candidates
        self._take(next((each for each in ranked if self._fits(each, self._evidence)), self.current))

    def decoder(self, dialect: Dialect | None = None, schema: ModuleSchema | None = None) -> Decoder:
        return Decoder.shared(self._scope.settings, dialect or self._dialect, schema or self.current)

    def best_reading(self, direction: int, text: bool, payload: bytes, contents: list[Content]) -> list[Content]:
        """`contents` are the message as the current edition reads it."""
        if text != self._dialect.json:
            return contents
        others = [each for each in self.candidates if each is not self.current] if _faults(contents) else []
        for schema in others:
            reading = self.decoder(schema=schema).decode(direction, text, payload)
            if not _faults(reading) and self._fits(schema, self._evidence):
                self._leave_for(schema, direction, contents)
                contents = reading
                break
        if not _faults(contents):
            self._keep_evidence(contents)
        return contents

    def _take(self, schema: ModuleSchema | None) -> None:
        self.current = schema
        if schema:
            self._schemas.used.add(schema)
        self._scope.connection.session.schema = schema.source if schema else None

    def _leave_for(self, schema: ModuleSchema, direction: int, misread: list[Content]) -> None:
        earlier = self._proven.get(self._database)
        if direction == S2C and self.current and self.current.origin is Origin.BINDINGS:
            for fault in [fault for content in misread for fault in content.faults][:1]:
                self._scope.place(replace(fault, excerpt=None), S2C)
        elif earlier and not self._fits(schema, earlier[1]):
            self._scope.observe(EditionChanged(earlier[0].source, schema.source), direction)
        self._take(schema)

    def _keep_evidence(self, contents: list[Content]) -> None:
        for change in (change for content in contents for change in content.changes):
            if change.table.name not in self._evidence and (rows := change.inserts or change.deletes):
                self._evidence[change.table.name] = [getattr(row, "text", row) for row in rows[:_SAMPLED_ROWS]]
        if self.current and self._evidence:
            self._proven[self._database] = self.current, self._evidence

    def _fits(self, schema: ModuleSchema, evidence: Evidence) -> bool:
        return not evidence or all(
            self.decoder(schema=schema).binder.fits(name, rows) for name, rows in evidence.items()
        )
