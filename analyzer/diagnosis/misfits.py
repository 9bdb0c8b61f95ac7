"""Rows that do not fit are blamed on the schema, unless other rows of that table and connection do fit it."""

from collections.abc import Mapping

from analyzer.audit.cache import ClientCache
from dissectors.base import schema_mismatch as mismatch
from dissectors.base.words import Saying
from dissectors.core.connection import Connection
from dissectors.core.events import Table, WireMessage


class Misfits:
    def __init__(self, caches: Mapping[Connection, ClientCache]) -> None:
        self._caches = caches
        self._fitted_at_first: dict[tuple[int, Table], bool] = {}  # by connection, once a table has had a misfit

    def review(self, message: WireMessage) -> None:
        """Call it before the message's own rows reach the cache."""
        for finding in message.findings:
            saying = finding.saying
            blame = next((each for each in mismatch.OUTDATED if each in saying), None)
            if blame is None or mismatch.ROWS_MISFIT not in saying:
                continue
            tables = (change.table for change in message.content.changes)
            table = next((each for each in tables if each.name == saying.value("name")), None)
            if table is None:
                continue
            has_fitted = self._has_fitted(message.connection, table)
            if has_fitted and _is_resized(table, saying):
                finding.saying = saying.without(blame) + mismatch.RESHAPED(name=table.name)
            elif has_fitted or saying.value("misfits") < saying.value("rows"):
                check = mismatch.COMPARE_BINDINGS if blame is mismatch.OLD_BINDINGS else mismatch.COMPARE_SCHEMA
                finding.saying = saying.without(blame) + mismatch.OTHERS_FIT(name=table.name) + check()

    def _has_fitted(self, connection: Connection, table: Table) -> bool:
        cache = self._caches.get(connection)
        held = cache.tables.get(table.name) if cache else None
        return self._fitted_at_first.setdefault((connection.id, table), held is not None and held.table is table)


def _is_resized(table: Table, saying: Saying) -> bool:
    """Where rows vary in size, an outdated type inside an option or an array looks the same."""
    return table.layout is not None and (mismatch.ROWS_TOO_LONG in saying or mismatch.ROWS_TOO_SHORT in saying)
