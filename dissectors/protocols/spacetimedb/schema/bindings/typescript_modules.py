"""Follows TypeScript names, through constants, imports and exports, to the expressions that they stand for."""

import posixpath
from dataclasses import dataclass, field

from dissectors.protocols.spacetimedb.schema.bindings.syntax import Folder, Syntax

_WHOLE_MODULE = "*"
_WRAPPERS = ("parenthesized_expression", "as_expression", "satisfies_expression", "non_null_expression")


@dataclass(slots=True)
class Module:
    values: dict[str, Syntax] = field(default_factory=dict)  # constants, namespaces, and `default`
    imports: dict[str, tuple[Syntax, str]] = field(default_factory=dict)  # the quoted path, and the name there


class Modules:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._modules: dict[str, Module] = {}

    def of(self, syntax: Syntax) -> Module:
        name = syntax.file.name
        if name not in self._modules:
            self._modules[name] = _read_module(self._folder.parse(name))
        return self._modules[name]

    def sdk_name(self, syntax: Syntax) -> str | None:
        """What the SDK calls this, if it is a name imported from outside the folder."""
        imported = self.of(syntax).imports.get(syntax.text) if syntax.kind == "identifier" else None
        return imported[1] if imported and _path_inside(imported[0]) is None else None

    def resolve(self, syntax: Syntax) -> Syntax:
        seen = set()
        while syntax not in seen:
            seen.add(syntax)
            if (target := self._step(syntax)) is None:
                return syntax
            syntax = target
        raise syntax.error(f"{syntax.excerpt} is defined as itself")

    def _imported_file(self, path: Syntax) -> Syntax:
        inside = _path_inside(path) or ""
        stem = inside.removesuffix(".ts").removesuffix(".js")
        for name in (f"{stem}.ts", f"{stem}/index.ts"):
            if name in self._folder:
                return self._folder.parse(name)
        raise path.error(f"{stem}.ts is missing; generate the bindings again")

    def _step(self, syntax: Syntax) -> Syntax | None:
        if syntax.kind in _WRAPPERS:
            return syntax.parts()[0]
        if syntax.kind == "member_expression":
            path, name = self.of(syntax).imports.get(syntax["object"].text, (syntax, ""))
            if name == _WHOLE_MODULE and _path_inside(path):
                return self.export(path, syntax["property"].text, syntax)
        if syntax.kind not in ("identifier", "shorthand_property_identifier") or self.sdk_name(syntax):
            return None
        module = self.of(syntax)
        if syntax.text in module.values:
            return module.values[syntax.text]
        if syntax.text in module.imports:
            return self.export(*module.imports[syntax.text], syntax)
        raise syntax.error(f"{syntax.text} is not defined")

    def export(self, path: Syntax, name: str, user: Syntax) -> Syntax:
        file = self._imported_file(path)
        if (value := self.of(file).values.get(name)) is None:
            raise user.error(f"{file.file.name} does not export {name}")
        return value


def _path_inside(path: Syntax) -> str | None:
    """Where an import leads in the folder, or None if it leads out."""
    if not (written := path.string()).startswith("."):
        return None
    joined = posixpath.normpath(posixpath.join(posixpath.dirname(path.file.name), written))
    return None if joined.startswith("..") else joined


def _read_module(program: Syntax) -> Module:
    module = Module()
    for statement in program.parts():
        if statement.kind == "import_statement":
            for clause in statement.parts("import_clause"):
                module.imports |= {local: (statement["source"], name) for local, name in _imported_names(clause)}
            continue
        if statement.kind == "export_statement" and (default := statement.optional("value")):
            module.values["default"] = default
        inner = statement.parts() if statement.kind in ("export_statement", "expression_statement") else [statement]
        for declaration in inner:
            if declaration.kind == "internal_module":
                module.values[declaration["name"].text] = declaration
            for variable in declaration.parts("variable_declarator"):
                if value := variable.optional("value"):
                    module.values[variable["name"].text] = value
    return module


def _imported_names(clause: Syntax) -> list[tuple[str, str]]:
    """Each name in this file, and the name in the other."""
    return [
        *((part.text, "default") for part in clause.parts("identifier")),
        *((part.parts()[0].text, _WHOLE_MODULE) for part in clause.parts("namespace_import")),
        *(
            ((each.optional("alias") or each["name"]).text, each["name"].text)
            for part in clause.parts("named_imports")
            for each in part.parts()
        ),
    ]


def properties(literal: Syntax) -> dict[str, Syntax]:
    """An object's members. A getter stands for what it returns, and a method for itself."""
    found: dict[str, Syntax] = {}
    for member in literal.expect("object", "an object").parts():
        if member.kind == "pair":
            key, value = member["key"], member["value"]
        elif member.kind == "method_definition":
            is_getter = any(child.type == "get" for child in member.node.children)
            key, value = member["name"], returned(member["body"].exactly(1)[0]) if is_getter else member
        else:
            key = value = member.expect("shorthand_property_identifier", "a property")
        name = key.text if key.kind.endswith("identifier") else key.string()
        if found.setdefault(name, value) is not value:
            raise key.error(f"{name} appears twice")
    return found


def required(literal: Syntax, name: str) -> Syntax:
    if (value := properties(literal).get(name)) is None:
        raise literal.error(f"this object has no {name}")
    return value


def returned(statement: Syntax) -> Syntax:
    return statement.expect("return_statement", "a return").exactly(1)[0]


def method_call(syntax: Syntax) -> tuple[Syntax, str] | None:
    """The object and the method, if this is `object.method(...)`."""
    if syntax.kind != "call_expression" or (callee := syntax["function"]).kind != "member_expression":
        return None
    return callee["object"], callee["property"].text
