"""Reads the expressions that describe a type in TypeScript bindings, of all three generations.

Up to 1.3 they are `AlgebraicType.createU8Type()`, up to 1.8 `AlgebraicType.U8`, and since then `t.u8()`.
"""

import posixpath
from collections.abc import Callable
from typing import NamedTuple

from dissectors.formats import sats
from dissectors.protocols.spacetimedb.schema.bindings.declarations import (
    NEVER,
    SDK_TYPES,
    Declarations,
    enumeration,
    product,
)
from dissectors.protocols.spacetimedb.schema.bindings.syntax import Folder, Syntax
from dissectors.protocols.spacetimedb.schema.bindings.typescript_modules import (
    Modules,
    method_call,
    properties,
    required,
    returned,
)

_BUILDER, _ALGEBRAIC_TYPE, _TYPE_GETTER = "t", "AlgebraicType", "getTypeScriptAlgebraicType"
_SIMPLE: dict[str, sats.Type] = {
    **{name.lower(): name for name in sats.PRIMITIVES},
    **{name.lower(): kind for name, kind in SDK_TYPES.items()},
    "unit": sats.UNIT,
    "never": NEVER,
    "bytearray": sats.ArrayType("U8"),
}
_GENERIC: dict[str, tuple[int, Callable[..., sats.Type]]] = {
    "array": (1, sats.ArrayType),
    "option": (1, sats.option),
    "result": (2, sats.result),
}
_COMPOSITES: dict[str, tuple[str, Callable[..., sats.ProductType | sats.SumType]]] = {
    "product": ("elements", product),
    "sum": ("variants", enumeration),
}
_COLUMN_MARKS = ("primaryKey", "name", "unique", "index", "autoInc", "default")


class Column(NamedTuple):
    name: str
    kind: sats.Type
    is_key: bool


class TypeExpressions:
    def __init__(self, folder: Folder, modules: Modules, declarations: Declarations) -> None:
        self._folder = folder
        self._modules = modules
        self._declarations = declarations
        self._known: dict[Syntax, sats.Type] = {}

    def type(self, expression: Syntax) -> sats.Type:
        syntax = self._modules.resolve(expression)
        if syntax not in self._known:
            with self._folder.nested(syntax):
                self._known[syntax] = self._evaluate(syntax)
        return self._known[syntax]

    def declared(self, expression: Syntax) -> sats.Type:
        """A named type, which before 1.9 is a namespace or an object with a function that describes it."""
        holder = self._modules.resolve(expression)
        return self._described_by(holder) if holder.kind in ("internal_module", "object") else self.type(holder)

    def parameters(self, expression: Syntax) -> sats.ProductType:
        """Before 1.9: what `Reducer.getTypeScriptAlgebraicType()` gives, which is no type of the module's."""
        call = method_call(self._modules.resolve(expression))
        if call is None or call[1] != _TYPE_GETTER:
            raise expression.unexpected(f"a call to {_TYPE_GETTER}")
        return self._declarations.row(self._description(self._modules.resolve(call[0])), expression)

    def columns(self, expression: Syntax) -> list[Column]:
        """Since 1.9: an object of builders, bare or in `t.row(...)` or `t.object(name, ...)`."""
        syntax = self._modules.resolve(expression)
        if (call := method_call(syntax)) and call[1] in ("row", "object") and syntax["arguments"].parts():
            syntax = self._modules.resolve(syntax["arguments"].parts()[-1])
        return [self._column(name, value) for name, value in properties(syntax).items()]

    def fields(self, expression: Syntax) -> list[tuple[str, sats.Type]]:
        return [(column.name, column.kind) for column in self.columns(expression)]

    def _column(self, name: str, value: Syntax) -> Column:
        is_key = False
        while (call := method_call(value)) and call[1] in _COLUMN_MARKS:
            is_key = is_key or call[1] == "primaryKey"
            if call[1] == "name":
                name = value["arguments"].exactly(1)[0].string()
            value = call[0]
        return Column(name, self.type(value), is_key)

    def _evaluate(self, syntax: Syntax) -> sats.Type:
        if syntax.kind == "member_expression" and self._modules.sdk_name(syntax["object"]) == _ALGEBRAIC_TYPE:
            if (name := syntax["property"].text) in sats.PRIMITIVES:
                return name
        elif call := method_call(syntax):
            holder, method = call
            if method == _TYPE_GETTER:
                return self._described_by(self._modules.resolve(holder))
            if self._modules.sdk_name(holder) in (_BUILDER, _ALGEBRAIC_TYPE):
                return self._built(_constructor(method), syntax)
        raise syntax.unexpected("a type")

    def _built(self, constructor: str, call: Syntax) -> sats.Type:
        arguments = call["arguments"]
        if constructor in _SIMPLE:
            arguments.exactly(0)
            return _SIMPLE[constructor]
        if constructor in _GENERIC:
            count, make = _GENERIC[constructor]
            return make(*[self.type(argument) for argument in arguments.exactly(count)])
        if constructor in _COMPOSITES:
            return self._composite(call, [])
        if constructor in ("object", "enum"):
            name, body = arguments.exactly(2)
            define = product if constructor == "object" else enumeration
            return self._named(name.string(), call, lambda: define(self.fields(body), call))
        raise call.error(f"unknown type {call.excerpt}")

    def _named(self, name: str, place: Syntax, define: Callable[[], sats.ProductType | sats.SumType]) -> sats.Ref:
        submodule = posixpath.dirname(place.file.name)
        return self._declarations.named_type(posixpath.join(submodule, name).replace("/", "."), place, define)

    def _described_by(self, holder: Syntax) -> sats.Ref:
        declaration = holder if holder.kind == "internal_module" else holder.enclosing("variable_declarator")
        if declaration is None:
            raise holder.unexpected("a named type")
        return self._named(declaration["name"].text, holder, lambda: self._description(holder))

    def _description(self, holder: Syntax) -> sats.ProductType | sats.SumType:
        statements = _type_getter(holder)["body"].parts()
        if len(statements) == 1:
            return self._composite(returned(statements[0]), [])
        # Since 1.6 it caches an empty type and then pushes the members, so that a type can hold itself.
        steps = [each.exactly(1)[0] for each in statements if each.kind == "expression_statement"]
        if not steps or steps[0].kind != "assignment_expression":
            raise holder.error(f"{_TYPE_GETTER} does not build its type in a way that is known")
        pushed = []
        for step in steps[1:]:
            if (call := method_call(step)) is None or call[1] != "push":
                raise step.unexpected("a call to push")
            pushed += step["arguments"].parts()
        return self._composite(steps[0]["right"], pushed)

    def _composite(self, syntax: Syntax, pushed: list[Syntax]) -> sats.ProductType | sats.SumType:
        call = method_call(syntax)
        if call is None or _constructor(call[1]) not in _COMPOSITES:
            raise syntax.unexpected("a product or a sum")
        key, make = _COMPOSITES[_constructor(call[1])]
        (listed,) = syntax["arguments"].exactly(1)
        listed = required(listed, key) if listed.kind == "object" else listed
        return make([self._element(each) for each in [*listed.expect("array", "an array").parts(), *pushed]], syntax)

    def _element(self, syntax: Syntax) -> tuple[str, sats.Type]:
        if syntax.kind == "new_expression":
            name, kind = syntax["arguments"].exactly(2)
        else:
            name, kind = required(syntax, "name"), required(syntax, "algebraicType")
        return name.string(), self.type(kind)


def _constructor(method: str) -> str:
    """The same word for `createArrayType`, `Array` and `array`."""
    return method.removeprefix("create").removesuffix("Type").lower()


def _type_getter(holder: Syntax) -> Syntax:
    if holder.kind != "internal_module":
        return required(holder, _TYPE_GETTER)
    for statement in holder["body"].parts("export_statement"):
        for function in statement.parts("function_declaration"):
            if function["name"].text == _TYPE_GETTER:
                return function
    raise holder.error(f"this namespace has no {_TYPE_GETTER}")
