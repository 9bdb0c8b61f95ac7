"""Lays out Lutra types: head sizes, which enums go behind an offset, and the Constructs that follow."""

from collections.abc import Iterable, Sequence
from functools import partial

from construct import Construct
from lark import Token

from dissectors.base.errors import SchemaError
from dissectors.formats.grammar import Syntax, parts_of, require_distinct
from dissectors.formats.lutra import encoding
from dissectors.formats.lutra.comprehensions import expand_comprehensions
from dissectors.formats.lutra.encoding import OFFSET_SIZE, SLICE_HEAD, STANDARD_TYPES
from dissectors.formats.lutra.syntax import NAMING, Definition, LutraModule, name_of, spell
from dissectors.wire.composites import Reference, Struct, Unit, named

Variant = tuple[str, Syntax | None]


class Project:
    def __init__(self, files: Iterable[tuple[str, Sequence[str], str]]) -> None:
        """`files` are a name for errors, the path of the module that the file fills, and the text."""
        self._root = LutraModule()
        self._sizes: dict[Definition, int | None] = {}
        self._reached: dict[Definition, set[Definition]] = {}
        self._with_functions: set[Definition] = set()
        source = ""
        try:
            for source, module_path, text in files:
                module = self._root
                for name in module_path:
                    module = module.submodule(name)
                module.read(source, text)
            definitions = self._root.definitions()
            expand_comprehensions(definitions)
            self._uses = {definition: self._check(definition) for definition in definitions}
            for definition in definitions:
                source = definition.source
                self._size_of(definition)
        except RecursionError:
            raise SchemaError("types or modules are nested too deeply", source) from None
        self._references = {
            definition: Reference(partial(self._build, definition.body, definition, False))
            for definition in definitions
        }

    def find(self, path: str) -> Construct | None:
        """The type at `path`, or an array of it for `[path]`."""
        found = self._find(path)
        return found[0] if found else None

    def names(self) -> list[str]:
        """The types that have a binary form."""
        return [each.name for each in self._references if not self._holds_function(each)]

    def describe(self) -> dict[str, str]:
        return {definition.name: spell(definition.body) for definition in self._references}

    def _find(self, path: str) -> tuple[Construct, int] | None:
        if path.startswith("[") and path.endswith("]"):
            item = self._find(path[1:-1].strip())
            return (encoding.OffsetArray(*item), SLICE_HEAD) if item else None
        target = self._root.resolve([name_of(name) for name in path.split("::")])
        if isinstance(target, Definition):
            if self._holds_function(target):
                raise target.error(f"{target.name} holds a function, which has no binary form")
            return self._references[target], self._size_of(target)
        return STANDARD_TYPES.get(target) if isinstance(target, str) else None

    def _holds_function(self, definition: Definition) -> bool:
        return bool(self._with_functions and self._with_functions & self._reachable(definition))

    def _check(self, owner: Definition) -> set[Definition]:
        """Every definition that this one names."""
        uses, stack = set(), [owner.body]
        while stack:
            syntax = stack.pop()
            if syntax.data in NAMING:
                target = owner.target_of(syntax)
                uses |= {target} if isinstance(target, Definition) else set()
                continue
            if syntax.data == "function":
                self._with_functions.add(owner)
                continue
            if syntax.data in ("tuple", "enum"):
                firsts = [parts_of(part)[0] for part in parts_of(syntax)]
                require_distinct([first for first in firsts if isinstance(first, Token)], owner.source)
            stack += [part for part in reversed(parts_of(syntax)) if not isinstance(part, str)]
        return uses

    def _size_of(self, definition: Definition) -> int:
        if definition not in self._sizes:
            self._sizes[definition] = None
            self._sizes[definition] = self._size(definition.body, definition, False)
        size = self._sizes[definition]
        if size is None:
            raise definition.error(f"{definition.name} contains itself; recursion needs an array or an enum")
        return size

    def _size(self, syntax: Syntax | None, owner: Definition, in_array: bool) -> int:
        """The size of a type's head."""
        if syntax is None or syntax.data == "function":
            return 0
        if syntax.data in NAMING:
            target = owner.target_of(syntax)
            return STANDARD_TYPES[target][1] if isinstance(target, str) else self._size_of(target)
        if syntax.data == "array":
            return SLICE_HEAD
        if syntax.data == "tuple":
            return sum([self._size(parts_of(part)[-1], owner, in_array) for part in parts_of(syntax)])
        variants = _variants(syntax)
        room = self._inline_room(variants, owner, in_array)
        return encoding.tag_size(len(variants)) + (OFFSET_SIZE if room is None else room)

    def _inline_room(self, variants: list[Variant], owner: Definition, in_array: bool) -> int | None:
        """The bytes that an enum's payloads take in its head, or None if they go behind an offset."""
        if not in_array and any(self._leads_back(payload, owner) for _, payload in variants):
            return None
        largest = max([self._size(payload, owner, in_array) for _, payload in variants], default=0)
        return largest if largest <= OFFSET_SIZE else None

    def _leads_back(self, payload: Syntax | None, owner: Definition) -> bool:
        if payload is not None and payload.data == "tuple":
            return any(self._leads_back(parts_of(part)[-1], owner) for part in parts_of(payload))
        if payload is None or payload.data not in NAMING:
            return False
        target = owner.target_of(payload)
        return isinstance(target, Definition) and owner in self._reachable(target)

    def _reachable(self, start: Definition) -> set[Definition]:
        if start not in self._reached:
            reached, stack = {start}, [start]
            while stack:
                fresh = self._uses[stack.pop()] - reached
                reached |= fresh
                stack += fresh
            self._reached[start] = reached
        return self._reached[start]

    def _build(self, syntax: Syntax | None, owner: Definition, in_array: bool) -> Construct:
        if syntax is None:
            return Unit
        parts = parts_of(syntax)
        if syntax.data in NAMING:
            target = owner.target_of(syntax)
            return STANDARD_TYPES[target][0] if isinstance(target, str) else self._references[target]
        if syntax.data == "array":
            return encoding.OffsetArray(self._build(parts[0], owner, True), self._size(parts[0], owner, True))
        if syntax.data == "tuple":
            fields = [(name_of(label[0]) if label else None, kind) for *label, kind in map(parts_of, parts)]
            return Struct(*[named(name, self._build(kind, owner, in_array)) for name, kind in fields])
        variants = _variants(syntax)
        placed = [
            (name, self._build(kind, owner, in_array), self._size(kind, owner, in_array)) for name, kind in variants
        ]
        return encoding.Enum(placed, pointer=self._inline_room(variants, owner, in_array) is None)


def _variants(syntax: Syntax) -> list[Variant]:
    if syntax.data == "option":
        return [("none", None), ("some", parts_of(syntax)[0])]
    return [(name_of(name), payload[0] if payload else None) for name, *payload in map(parts_of, parts_of(syntax))]
