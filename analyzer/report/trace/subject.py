"""What the schemas and a finished story say of one table."""

from functools import cached_property

from analyzer.audit.queries import EVERY_TABLE, plain_name, rules_for
from analyzer.audit.table_story import Subscriber, TableStory
from analyzer.diagnosis.leads import Lead, find_leads
from analyzer.diagnosis.summary import Summary
from dissectors.base.wording import nearest
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin, TableKind, TableSchema


class Traced:
    def __init__(self, name: str, summary: Summary) -> None:
        self._summary, self._asked = summary, name
        table = self.table
        self.name = table.name if table else name
        self.story = TableStory(self.name, not (table and (table.private or table.kind is TableKind.EVENT)))

    def _table_in(self, schema: ModuleSchema) -> TableSchema | None:
        """SQL and bindings spell pet_owner as petOwner too."""
        alike = (each for name, each in schema.tables.items() if plain_name(name) == plain_name(self._asked))
        return schema.table(self._asked) or next(alike, None)

    @property
    def schema(self) -> ModuleSchema | None:
        """Of those that have the table, the one that says most. One that a stream fetches is known only at its end."""
        schemas = self._summary.schemas
        having = (each for each in schemas.all() if self._table_in(each))
        return min(having, key=lambda each: (each.origin is Origin.BINDINGS, each not in schemas.used), default=None)

    @property
    def table(self) -> TableSchema | None:
        return self._table_in(schema) if (schema := self.schema) else None

    @property
    def has_any_schema(self) -> bool:
        return bool(self._summary.schemas.all())

    @cached_property
    def rules(self) -> list[str] | None:
        """None if they are not known. This and the rest are for when the capture has ended."""
        schema, table = self.schema, self.table
        return rules_for(schema, table.name) if schema and table and table.is_access_known else None

    @cached_property
    def readers(self) -> list[Subscriber]:
        """Without the clients of databases that do not have the table."""
        every = sorted(self.story.readers.values(), key=lambda each: each.connection.id)
        every = [each for each in every if each.connection.same_as is None and each.connection.session.dialect]
        databases = {each.connection.session.database for each in every if each.covers or each.last_rows}
        return [each for each in every if not databases or {each.connection.session.database, None} & databases]

    @cached_property
    def nearest(self) -> str | None:
        """For a name that neither a schema nor the rows have."""
        if self.table or any(each.last_rows for each in self.readers):
            return None
        known = [name for schema in self._summary.schemas.all() for name in schema.tables]
        known += [*self._summary.traffic.tables, *(name for each in self.readers for name in each.other_tables)]
        return nearest(self.name, [name for name in known if name not in (EVERY_TABLE, self.name)], 0.7)

    @cached_property
    def leads(self) -> list[Lead]:
        if self.nearest and not any(each.covers for each in self.readers):
            return []  # the question itself is probably misspelt
        return find_leads(self.story, self.table, self.rules or (), self.readers, self._summary)
