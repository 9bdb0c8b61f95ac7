"""The module schemas that one analysis knows, by database."""

from collections.abc import Collection
from dataclasses import dataclass, field

from dissectors.protocols.spacetimedb.schema.model import ModuleSchema


@dataclass(slots=True)
class ModuleSchemas:
    given: dict[str | None, ModuleSchema] = field(default_factory=dict)  # by database; None is any
    captured: dict[str, ModuleSchema] = field(default_factory=dict)  # fetched over HTTP inside the capture
    changes: int = 0  # to `captured`
    _first_captured: dict[str, ModuleSchema] = field(default_factory=dict)
    _documents: dict[str, bytes] = field(default_factory=dict)
    _infers: bool = True

    def for_database(self, database: str | None) -> ModuleSchema | None:
        return self.given.get(database) or self.given.get(None) or self.captured.get(database or "")

    def learn(self, database: str, schema: ModuleSchema, document: bytes) -> None:
        """Take a schema from the capture. The same one again keeps the decoders already built."""
        if not self._infers:
            schema.drop_inferences()
        self._first_captured.setdefault(database, schema)
        if self._documents.get(database) != document:
            self.captured[database], self._documents[database] = schema, document
            self.changes += 1

    def infers_any(self, tables: Collection[str]) -> bool:
        """Whether `drop_inferences` would change how one of these tables is read."""
        return any(name in each.system_tables or name in each.inferred_keys for each in self._all() for name in tables)

    def drop_inferences(self) -> None:
        """Of the schemas known now, and of those still to be learned."""
        self._infers = False
        for schema in self._all():
            schema.drop_inferences()

    def _all(self) -> list[ModuleSchema]:
        return [*self.given.values(), *self.captured.values(), *self._first_captured.values()]

    def rewind(self) -> None:
        """Before reading a capture again: each database starts with the first schema that it served."""
        self.captured = dict(self._first_captured)
        self._documents.clear()
