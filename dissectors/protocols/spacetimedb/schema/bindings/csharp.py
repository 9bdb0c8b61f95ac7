"""Reads C# bindings. A project compiles every file in the folder, so every file counts."""

from collections.abc import Callable, Iterator

from dissectors.core.states import Kind
from dissectors.formats import sats
from dissectors.protocols.spacetimedb.schema.bindings.declarations import (
    SDK_TYPES,
    Declarations,
    enumeration,
    product,
)
from dissectors.protocols.spacetimedb.schema.bindings.syntax import Folder, Syntax
from dissectors.protocols.spacetimedb.schema.model import IndexesShown

_KEYWORDS = {
    "bool": "Bool",
    "string": "String",
    "sbyte": "I8",
    "byte": "U8",
    "short": "I16",
    "ushort": "U16",
    "int": "I32",
    "uint": "U32",
    "long": "I64",
    "ulong": "U64",
    "float": "F32",
    "double": "F64",
}
_SDK = "SpacetimeDB"
_SDK_TYPES: dict[str, sats.Type] = {
    **SDK_TYPES,
    **{name: name for name in ("I128", "U128", "I256", "U256")},
    "Unit": sats.UNIT,
}
_GENERIC: dict[tuple[str, int], Callable[..., sats.Type]] = {("List", 1): sats.ArrayType, ("Result", 2): sats.result}
_DECLARATIONS = ("class_declaration", "struct_declaration", "record_declaration", "enum_declaration")
_PADDING = ("_Reserved", "_Reserved1", "_Reserved2")  # a tuple needs two items, which an enum may not have


class CSharpReader:
    def __init__(self, folder: Folder, declarations: Declarations) -> None:
        self._folder = folder
        self._declarations = declarations
        self._types: dict[str, Syntax] = {}

    def read(self) -> None:
        root = self._folder.root()
        outer = [each for name in self._folder.names for each in _declarations_in(self._folder.parse(name))]
        for declaration in outer:
            name = _name(declaration["name"])
            if _attribute(declaration, "Type") and self._types.setdefault(name, declaration) is not declaration:
                raise declaration["name"].error(f"the type {name} is declared twice")
        for declaration in self._types.values():
            self._named(declaration)
        handles = _nested_classes(outer, "RemoteTables")
        for name, handle in handles.items():
            self._add_table(name, handle)
        _require_handles(root, handles)
        for arguments in _nested_classes(outer, "Reducer").values():
            if _base(arguments, "IReducerArgs"):
                self._declarations.add_function(
                    Kind.REDUCER, _value_of(arguments, "ReducerName"), self._product(arguments)
                )
        self._add_procedures(_nested_classes(outer, "Procedure"))

    def _add_table(self, name: str, handle: Syntax) -> None:
        event_base = _base(handle, "RemoteEventTableHandle")
        if (base := event_base or _base(handle, "RemoteTableHandle")) is None:
            raise handle["name"].error(f"{name} is no kind of table handle that is known")
        _, row_type = _type_arguments(base).exactly(2)
        row = self._declarations.row(self._type(row_type), row_type)
        key = None
        if _member(handle, "GetPrimaryKey"):
            field = _value_of(handle, "GetPrimaryKey").expect("member_access_expression", "a field of the row")["name"]
            declared = self._types.get(_simple_name(row_type))
            fields = [_name(variable["name"]) for _, _, variable in _fields(declared)] if declared else []
            if _name(field) not in fields:
                raise field.error(f"the primary key {_name(field)} is not one of the columns")
            key = fields.index(_name(field))
        table = _value_of(handle, "RemoteTableName")
        self._declarations.add_table(table, row, key, event_base is not None)
        if event_base is None:  # no row of an event table is kept, so its handle need not have indexes
            self._declarations.add_indexes(table, _indexes(handle), IndexesShown.WITH_ACCESSOR)

    def _add_procedures(self, classes: dict[str, Syntax]) -> None:
        """`XArgs` holds the arguments, and `X` the return value as its one field."""
        for name, arguments in classes.items():
            if not _base(arguments, "IProcedureArgs"):
                continue
            result = classes.get(name.removesuffix("Args")) if name.endswith("Args") else None
            if result is None or len(returned := self._product(result).members) != 1:
                raise arguments["name"].error(f"no class beside {name} holds the procedure's return value")
            wire_name = _value_of(arguments, "ProcedureName")
            self._declarations.add_function(Kind.PROCEDURE, wire_name, self._product(arguments), returned[0][1])

    def _named(self, declaration: Syntax) -> sats.Ref:
        return self._declarations.named_type(_name(declaration["name"]), declaration, lambda: self._define(declaration))

    def _define(self, declaration: Syntax) -> sats.ProductType | sats.SumType:
        if declaration.kind == "enum_declaration":
            constants = declaration["body"].parts("enum_member_declaration")
            for position, constant in enumerate(constants):
                if (value := constant.optional("value")) and value.text != str(position):
                    raise value.unexpected(f"the tag {position}")
            return enumeration([(_name(constant["name"]), sats.UNIT) for constant in constants], declaration)
        if base := _base(declaration, "TaggedEnum"):
            items = _type_arguments(base).exactly(1)[0].expect("tuple_type", "a tuple of variants").parts()
            variants = [(_name(item["name"]), self._type(item["type"])) for item in items]
            return enumeration([variant for variant in variants if variant[0] not in _PADDING], declaration)
        return self._product(declaration)

    def _product(self, declaration: Syntax) -> sats.ProductType:
        fields = [(_wire_name(field, variable), self._type(kind)) for field, kind, variable in _fields(declaration)]
        return product(fields, declaration)

    def _type(self, syntax: Syntax) -> sats.Type:
        with self._folder.nested(syntax):
            if syntax.kind == "nullable_type":
                return sats.option(self._type(syntax["type"]))
            if syntax.kind == "array_type" and "," not in syntax["rank"].text:
                return sats.ArrayType(self._type(syntax["type"]))
            name, last = _simple_name(syntax), _last_part(syntax)
            if last.kind == "generic_name":
                arguments = _type_arguments(last).parts()
                if make := _GENERIC.get((name, len(arguments))):
                    return make(*[self._type(argument) for argument in arguments])
            elif last.kind == "predefined_type" and name in _KEYWORDS:
                return _KEYWORDS[name]
            elif last.kind == "identifier":
                qualifier = syntax.optional("qualifier")
                from_sdk = name in _SDK_TYPES and qualifier is not None and _simple_name(qualifier) == _SDK
                if name in self._types and not from_sdk:
                    return self._named(self._types[name])
                if name in _SDK_TYPES:
                    return _SDK_TYPES[name]
        raise syntax.error(f"unknown type {syntax.excerpt}")


def _name(identifier: Syntax) -> str:
    return identifier.text.removeprefix("@")


def _last_part(name: Syntax) -> Syntax:
    return name["name"] if name.kind in ("qualified_name", "alias_qualified_name") else name


def _simple_name(name: Syntax) -> str:
    """Without its namespace and type arguments."""
    last = _last_part(name)
    return _name(last.parts()[0] if last.kind == "generic_name" else last)


def _type_arguments(name: Syntax) -> Syntax:
    return _last_part(name).expect("generic_name", "a type with arguments").parts()[-1]


def _declarations_in(file: Syntax) -> Iterator[Syntax]:
    """Those that no other type holds."""
    scopes = [file]
    while scopes:
        scope = scopes.pop()
        yield from scope.parts(*_DECLARATIONS)
        scopes += [namespace["body"] for namespace in scope.parts("namespace_declaration")]
        scopes += scope.parts("file_scoped_namespace_declaration", "preproc_if")


def _members(declaration: Syntax, *kinds: str) -> list[Syntax]:
    body = declaration.optional("body")
    if body and (conditional := body.parts("preproc_if")):
        raise conditional[0].error("which members this type has depends on how it is compiled")
    return body.parts(*kinds) if body else []


def _nested_classes(outer: list[Syntax], holder: str) -> dict[str, Syntax]:
    classes: dict[str, Syntax] = {}
    for part in outer:
        if _name(part["name"]) == holder:
            for nested in _members(part, "class_declaration"):
                if classes.setdefault(_name(nested["name"]), nested) is not nested:
                    raise nested["name"].error(f"{holder}.{_name(nested['name'])} is declared twice")
    return classes


def _require_handles(root: Syntax, handles: dict[str, Syntax]) -> None:
    """Each `AddTable(Ship = new(conn))` needs the file that declares ShipHandle."""
    for mention in root.mentions("AddTable"):
        if call := mention.enclosing("invocation_expression"):
            table = call["arguments"].exactly(1)[0].exactly(1)[0]["left"]
            if f"{_name(table)}Handle" not in handles:
                raise table.error(f"the file of the table {_name(table)} is missing; generate the bindings again")


def _attribute(declaration: Syntax, name: str) -> Syntax | None:
    attributes = (each for group in declaration.parts("attribute_list") for each in group.parts("attribute"))
    return next((each for each in attributes if _simple_name(each["name"]).removesuffix("Attribute") == name), None)


def _base(declaration: Syntax, name: str) -> Syntax | None:
    bases = (base for group in declaration.parts("base_list") for base in group.parts())
    return next((base for base in bases if _simple_name(base) == name), None)


def _member(declaration: Syntax, name: str) -> Syntax | None:
    members = _members(declaration, "property_declaration", "method_declaration")
    return next((member for member in members if member["name"].text == name), None)


def _value_of(declaration: Syntax, name: str) -> Syntax:
    """What a property or method gives, after `=>` or, once an editor has rewritten it, after `return`."""
    if (member := _member(declaration, name)) is None:
        raise declaration["name"].error(f"{_name(declaration['name'])} has no {name}")
    body = member.parts()[-1]
    while body.kind in ("accessor_list", "accessor_declaration", "block"):
        (body,) = body.exactly(1)
    if body.kind not in ("arrow_expression_clause", "return_statement"):
        raise body.unexpected(f"the value of {name}")
    return body.exactly(1)[0]


def _indexes(handle: Syntax) -> Iterator[list[str]]:
    """From `GetKey(Ship row) => row.Dock`, or `=> (row.X, row.Y)`, in each class that the handle holds."""
    for index in _members(handle, "class_declaration"):
        if _member(index, "GetKey"):
            key = _value_of(index, "GetKey")
            columns = [each.parts()[-1] for each in key.parts()] if key.kind == "tuple_expression" else [key]
            yield [_name(column.optional("name") or column) for column in columns]


def _fields(declaration: Syntax) -> Iterator[tuple[Syntax, Syntax, Syntax]]:
    """Each instance field: its whole declaration, its type and its variable."""
    for member in _members(declaration, "field_declaration", "property_declaration"):
        if member.kind == "property_declaration" and _attribute(member, "DataMember"):
            raise member.unexpected("a field")
        if not {"static", "const"} & {modifier.text for modifier in member.parts("modifier")}:
            for variables in member.parts("variable_declaration"):
                yield from ((member, variables["type"], each) for each in variables.parts("variable_declarator"))


def _wire_name(field: Syntax, variable: Syntax) -> str:
    attribute = _attribute(field, "DataMember")
    for mention in attribute.mentions("Name") if attribute else ():
        if argument := mention.enclosing("attribute_argument"):
            value = argument.parts()[-1]
            return (value.optional("right") or value).string()
    return _name(variable["name"])
