"""Reads `.lt` files into modules of type definitions, and resolves paths among them."""

from dataclasses import dataclass, field

from lark import Token

from dissectors.base.errors import SchemaError
from dissectors.base.wording import suggestion
from dissectors.formats.grammar import Syntax, error_at, parse_schema, parts_of
from dissectors.formats.lutra.encoding import STANDARD_TYPES

_GRAMMAR = r"""
start: "submodule"? _item*
_item: definition | module | import | skipped
definition: "type" NAME (":" _type | "(" (_label ":")? _type ")")
_label: NAME
module: "module" NAME "{" _item* "}"
import: "import" _target
_target: renamed | star | group
renamed: path ("as" NAME)?
star: path "::" "*"
group: path "::" "(" (_target ("," _target)* ","?)? ")"

_type: _plain | option | function
_plain: path | array | tuple | enum | comprehension
option: _plain "?"
path: NAME | THIS_MODULE | path "::" NAME
array: "[" _type "]"
tuple: "{" (field ("," field)* ","?)? "}"
field: (NAME ":")? _type
enum: "enum" "{" (variant ("," variant)* ","?)? "}"
variant: NAME (":" _type)?
comprehension: "{" _FOR NAME ":" NAME NAME _type NAME field "}"  // for f: F in T do f: U
function: "func" parameters ":" _type
parameters: "(" _inside* ")"

// Annotations, functions and constants define no wire types. They end where the next item starts.
skipped: ("func" | "external" | "const" | "anno" | _AT) _junk*
_junk: NAME | THIS_MODULE | _FOR | _STRING | _OTHER | "::" | ":" | "," | "?" | "*" | "as" | "enum" | _brackets
_brackets: "(" _inside* ")" | "[" _inside* "]" | "{" _inside* "}"
_inside: _junk | _AT | "type" | "module" | "import" | "func" | "external" | "const" | "anno"

NAME: /[^\W\d]\w*|`[^`\n]+`/
THIS_MODULE.2: /module(?=\s*::)/
_FOR.2: /for(?=\s+[\w`])/
_AT: /@!?(?=[^\W\d])/
_STRING.2: /r"[^"]*"|\"\"\"(.|\n)*?\"\"\"|"([^"\\]|\\(.|\n))*"|'([^'\\\n]|\\.)*'/
_OTHER.-1: /\d\w*|[^\s\w(){}\[\]"#]/
%ignore /\s+/
%ignore /#[^\n]*/
"""


NAMING = ("path", "resolved")  # a `resolved` node holds a path's target, and so means the same in any module


def name_of(token: str) -> str:
    return token.strip("`")


def segments(path: Syntax) -> list[Token]:
    names = []
    while len(path.children) == 2:
        path, last = parts_of(path)
        names.append(last)
    return [parts_of(path)[0], *reversed(names)]


@dataclass(slots=True, eq=False)
class Definition:
    token: Token
    body: Syntax
    module: "LutraModule"
    source: str

    @property
    def name(self) -> str:
        return self.module.prefix + name_of(self.token)

    def error(self, cause: str, token: Token | None = None) -> SchemaError:
        return error_at(token or self.token, self.source, cause)

    def target_of(self, path: Syntax) -> "Definition | str":
        """The definition or standard type that a path in this definition names."""
        if path.data == "resolved":
            target: Target = parts_of(path)[0]
        else:
            target = self.module.resolve([name_of(token) for token in segments(path)])
        if isinstance(target, LutraModule) and spell(path) in STANDARD_TYPES:  # as with `module text` beside `text`
            return spell(path)
        if isinstance(target, Definition) or (isinstance(target, str) and target in STANDARD_TYPES):
            return target
        hint = suggestion(spell(path), [*self.module.members, *STANDARD_TYPES])
        raise self.error(f"unknown type {spell(path)}{hint}", segments(path)[0])


@dataclass(slots=True, eq=False)
class LutraModule:
    parent: "LutraModule | None" = None
    prefix: str = ""
    members: dict[str, "Definition | LutraModule"] = field(default_factory=dict)
    imports: dict[str, list[str]] = field(default_factory=dict)
    stars: list[list[str]] = field(default_factory=list)

    def submodule(self, name: str) -> "LutraModule":
        module = self.members.setdefault(name, LutraModule(self, f"{self.prefix}{name}::"))
        if not isinstance(module, LutraModule):
            raise module.error(f"{name} is both a type and a module")
        return module

    def read(self, source: str, text: str) -> None:
        self._add_items(parts_of(parse_schema(_GRAMMAR, text, source)), source)

    def definitions(self) -> list[Definition]:
        return [
            definition
            for member in self.members.values()
            for definition in (member.definitions() if isinstance(member, LutraModule) else [member])
        ]

    def resolve(self, path: list[str], seen: set[tuple["LutraModule", str]] | None = None) -> "Target":
        """What a path written in this module means. `seen` stops imports that go round in a circle."""
        seen = set() if seen is None else seen
        first, *rest = path
        target = self._root() if first == "project" else self if first == "module" else self._member(first, seen)
        if target is None:
            target = _STD if first == _STD else _standard_member(_STD, first)
        for name in rest:
            target = target._member(name, seen) if isinstance(target, LutraModule) else _standard_member(target, name)
        return target

    def _root(self) -> "LutraModule":
        return self.parent._root() if self.parent else self

    def _member(self, name: str, seen: set[tuple["LutraModule", str]]) -> "Target":
        if name == "super":
            return self.parent
        if name in self.members:
            return self.members[name]
        if (self, name) in seen:
            return None
        seen.add((self, name))
        paths = [self.imports[name]] if name in self.imports else [[*star, name] for star in self.stars]
        for path in paths:
            if target := self.resolve(path, seen):
                seen.remove((self, name))
                return target
        return None

    def _add_items(self, items: list[Syntax], source: str) -> None:
        for item in items:
            if item.data == "import":
                self._add_import([], parts_of(item)[0])
            elif item.data != "skipped":
                token, *rest = parts_of(item)
                if name_of(token) in self.members:
                    raise error_at(token, source, f"{self.prefix}{name_of(token)} is defined twice")
                if item.data == "module":
                    self.submodule(name_of(token))._add_items(rest, source)
                else:
                    self.members[name_of(token)] = Definition(token, rest[-1], self, source)

    def _add_import(self, prefix: list[str], target: Syntax) -> None:
        first, *rest = parts_of(target)
        path = [*prefix, *map(name_of, segments(first))]
        if target.data == "renamed":
            self.imports[name_of(rest[0]) if rest else path[-1]] = path
        elif target.data == "star":
            self.stars.append(path)
        else:
            for inner in rest:
                self._add_import(path, inner)


_STD = "std"
Target = Definition | LutraModule | str | None  # a str is the name of a standard module or type
_STANDARD_MODULES = {_STD: {*STANDARD_TYPES, "ops"}, "ops": {"Ordering"}}


def _standard_member(module: Target, name: str) -> str | None:
    return name if isinstance(module, str) and name in _STANDARD_MODULES.get(module, ()) else None


def spell(syntax: Syntax) -> str:
    if syntax.data == "path":
        return "::".join(segments(syntax))
    if syntax.data == "resolved":
        (target,) = parts_of(syntax)
        return target.name if isinstance(target, Definition) else str(target)
    if syntax.data == "function":
        return f"func (...): {spell(parts_of(syntax)[-1])}"
    parts = [part if isinstance(part, Token) else spell(part) for part in parts_of(syntax)]
    if syntax.data in ("field", "variant"):
        return ": ".join(parts)
    frame = {"option": "{}?", "array": "[{}]", "tuple": "{{{}}}", "enum": "enum {{{}}}"}[syntax.data]
    return frame.format(", ".join(parts))
