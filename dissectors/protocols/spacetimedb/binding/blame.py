"""Whose fault a misfit is, and what the schema can say of a refusal."""

import re
from collections.abc import Sequence

from dissectors.base.wording import counted, suggestion
from dissectors.core.events import Request
from dissectors.core.states import COMMITTED, REDUCER, Kind
from dissectors.protocols.spacetimedb.binding.tables import Misfits
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin
from dissectors.wire.fixed import Layout

_OLD_SCHEMA = "the schema is not that of the module that was running, so fetch it again"
_STALE_CLIENT = "the client is stale, so regenerate its bindings"
_UNDECIDED = "the client's bindings are stale, or else the schema is"
_MISSING_TABLE = re.compile(r"no such table: `([^`]+)`", re.IGNORECASE)
# The server's own words. A module's errors can be any text, "no such pet" too.
_MISSING_FUNCTION = re.compile(r"no such (reducer|procedure)\b", re.IGNORECASE)
_REJECTED_ARGUMENTS = re.compile(r"invalid arguments for (reducer|procedure|function)\b", re.IGNORECASE)
IGNORED = "the server ignores them"


def blame_server_bytes(schema: ModuleSchema | None) -> str:
    """For rows, results and accepted calls, which are right by definition."""
    is_bindings = schema is not None and schema.origin is Origin.BINDINGS
    return f"these bindings are not the running module's; {_STALE_CLIENT}" if is_bindings else _OLD_SCHEMA


def blame_arguments(schema: ModuleSchema | None) -> str:
    """Until the server has answered."""
    is_bindings = schema is not None and schema.origin is Origin.BINDINGS
    return "the client was not built from these bindings" if is_bindings else _UNDECIDED


def explain_outcome(request: Request, schema: ModuleSchema | None) -> None:
    """Call it once the reply has come."""
    finding = request.misfit
    if finding and finding.message.endswith(_UNDECIDED):
        said = finding.message.removesuffix(_UNDECIDED)
        if _REJECTED_ARGUMENTS.search(request.error or ""):
            finding.message = f"{said}the server rejected the call too; {_STALE_CLIENT}"
        elif request.outcome is COMMITTED and IGNORED not in said:
            finding.message = f"{said}the server accepted the call; {_OLD_SCHEMA}"
    for each in request.each_set:
        each.hint = _hint(each, schema) if each.error else None


def _hint(request: Request, schema: ModuleSchema | None) -> str | None:
    error = request.error or ""
    if "encountered a fatal error" in error:
        return "the module panicked; `spacetime logs` has the reason"
    if schema is None:
        return None
    if not request.name and (missing := _MISSING_TABLE.search(error)):
        return _about_table(missing[1], schema)
    if request.name and _MISSING_FUNCTION.match(error):
        function = schema.function(request.kind, request.name)
        if function is None:
            return about_function(request.kind, request.name, schema)
        return f"{request.name} is private, so only the module can call it" if function.private else _gone(schema)
    return None


def _about_table(name: str, schema: ModuleSchema) -> str:
    table = schema.table(name)
    if table is None:
        absent = "it is private or does not exist" if schema.origin is Origin.BINDINGS else "the schema lacks it too"
        return suggestion(name, schema.tables, 0.8).removeprefix("; ") or absent
    return f"{name} is private; make it public, or read it through a view" if table.private else _gone(schema)


def _gone(schema: ModuleSchema) -> str:
    if schema.origin is Origin.BINDINGS:
        return f"the bindings have it and the running module does not; {_STALE_CLIENT}"
    return "the schema has it and the running module does not, so fetch the schema again"


def about_function(kind: Kind, name: str, schema: ModuleSchema) -> str | None:
    """For a name that the schema does not have as this kind."""
    other = Kind.PROCEDURE if kind is REDUCER else REDUCER
    if schema.function(other, name):
        return f"{name} is a {other}, so call it as one"
    return suggestion(name, schema.functions(kind), 0.8).removeprefix("; ") or None


def width_difference(rows: Sequence[bytes], misfits: Misfits, layout: Layout | None) -> str | None:
    """What the bytes show when no row fits, and all are too long or too short alike."""
    faults = [(rows[index], fault) for index, fault in misfits if fault]
    if len(misfits) < len(rows) or not faults:
        return None
    if all(fault.code == "trailing-bytes" for _, fault in faults):
        extra, guess = (
            {len(row) - fault.offset for row, fault in faults},
            "more than the schema in every row: probably a new column",
        )
    elif layout and all(len(row) < layout.size for row, _ in faults):
        extra, guess = (
            {layout.size - len(row) for row, _ in faults},
            "fewer than the schema in every row: probably a column that the module lacks",
        )
    else:
        return None
    return f"{counted(extra.pop(), 'byte')} {guess}" if len(extra) == 1 else None
