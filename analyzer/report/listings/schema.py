"""What a schema declares, for `analyze schema`."""

from collections.abc import Callable, Iterator
from typing import Any

from analyzer.audit.queries import rules_for
from analyzer.report.document import Json
from analyzer.report.terminal import Painter, plain
from dissectors.core.states import Op
from dissectors.formats import sats
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.schema.model import FunctionSchema, IndexesShown, ModuleSchema, TableSchema


def schema_document(schemas: Schemas) -> Json:
    document: Json = {"tables": {}, "reducers": {}, "procedures": {}, "types": {}}
    for module in schemas.modules.all_given():
        document["tables"] |= {name: _table(table, module) for name, table in module.tables.items()}
        document["reducers"] |= {name: _function(each) for name, each in module.reducers.items()}
        document["procedures"] |= {name: _procedure(each) for name, each in module.procedures.items()}
        document["types"] |= {name: sats.describe(sats.resolve(kind)) for name, kind in module.types.items()}
        document["types"] |= {} if module.bare_type is None else {"value": sats.describe(module.bare_type)}
    for language in (schemas.sbs, schemas.lutra):
        document["types"] |= language.describe() if language else {}
    return document


def _members(product: sats.ProductType) -> list[Json]:
    return [{"name": name, "type": sats.describe(kind)} for name, kind in product.members]


def _table(table: TableSchema, module: ModuleSchema) -> Json:
    names = [name or str(index) for index, (name, _) in enumerate(table.row.members)]
    indexes = [[names[column] for column in index.columns] for index in table.indexes]
    return {
        "kind": table.kind.value,
        "columns": _members(table.row),
        "primary_key": table.primary_key,
        "private": table.private,
        "indexes": None if table.indexes_shown is IndexesShown.NONE else indexes,
        "visibility_rules": rules_for(module, table.name) if table.is_access_known else None,
    }


def _function(function: FunctionSchema) -> Json:
    return {"params": _members(function.params), "private": function.private, "lifecycle": function.lifecycle}


def _procedure(procedure: FunctionSchema) -> Json:
    return {**_function(procedure), "returns": sats.describe(procedure.returns)}


def schema_lines(document: Json, paint: Painter) -> Iterator[str]:
    parts: dict[str, Callable[[str, Any], Iterator[str]]] = {
        "Tables": _table_lines,
        "Reducers": _function_lines,
        "Procedures": _function_lines,
        "Types": _type_lines,
    }
    present = [title for title in parts if document[title.lower()]]
    if not present:
        yield "The schema declares no tables, functions or types."
    for title in present:
        yield from [paint(title, "bold")] if title == present[0] else ["", paint(title, "bold")]
        for name, declaration in document[title.lower()].items():
            yield from map(plain, parts[title](name, declaration))


def _member(member: Json) -> str:
    return f"{member['name']}: {member['type']}" if member["name"] else str(member["type"])


def _access(declaration: Json) -> str:
    return " (lifecycle)" if declaration.get("lifecycle") else " (private)" if declaration["private"] else ""


def _table_lines(name: str, table: Json) -> Iterator[str]:
    yield f"  {name}" + {Op.EVENT: " (event table)", "view": " (view)"}.get(table["kind"], "") + _access(table)
    for index, column in enumerate(table["columns"]):
        yield f"    {_member(column)}{'  (primary key)' if index == table['primary_key'] else ''}"
    yield from (f"    index on {', '.join(columns)}" for columns in table["indexes"] or ())
    yield from (f"    visibility rule: {' '.join(rule.split())}" for rule in table["visibility_rules"] or ())


def _function_lines(name: str, function: Json) -> Iterator[str]:
    returns = f" -> {function['returns']}" if "returns" in function else ""
    yield f"  {name}({', '.join(map(_member, function['params']))}){returns}{_access(function)}"


def _type_lines(name: str, definition: str) -> Iterator[str]:
    yield f"  {name} = {definition}"
