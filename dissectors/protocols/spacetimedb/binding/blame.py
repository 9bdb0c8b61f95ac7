"""Whose fault a misfit is, and what the schema can say of a refusal."""

import re
from collections.abc import Iterable, Sequence

from dissectors.base import schema_mismatch as mismatch
from dissectors.base.malformed import TRAILING_BYTES
from dissectors.base.wording import nearest
from dissectors.base.words import Saying
from dissectors.core.codes import hints
from dissectors.core.events import Request
from dissectors.core.states import COMMITTED, REDUCER, Kind
from dissectors.protocols.spacetimedb.binding.tables import Misfits
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin
from dissectors.wire.fixed import Layout

_MISSING_TABLE = re.compile(r"no such table: `([^`]+)`", re.IGNORECASE)
# The server's own words. A module's errors can be any text, "no such pet" too.
_MISSING_FUNCTION = re.compile(r"no such (reducer|procedure)\b", re.IGNORECASE)
_REJECTED_ARGUMENTS = re.compile(r"invalid arguments for (reducer|procedure|function)\b", re.IGNORECASE)


def _is_bindings(schema: ModuleSchema | None) -> bool:
    return schema is not None and schema.origin is Origin.BINDINGS


def blame_server_bytes(schema: ModuleSchema | None) -> Saying:
    """For rows, results and accepted calls, which are right by definition."""
    if _is_bindings(schema):
        return mismatch.OLD_BINDINGS()
    if schema and schema.is_captured:
        return mismatch.CAPTURED_SCHEMA(schema=schema.source)
    return mismatch.LIVE_SCHEMA() if schema and "://" in schema.source else mismatch.OLD_SCHEMA()


def blame_arguments(schema: ModuleSchema | None) -> Saying:
    """Until the server has answered."""
    return mismatch.OTHER_BINDINGS() if _is_bindings(schema) else mismatch.UNDECIDED()


def explain_outcome(request: Request, schema: ModuleSchema | None) -> None:
    """Call it once the reply has come."""
    finding = request.misfit
    if finding and mismatch.UNDECIDED in finding.saying:
        seen = finding.saying.without(mismatch.UNDECIDED)
        if _REJECTED_ARGUMENTS.search(request.error or ""):
            finding.saying = seen + mismatch.REJECTED_TOO()
        elif request.outcome is COMMITTED and mismatch.EXTRA_ARGUMENTS not in seen:
            finding.saying = seen + mismatch.ACCEPTED() + blame_server_bytes(schema)
    for each in request.each_set:
        each.hint = _hint(each, schema) if each.error else None


def _hint(request: Request, schema: ModuleSchema | None) -> Saying | None:
    error = request.error or ""
    if "encountered a fatal error" in error:
        return hints.PANICKED()
    if schema is None:
        return None
    if not request.name and (missing := _MISSING_TABLE.search(error)):
        return _about_table(missing[1], schema)
    if request.name and _MISSING_FUNCTION.match(error):
        function = schema.function(request.kind, request.name)
        if function is None:
            return about_function(request.kind, request.name, schema)
        return hints.PRIVATE_FUNCTION(name=request.name) if function.private else _gone(schema)
    return None


def _about_table(name: str, schema: ModuleSchema) -> Saying:
    table = schema.table(name)
    if table is None:
        absent = hints.PRIVATE_OR_MISSING if _is_bindings(schema) else hints.MISSING_FROM_SCHEMA
        return _misspelt(name, schema.tables) or absent()
    return hints.PRIVATE_TABLE(name=name) if table.private else _gone(schema)


def _gone(schema: ModuleSchema) -> Saying:
    return hints.ONLY_IN_BINDINGS() if _is_bindings(schema) else hints.ONLY_IN_SCHEMA()


def _misspelt(name: str, known: Iterable[str]) -> Saying | None:
    return hints.MISSPELT(nearest=found) if (found := nearest(name, known, 0.8)) else None


def about_function(kind: Kind, name: str, schema: ModuleSchema) -> Saying | None:
    """For a name that the schema does not have as this kind."""
    other = Kind.PROCEDURE if kind is REDUCER else REDUCER
    if schema.function(other, name):
        return hints.OTHER_KIND(name=name, kind=other)
    return _misspelt(name, schema.functions(kind))


def width_difference(rows: Sequence[bytes], misfits: Misfits, layout: Layout | None) -> Saying | None:
    """What the bytes show when no row fits, and all are too long or too short alike."""
    faults = [(rows[index], fault) for index, fault in misfits if fault]
    if len(misfits) < len(rows) or not faults:
        return None
    if all(fault.is_a(TRAILING_BYTES) for _, fault in faults):
        extra, words = {len(row) - fault.offset for row, fault in faults}, mismatch.ROWS_TOO_LONG
    elif layout and all(len(row) < layout.size for row, _ in faults):
        extra, words = {layout.size - len(row) for row, _ in faults}, mismatch.ROWS_TOO_SHORT
    else:
        return None
    return words(extra=extra.pop(), rows=len(rows)) if len(extra) == 1 else None
