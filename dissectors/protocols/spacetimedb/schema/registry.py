"""The module schemas that one analysis knows. Several for one database are its editions."""

from collections.abc import Collection
from dataclasses import dataclass, field

from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin

_MOST_CAPTURED = 16  # editions of one database
_IDENTITY_LENGTH = 64


def may_be_one_database(one: str | None, other: str | None) -> bool:
    """A database has a name and an identity, and a client may use either."""
    return not (one and other) or one == other or (len(one) == _IDENTITY_LENGTH) != (len(other) == _IDENTITY_LENGTH)


@dataclass(slots=True)
class ModuleSchemas:
    given: dict[str | None, list[ModuleSchema]] = field(default_factory=dict)  # by database; None is any
    used: set[ModuleSchema] = field(default_factory=set)
    changes: int = 0  # to what `editions` gives
    _captured: dict[str, dict[bytes, ModuleSchema]] = field(default_factory=dict)  # by database, then by document
    _latest: dict[str, ModuleSchema] = field(default_factory=dict)  # of those, as far as the capture has been read
    _aliases: dict[str, set[str]] = field(default_factory=dict)  # a name's identity, and an identity's names
    _infers: bool = True

    def all_given(self) -> list[ModuleSchema]:
        return [schema for editions in self.given.values() for schema in editions]

    def all(self) -> list[ModuleSchema]:
        return [*self.all_given(), *(schema for editions in self._captured.values() for schema in editions.values())]

    def editions(self, database: str | None) -> list[ModuleSchema]:
        """The likeliest first. Bindings lead, so that it shows when they are stale."""
        names = [database, *sorted(self._aliases.get(database, ()))] if database else []
        given = [schema for name in names for schema in self.given.get(name, ())] or self.given.get(None, [])
        latest = [self._latest[name] for name in names if name in self._latest]
        captured = [schema for name in names for schema in self._captured.get(name, {}).values()]
        ranked = sorted(given, key=lambda schema: schema.origin is not Origin.BINDINGS)
        return list(dict.fromkeys([*ranked, *latest, *captured]))

    def for_database(self, database: str | None) -> ModuleSchema | None:
        return next(iter(self.editions(database)), None)

    def is_given(self, schema: ModuleSchema) -> bool:
        return schema in self.all_given()

    def learn(self, database: str, schema: ModuleSchema, document: bytes) -> ModuleSchema | None:
        """Take a schema from the capture. Returns the one that the database served before, if that was another."""
        if not self._infers:
            schema.drop_inferences()
        schema.is_captured = True
        known = self._captured.setdefault(database, {})
        schema = known.setdefault(document, schema)  # the same one again keeps the decoders already built
        if len(known) > _MOST_CAPTURED:
            del known[next(each for each in known if each != document)]
        earlier, self._latest[database] = self._latest.get(database), schema
        self.changes += earlier is not schema
        return None if earlier is schema else earlier

    def alias(self, name: str, identity: str) -> None:
        self._aliases.setdefault(name, set()).add(identity)
        self._aliases.setdefault(identity, set()).add(name)
        self.changes += 1

    def infers_any(self, tables: Collection[str]) -> bool:
        """Whether `drop_inferences` would change how one of these tables is read."""
        return any(name in each.system_tables or name in each.inferred_keys for each in self.all() for name in tables)

    def drop_inferences(self) -> None:
        """Of the schemas known now, and of those still to be learned."""
        self._infers = False
        for schema in self.all():
            schema.drop_inferences()

    def rewind(self) -> None:
        """Before reading a capture again: each database starts with the first schema that it served."""
        self._latest.clear()
        self.used.clear()
