"""Reads module schema JSON: versions 9 and 10, the pre-1.0 form, or a bare type."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dissectors.base.errors import DecodeError, SchemaError, Step
from dissectors.base.limits import Limits
from dissectors.formats import sats
from dissectors.formats.json_text import JsonPlaces, parse_json
from dissectors.formats.sats_meta import ShapeError, TypeReader, member, whole
from dissectors.protocols.spacetimedb.schema.model import (
    FunctionSchema,
    Index,
    IndexesShown,
    ModuleSchema,
    Origin,
    TableKind,
    TableSchema,
)
from dissectors.protocols.spacetimedb.schema.names import snake_case
from dissectors.protocols.spacetimedb.schema.system_tables import SYSTEM_TABLES

Place = tuple[Step, ...]
Entry = tuple[Any, Place]

_DOCUMENT_START = re.compile(r"\A\s*(?=[\[{])|^[ \t]*(?=\{)", re.MULTILINE)
_TYPE_TAGS = {"Ref", "Sum", "Product", "Array", "Map", "Builtin", *sats.PRIMITIVES}


def read_module_schema(text: str, source: str, limits: Limits) -> ModuleSchema:
    # `spacetime describe` prints a warning, which a shell may save along with the JSON.
    start = _DOCUMENT_START.search(text)
    if start is None:
        raise SchemaError("not a module schema: it holds no JSON object", source, 1, 1)
    skipped, data = text[: start.end()], text[start.end() :].encode()
    limits.make_room()
    try:
        schema = ModuleSchema(source=source)
        _read_document(schema, _parse_leading_json(data, limits), ())
        return schema
    except DecodeError as error:
        cause, offset = error.message, error.offset
    except ShapeError as error:
        cause, offset = str(error), JsonPlaces(data).start_of(error.place)
    before = skipped + data[:offset].decode(errors="ignore")
    raise SchemaError(cause, source, before.count("\n") + 1, len(before) - before.rfind("\n"))


def _parse_leading_json(data: bytes, limits: Limits) -> Any:
    """The warning, or a prompt, can also land on the lines below."""
    try:
        return parse_json(data, limits)
    except DecodeError as error:
        document, rest = data[: error.offset], data[error.offset :]
        if document.rstrip(b" ").endswith(b"\n") and rest and rest[0] not in b'{}[],"':
            with suppress(DecodeError):
                return parse_json(document, limits)
        raise


def _read_document(schema: ModuleSchema, document: Any, place: Place) -> None:
    keys = set(document) if isinstance(document, dict) else set()
    if keys in ({"V9"}, {"V10"}):
        (version,) = keys
        _read_document(schema, document[version], (*place, version))
    elif "sections" in keys:
        schema.origin, schema.system_tables = Origin.VERSION_10, SYSTEM_TABLES
        _read_version_10(schema, document, place, "")
    elif "entities" in keys:
        _read_entities(schema, document, place)
    elif "typespace" in keys:
        schema.origin, schema.system_tables, schema.omits_submodules = Origin.VERSION_9, SYSTEM_TABLES, True
        _read_version_9(schema, document, place)
    elif "params" in keys:  # `spacetime describe DB reducer NAME`
        _Module(schema, [], place).add_function(schema.reducers, document, place)
    elif "product_type_ref" in keys:
        raise ShapeError("this is one table with no typespace; save the schema of the whole database", place)
    elif "elements" in keys:
        schema.bare_type = _Module(schema, [], place).types.product(document, place)
    elif len(keys) == 1 and keys <= _TYPE_TAGS:
        schema.bare_type = _Module(schema, [], place).types.type(document, place)
    else:
        raise ShapeError("not a module schema: expected the key 'sections', 'typespace' or 'entities'", place)


def _entries(holder: Any, key: str, place: Place) -> Iterator[Entry]:
    for index, entry in enumerate(member(holder, key, list, place, default=[])):
        yield entry, (*place, key, index)


def _is_variant(value: Any, name: str) -> bool:
    return value == name or (isinstance(value, dict) and name in value)


class _Module:
    """Adds the definitions of one module, which share a typespace."""

    def __init__(self, schema: ModuleSchema, types: list[Any], place: Place, namespace: str = "") -> None:
        self.schema = schema
        self.space = sats.Typespace()
        self.types = TypeReader(self.space, len(types))
        self.explicit_names: dict[tuple[str, str], str] = {}
        self.converts_case = False
        self.lifecycle_names: set[str] = set()
        self.scheduled_names: set[str] = set()
        self._namespace = namespace
        self.space.types = [self.types.type(kind, (*place, index)) for index, kind in enumerate(types)]
        self._flatten_aliases(place)

    def _flatten_aliases(self, place: Place) -> None:
        types = self.space.types
        for index in range(len(types)):
            chain = {index}
            kind = types[index]
            while isinstance(kind, sats.Ref):
                if kind.index in chain:
                    raise ShapeError(f"type {index} is defined as itself", (*place, index))
                chain.add(kind.index)
                kind = types[kind.index]
            for alias in chain:
                types[alias] = kind

    def wire_name(self, family: str, entry: Any, place: Place) -> str:
        key = "source_name" if isinstance(entry, dict) and "source_name" in entry else "name"
        source: str = member(entry, key, str, place)
        name = self.explicit_names.get((family, source))
        if name is None:
            name = snake_case(source) if self.converts_case else source
            self.schema.derived_names[self._namespace + source] = self._namespace + name
        return self._namespace + name

    def add_type_name(self, entry: Any, place: Place, key: str) -> None:
        scoped = member(entry, key, dict, place)
        scope = map(str, member(scoped, "scope", list, (*place, key), default=[]))
        name = self._namespace + ".".join([*scope, member(scoped, key, str, (*place, key))])
        ref = self.types.ref(member(entry, "ty", int, place), (*place, "ty"))
        self.space.names[ref.index] = name
        self.schema.types[name] = ref

    def add_table(self, entry: Any, place: Place) -> None:
        name = self.wire_name("Table", entry, place)
        inner = (*place, "product_type_ref")
        row = _row_type(self.types.ref(member(entry, "product_type_ref", int, place), inner), inner)
        columns = [whole(column) for column in member(entry, "primary_key", list, place, default=[])]
        if any(type(column) is not int or not 0 <= column < len(row.members) for column in columns):
            raise ShapeError(f"the primary key of {name} is not one of its columns", (*place, "primary_key"))
        kind = TableKind.EVENT if member(entry, "is_event", bool, place, default=False) else TableKind.TABLE
        private = _is_variant(entry.get("table_access"), "Private")
        key = columns[0] if len(columns) == 1 else None
        indexes = [_index(index, row) for index, _ in _entries(entry, "indexes", place)]
        shown = IndexesShown.ALL if all(indexes) else IndexesShown.NONE
        self.schema.tables[name] = TableSchema(
            name, row, key, kind, private, tuple(filter(None, indexes)), shown, is_access_known=True
        )
        match entry.get("schedule"):
            case {"some": {"reducer_name": str(function)}}:
                self.scheduled_names.add(function)

    def add_function(self, functions: dict[str, FunctionSchema], entry: Any, place: Place) -> None:
        name = self.wire_name("Function", entry, place)
        params = self.types.product(member(entry, "params", dict, place), (*place, "params"))
        results = {"return_type": "returns", "ok_return_type": "returns", "err_return_type": "error"}
        declared = {role: self.types.field(entry, key, place) for key, role in results.items() if key in entry}
        spellings = {name.removeprefix(self._namespace), str(entry.get("source_name"))}
        functions[name] = FunctionSchema(
            name,
            params,
            **declared,
            private=_is_variant(entry.get("visibility"), "Private"),
            lifecycle=_is_variant(entry.get("lifecycle"), "some") or bool(spellings & self.lifecycle_names),
            scheduled=bool(spellings & self.scheduled_names),
        )

    def add_rule(self, entry: Any) -> None:
        """Rows decode without it, so a form that is not known is no reason to refuse the schema."""
        if isinstance(entry, dict) and isinstance(sql := entry.get("sql"), str):
            self.schema.visibility_rules.append((self._namespace, sql))

    def add_view(self, entry: Any, place: Place, key_columns: list[Any]) -> None:
        name = self.wire_name("Function", entry, place)
        result = sats.resolve(self.types.field(entry, "return_type", place))
        is_query = isinstance(result, sats.ProductType) and [name for name, _ in result.members] == ["__query__"]
        if isinstance(result, sats.ProductType) and is_query:
            item: sats.Type | None = result.members[0][1]
        else:
            item = result.item if isinstance(result, sats.ArrayType) else sats.option_item(result)
        row = _row_type(item or result, (*place, "return_type"))
        wanted = {snake_case(str(column)) for column in key_columns}
        keys: set[int | None] = {at for at, (column, _) in enumerate(row.members) if snake_case(column or "") in wanted}
        if is_query and not keys:
            sources = self.schema.tables.values()
            keys = {table.primary_key for table in sources if table.row is row and table.kind != TableKind.VIEW}
            if None in keys and len(keys) > 1:  # as on the server, a table with no key has no say
                keys.remove(None)
                self.schema.inferred_keys.add(name)
        key = keys.pop() if len(keys) == 1 else None
        private = not member(entry, "is_public", bool, place, default=True)
        self.schema.tables[name] = TableSchema(name, row, key, TableKind.VIEW, private, is_access_known=True)


def _index(entry: Any, row: sats.ProductType) -> Index | None:
    """None for a form that is not known: rows decode without it, so it is no reason to refuse the schema."""
    match entry:
        case {"algorithm": dict(algorithm)} if len(algorithm) == 1:
            (listed,) = algorithm.values()
        case _:
            return None
    if isinstance(listed, dict):
        listed = listed.get("columns", listed.get("column"))
    columns = tuple(map(whole, listed if isinstance(listed, list) else [listed]))
    if not columns or any(type(column) is not int or not 0 <= column < len(row.members) for column in columns):
        return None
    return Index(columns, _is_variant(entry.get("accessor_name"), "some"))


def _row_type(kind: sats.Type, place: Place) -> sats.ProductType:
    row = sats.resolve(kind)
    if not isinstance(row, sats.ProductType):
        raise ShapeError("the type of a row must be a product", place)
    return row


def _module_with_typespace(schema: ModuleSchema, document: Any, place: Place) -> _Module:
    typespace, place = member(document, "typespace", object, place, default=[]), (*place, "typespace")
    if isinstance(typespace, list):
        return _Module(schema, typespace, place)
    return _Module(schema, member(typespace, "types", list, place), (*place, "types"))


def _read_version_9(schema: ModuleSchema, document: Any, place: Place) -> None:
    module = _module_with_typespace(schema, document, place)
    for entry, inner in _entries(document, "types", place):
        module.add_type_name(entry, inner, "name")
    for entry, inner in _entries(document, "tables", place):
        module.add_table(entry, inner)
    for entry, inner in _entries(document, "reducers", place):
        module.add_function(schema.reducers, entry, inner)
    for entry, _ in _entries(document, "row_level_security", place):
        module.add_rule(entry)
    for entry, inner in _entries(document, "misc_exports", place):
        if procedure := member(entry, "Procedure", dict, inner, default={}):
            module.add_function(schema.procedures, procedure, (*inner, "Procedure"))
        if view := member(entry, "View", dict, inner, default={}):
            module.add_view(view, (*inner, "View"), [])


def _read_version_10(schema: ModuleSchema, document: Any, place: Place, namespace: str) -> None:
    sections = [(section, inner) for section, inner in _entries(document, "sections", place)]

    def listed(name: str) -> Iterator[Entry]:
        return (entry for section, inner in sections for entry in _entries(section, name, inner))

    def single(name: str) -> Entry:
        found = ((member(section, name, dict, inner, default={}), (*inner, name)) for section, inner in sections)
        return next((entry for entry in found if entry[0]), ({}, place))

    typespace, inner = single("Typespace")
    module = _Module(schema, member(typespace, "types", list, inner, default=[]), (*inner, "types"), namespace)
    module.converts_case = "None" not in single("CaseConversionPolicy")[0]
    names, names_place = single("ExplicitNames")
    for entry, inner in _entries(names, "entries", names_place):
        for family in ("Table", "Function", "Namespace"):
            if pair := member(entry, family, dict, inner, default={}):
                source, wire = (member(pair, key, str, (*inner, family)) for key in ("source_name", "canonical_name"))
                module.explicit_names[family, source] = wire
    module.lifecycle_names = {member(entry, "function_name", str, at) for entry, at in listed("LifeCycleReducers")}
    module.scheduled_names = {member(entry, "function_name", str, at) for entry, at in listed("Schedules")}
    for entry, inner in listed("Types"):
        module.add_type_name(entry, inner, "source_name")
    for entry, inner in listed("Tables"):
        module.add_table(entry, inner)
    for entry, inner in listed("Reducers"):
        module.add_function(schema.reducers, entry, inner)
    for entry, inner in listed("Procedures"):
        module.add_function(schema.procedures, entry, inner)
    for entry, _ in listed("RowLevelSecurity"):
        module.add_rule(entry)
    view_keys = {
        member(entry, "view_source_name", str, inner): member(entry, "columns", list, inner)
        for entry, inner in listed("ViewPrimaryKeys")
    }
    for entry, inner in listed("Views"):
        module.add_view(entry, inner, view_keys.get(member(entry, "source_name", str, inner), []))
    for entry, inner in listed("Submodules"):
        source = member(entry, "namespace", str, inner)
        prefix = f"{namespace}{module.explicit_names.get(('Namespace', source), source)}."
        _read_version_10(schema, member(entry, "module", dict, inner), (*inner, "module"), prefix)


def _read_entities(schema: ModuleSchema, document: Any, place: Place) -> None:
    module = _module_with_typespace(schema, document, place)
    for name, entity in member(document, "entities", dict, place).items():
        inner = (*place, "entities", name)
        kind = member(entity, "type", str, inner)
        if "schema" not in entity:
            raise ShapeError(f"{name} has no schema; fetch it again with ?expand=true", inner)
        product = module.types.product(entity["schema"], (*inner, "schema"))
        if kind == "table":
            schema.tables[name] = TableSchema(name, product)
        else:
            schema.reducers[name] = FunctionSchema(name, product)
