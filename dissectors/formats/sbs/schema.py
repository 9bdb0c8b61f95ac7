"""The SBS schema language, in its old spelling (Tuple, Union, Maybe) and its present one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from construct import Construct
from lark import Token

from dissectors.base.errors import SchemaError
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.wording import counted, suggestion
from dissectors.formats.grammar import Syntax, error_at, parse_schema, parts_of, require_distinct
from dissectors.formats.sbs import encoding
from dissectors.formats.sbs.repository_json import read_modules
from dissectors.wire.composites import Reference, Struct, Unit, resolved

# No word is reserved: entries may be called `module` or `None`.
_GRAMMAR = r"""
start: NAME NAME definition*
definition: NAME parameters "=" _type
parameters: ("(" NAME* ")")?
_type: use | compound
use: (NAME | QUALIFIED) ("(" _type* ")")?
compound: NAME "{" entry* "}"
entry: NAME ":" _type
QUALIFIED.2: NAME "." NAME
NAME: /[A-Za-z][A-Za-z0-9_]*/
%ignore /[, \t\r\n]+/
%ignore /#[^\r\n]*/
"""
_MOST_INSTANCES = 100_000
_PRODUCTS, _SUMS = ("Record", "Tuple"), ("Choice", "Union")
_GENERICS = {"Array": encoding.Array, "Optional": encoding.Optional, "Maybe": encoding.Maybe}


@dataclass(frozen=True, slots=True, eq=False)
class _Definition:
    module: str
    name: Token
    parameters: list[str]
    body: Syntax
    source: str

    def error(self, token: Token, cause: str) -> SchemaError:
        return error_at(token, self.source, cause)


class Repository:
    """The modules of some `.sbs` files. Any of them can refer to any other."""

    def __init__(self, files: Iterable[tuple[str, str]], limits: Limits = DEFAULT_LIMITS) -> None:
        """`files` are pairs of a name, for errors, and the text: one module, or the JSON that hat saves several as."""
        self._definitions: dict[str, _Definition] = {}
        self._instances: dict[tuple[_Definition, tuple[Construct, ...]], Reference] = {}
        for source, text in files:
            is_json = text.lstrip().startswith("[")
            for module in read_modules(text, source, limits) if is_json else [parse_schema(_GRAMMAR, text, source)]:
                self._add_module(source, module)
        for definition in self._definitions.values():
            self._check(definition)
        for definition in self._definitions.values():
            try:
                resolved(self._instance(definition, (Unit,) * len(definition.parameters)))
            except SchemaError:
                raise definition.error(definition.name, f"{definition.name} is defined as itself") from None
            except RecursionError:
                raise definition.error(definition.name, f"{definition.name} is nested too deeply") from None

    def find(self, name: str) -> Construct | None:
        """The type `Module.Type`, unless it takes parameters."""
        definition = self._definitions.get(name)
        return None if definition is None or definition.parameters else self._instance(definition, ())

    def names(self) -> list[str]:
        return [name for name, definition in self._definitions.items() if not definition.parameters]

    def describe(self) -> dict[str, str]:
        return {
            name + (f"({', '.join(entry.parameters)})" if entry.parameters else ""): _spell(entry.body)
            for name, entry in self._definitions.items()
        }

    def _add_module(self, source: str, syntax: Syntax) -> None:
        keyword, module, *definitions = parts_of(syntax)
        if keyword != "module":
            raise error_at(keyword, source, "an SBS schema starts with `module NAME`")
        for name, parameters, body in map(parts_of, definitions):
            if earlier := self._definitions.get(f"{module}.{name}"):
                # Each saved repository holds its own copy of the modules that it uses.
                if earlier.source != source and (earlier.parameters, earlier.body) == (parameters.children, body):
                    continue
                raise error_at(name, source, f"{module}.{name} is defined twice")
            require_distinct(parameters.children, source)
            self._definitions[f"{module}.{name}"] = _Definition(module, name, parameters.children, body, source)

    def _check(self, definition: _Definition) -> None:
        for syntax in _types_in(definition.body):
            name, *parts = parts_of(syntax)
            if syntax.data == "use":
                if (wanted := self._arity(name, definition)) != len(parts):
                    raise definition.error(name, f"{name} takes {counted(wanted, 'argument')}, not {len(parts)}")
            elif name not in _PRODUCTS + _SUMS:
                raise definition.error(name, f"expected Record, Choice, Tuple or Union before '{{', found {name}")
            elif name == "Choice" and not parts:
                raise definition.error(name, "a Choice needs at least one entry")
            else:
                require_distinct([entry.children[0] for entry in parts], definition.source)

    def _arity(self, name: Token, user: _Definition) -> int:
        if name in user.parameters or name in encoding.SIMPLE_TYPES:
            return 0
        if target := self._defined(name, user):
            return len(target.parameters)
        if name in _GENERICS:
            return 1
        known = [known.removeprefix(f"{user.module}.") for known in self._definitions]
        hint = suggestion(name, [*known, *encoding.SIMPLE_TYPES, *_GENERICS])
        module = name.partition(".")[0]
        if "." in name and all(entry.module != module for entry in self._definitions.values()):
            hint = f"; give the file of module {module} with another --schema"
        raise user.error(name, f"unknown type {name}{hint}")

    def _defined(self, name: str, user: _Definition) -> _Definition | None:
        return None if name == "Array" else self._definitions.get(name if "." in name else f"{user.module}.{name}")

    def _instance(self, definition: _Definition, arguments: tuple[Construct, ...]) -> Reference:
        if (definition, arguments) not in self._instances:
            if len(self._instances) >= len(self._definitions) + _MOST_INSTANCES:
                raise definition.error(definition.name, f"generic types expand to over {_MOST_INSTANCES:,} others")
            bound = dict(zip(definition.parameters, arguments, strict=True))
            self._instances[definition, arguments] = Reference(lambda: self._build(definition.body, definition, bound))
        return self._instances[definition, arguments]

    def _build(self, syntax: Syntax, user: _Definition, bound: dict[str, Construct]) -> Construct:
        name, *parts = parts_of(syntax)
        if syntax.data == "compound":
            entries = [str(label) / self._build(kind, user, bound) for label, kind in map(parts_of, parts)]
            # An empty Union was written as no bytes at all.
            return encoding.Choice(*entries) if name in _SUMS and entries else Struct(*entries)
        if name in bound:
            return bound[name]
        if name in encoding.SIMPLE_TYPES:
            return encoding.SIMPLE_TYPES[name]
        arguments = tuple([self._build(part, user, bound) for part in parts])
        target = self._defined(name, user)
        return self._instance(target, arguments) if target else _GENERICS[name](*arguments)


def _types_in(body: Syntax) -> Iterator[Syntax]:
    return (syntax for syntax in body.iter_subtrees_topdown() if syntax.data != "entry")


def _spell(syntax: Syntax) -> str:
    name, *parts = parts_of(syntax)
    inner = ", ".join([_spell(part) for part in parts])
    if syntax.data == "entry":
        return f"{name}: {inner}"
    return f"{name} {{{inner}}}" if syntax.data == "compound" else f"{name}({inner})" if parts else str(name)
