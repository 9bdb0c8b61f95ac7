"""A subscribed view runs inside the caller's transaction, so its panic fails a sound reducer."""

from analyzer.audit.calls import CallFigures
from analyzer.audit.queries import plain_name, target_of
from dissectors.base.words import Saying, Words
from dissectors.core.codes.hints import PANICKED
from dissectors.protocols.spacetimedb.schema.model import TableKind
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas

MAYBE_A_VIEW = Words(
    advice="It began to fail only after packet {packet}, when a client subscribed to the {count:?view|views} "
    "{views:listed}. A view runs inside the call, so the panic may be there."
)


def hint_for(figures: CallFigures, error: str, schemas: ModuleSchemas) -> Saying | None:
    hint = figures.hints[error]
    if hint is None or PANICKED not in hint:
        return hint
    tables = (table for schema in schemas.all() for table in schema.tables.values())
    views = {plain_name(table.name): table.name for table in tables if table.kind is TableKind.VIEW}
    suspects: dict[str, int] = {}
    for packet, query in figures.subscribed_at_panic:
        # It worked before that, or never.
        if (view := views.get(target_of(query))) and figures.first_commit < packet:
            suspects.setdefault(view, packet)
    if not suspects:
        return hint
    return hint + MAYBE_A_VIEW(views=sorted(suspects), count=len(suspects), packet=min(suspects.values()))
