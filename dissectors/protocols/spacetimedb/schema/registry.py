"""The module schemas that one analysis knows, by database."""

from dataclasses import dataclass, field

from dissectors.protocols.spacetimedb.schema.model import ModuleSchema


@dataclass(slots=True)
class ModuleSchemas:
    given: dict[str | None, ModuleSchema] = field(default_factory=dict)  # by database; None is any
    captured: dict[str, ModuleSchema] = field(default_factory=dict)  # fetched over HTTP inside the capture
    changes: int = 0  # to `captured`
    _first_captured: dict[str, ModuleSchema] = field(default_factory=dict)
    _documents: dict[str, bytes] = field(default_factory=dict)

    def for_database(self, database: str | None) -> ModuleSchema | None:
        return self.given.get(database) or self.given.get(None) or self.captured.get(database or "")

    def learn(self, database: str, schema: ModuleSchema, document: bytes) -> None:
        """Take a schema from the capture. The same one again keeps the decoders already built."""
        self._first_captured.setdefault(database, schema)
        if self._documents.get(database) != document:
            self.captured[database], self._documents[database] = schema, document
            self.changes += 1

    def rewind(self) -> None:
        """Before reading a capture again: each database starts with the first schema that it served."""
        self.captured = dict(self._first_captured)
        self._documents.clear()
