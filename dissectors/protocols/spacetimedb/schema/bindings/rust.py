"""Reads Rust bindings: `mod.rs` and the modules that it declares."""

from collections.abc import Callable, Iterator

from dissectors.core.states import Kind
from dissectors.formats import sats
from dissectors.protocols.spacetimedb.schema.bindings.declarations import (
    NEVER,
    SDK_TYPES,
    Declarations,
    column_index,
    enumeration,
    product,
)
from dissectors.protocols.spacetimedb.schema.bindings.syntax import Folder, Syntax
from dissectors.protocols.spacetimedb.schema.model import IndexesShown

_SIMPLE: dict[str, sats.Type] = {
    **{name.lower(): name for name in sats.PRIMITIVES if name != "String"},
    **SDK_TYPES,
    "String": "String",
    "Infallible": NEVER,
}
_GENERIC: dict[tuple[str, int], Callable[..., sats.Type]] = {
    ("Vec", 1): sats.ArrayType,
    ("Option", 1): sats.option,
    ("Result", 2): sats.result,
    ("Box", 1): lambda inner: inner,
}
_OWN_PATHS = ("super", "crate", "self")
_GENERATED_MODULES = ("_type", "_table", "_reducer", "_procedure")


class RustReader:
    def __init__(self, folder: Folder, declarations: Declarations) -> None:
        self._folder = folder
        self._declarations = declarations
        self._types: dict[str, Syntax] = {}
        self._indexed_columns: dict[str, list[str]] = {}  # by row type

    def read(self) -> None:
        root = self._folder.root()
        modules = list(self._modules(root))
        for module in modules:
            if module.file.name.endswith("_type.rs"):
                self._indexed_columns.update(_indexed_columns(module))
                for item in _serialized_items(module):
                    if self._types.setdefault(_name(item["name"]), item) is not item:
                        raise item.error(f"the type {_name(item['name'])} is declared twice")
        for item in self._types.values():
            self._named(item)
        keys = dict(_primary_keys(root))
        for module in modules:
            if module.file.name.endswith("_table.rs"):
                self._add_table(module, keys)
            elif module.file.name.endswith("_procedure.rs"):
                self._add_procedure(module)
        self._add_reducers(root)

    def _modules(self, root: Syntax) -> Iterator[Syntax]:
        for item in root.parts("mod_item"):
            name = _name(item["name"])
            if name.endswith(_GENERATED_MODULES):
                if f"{name}.rs" not in self._folder:
                    raise item.error(f"{name}.rs is missing; generate the bindings again")
                yield self._folder.parse(f"{name}.rs")

    def _add_table(self, module: Syntax, keys: dict[str, Syntax]) -> None:
        call = _only_call(module, "get_table")
        (name,), (row_type,) = call["arguments"].exactly(1), call["function"]["type_arguments"].exactly(1)
        row = self._declarations.row(self._type(row_type), row_type)
        key = keys.get(name.string())
        traits = (item.optional("trait") for item in module.parts("impl_item"))
        is_event = any(trait and _last_name(trait) == "EventTable" for trait in traits)
        self._declarations.add_table(name, row, column_index(row, _name(key), key) if key else None, is_event)
        if (columns := self._indexed_columns.get(_last_name(row_type))) is not None:
            self._declarations.add_indexes(name, ([column] for column in columns), IndexesShown.OF_ROW_TYPE)

    def _add_procedure(self, module: Syntax) -> None:
        call = _only_call(module, "invoke_procedure_with_callback")
        name, arguments, _ = call["arguments"].exactly(3)
        _, returns = call["function"]["type_arguments"].exactly(2)
        params = _item_named(module, "struct_item", _last_name(arguments["name"]))
        self._declarations.add_function(Kind.PROCEDURE, name, self._fields(params), self._type(returns))

    def _add_reducers(self, root: Syntax) -> None:
        names = dict(_reducer_names(root))
        for variant in _item_named(root, "enum_item", "Reducer")["body"].parts("enum_variant"):
            if (name := names.get(_name(variant["name"]))) is None:
                raise variant.error(f"reducer_name() gives no name to {_name(variant['name'])}")
            self._declarations.add_function(Kind.REDUCER, name, self._fields(variant))

    def _named(self, item: Syntax) -> sats.Ref:
        define = self._fields if item.kind == "struct_item" else self._variants
        return self._declarations.named_type(_name(item["name"]), item, lambda: define(item))

    def _fields(self, item: Syntax) -> sats.ProductType:
        body = item.optional("body")
        fields = body.expect("field_declaration_list", "named fields").parts("field_declaration") if body else []
        return product([(_name(field["name"]), self._type(field["type"])) for field in fields], item)

    def _variants(self, item: Syntax) -> sats.SumType:
        variants = item["body"].parts("enum_variant")
        return enumeration([(_name(variant["name"]), self._payload(variant)) for variant in variants], item)

    def _payload(self, variant: Syntax) -> sats.Type:
        body = variant.optional("body")
        if body is None or body.kind == "field_declaration_list":
            return self._fields(variant)
        return self._type(body.exactly(1)[0])

    def _type(self, syntax: Syntax) -> sats.Type:
        if syntax.kind == "unit_type":
            return sats.UNIT
        if syntax.kind == "generic_type":
            arguments = syntax["type_arguments"].parts()
            if make := _GENERIC.get((_last_name(syntax["type"]), len(arguments))):
                with self._folder.nested(syntax):
                    return make(*[self._type(argument) for argument in arguments])
        elif syntax.kind in ("type_identifier", "scoped_type_identifier", "primitive_type"):
            name, path = _last_name(syntax), syntax.optional("path")
            if name in self._types and (path is None or path.text.startswith(_OWN_PATHS)):
                return self._named(self._types[name])
            if name in _SIMPLE:
                return _SIMPLE[name]
        raise syntax.error(f"unknown type {syntax.excerpt}")


def _name(identifier: Syntax) -> str:
    return identifier.text.removeprefix("r#")


def _last_name(path: Syntax) -> str:
    return _name(path.optional("name") or path)


def _item_named(module: Syntax, kind: str, name: str) -> Syntax:
    for item in module.parts(kind):
        if _name(item["name"]) == name:
            return item
    raise module.error(f"{name} is not declared in this file")


def _serialized_items(module: Syntax) -> Iterator[Syntax]:
    """The others are helpers for the query builder."""
    serialized = False
    for item in module.parts():
        if item.kind == "attribute_item":
            serialized = serialized or any(item.mentions("Serialize")) or any(item.mentions("Deserialize"))
            continue
        if serialized and item.kind in ("struct_item", "enum_item"):
            yield item
        serialized = False


def _indexed_columns(module: Syntax) -> Iterator[tuple[str, list[str]]]:
    """From the query builder's `struct ShipIxCols { dock: ... }`, which older bindings lack."""
    for item in module.parts("struct_item"):
        if (name := _name(item["name"])).endswith("IxCols") and (body := item.optional("body")):
            yield name.removesuffix("IxCols"), [_name(field["name"]) for field in body.parts("field_declaration")]


def _calls(module: Syntax, method: str) -> Iterator[Syntax]:
    return (call for mention in module.mentions(method) if (call := mention.enclosing("call_expression")))


def _only_call(module: Syntax, method: str) -> Syntax:
    if len(calls := list(_calls(module, method))) != 1:
        raise module.error(f"expected one call to {method} in this file, found {len(calls)}")
    return calls[0]


def _primary_keys(root: Syntax) -> Iterator[tuple[str, Syntax]]:
    """From `cache.apply_diff_to_table::<Row>("table", ...).with_updates_by_pk(|row| &row.key)`."""
    for call in _calls(root, "with_updates_by_pk"):
        table, _ = call["function"]["value"]["arguments"].exactly(2)
        key = call["arguments"].exactly(1)[0]["body"]
        if key.kind == "block":  # rustfmt braces a long closure
            (key,) = key.exactly(1)
        yield table.string(), key["value"]["field"]


def _reducer_names(root: Syntax) -> Iterator[tuple[str, Syntax]]:
    """From the arms `Reducer::Variant { .. } => "name"` of `fn reducer_name`."""
    for block in root.parts("impl_item"):
        for function in block["body"].parts("function_item"):
            if function["name"].text != "reducer_name":
                continue
            (choice,) = function["body"].exactly(1)
            choice = choice.exactly(1)[0] if choice.kind == "expression_statement" else choice
            for arm in choice["body"].parts("match_arm"):
                name = arm["value"].exactly(1)[0] if arm["value"].kind == "block" else arm["value"]
                for pattern in arm["pattern"].parts():  # none in the arm `_`
                    yield _last_name(pattern.optional("type") or pattern), name
