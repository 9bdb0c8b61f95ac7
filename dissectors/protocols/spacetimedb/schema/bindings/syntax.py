"""Syntax trees from tree-sitter, whose nodes know their file and can name their place in an error."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module

from tree_sitter import Language as Grammar
from tree_sitter import Node, Parser

from dissectors.base.errors import SchemaError
from dissectors.base.limits import Limits
from dissectors.base.wording import shortened
from dissectors.protocols.spacetimedb.schema.bindings.languages import Language

_GRAMMARS = {
    Language.TYPESCRIPT: ("tree_sitter_typescript", "language_typescript"),
    Language.CSHARP: ("tree_sitter_c_sharp", "language"),
    Language.RUST: ("tree_sitter_rust", "language"),
}
_PLAIN_STRING = re.compile(r"""(["'`])([^"'`\\$\n]+)\1""")
_CONFLICT_MARKER = re.compile(rb"^<{7} ", re.MULTILINE)
# The generator writes types as `Vec::<u8>`, which is valid Rust that the grammar lacks.
_TURBOFISH_IN_TYPE = re.compile(rb"\b(Vec|Option|Result)::(?=<)")


@dataclass(frozen=True, slots=True, eq=False)
class File:
    name: str  # inside the folder
    source: str  # for errors
    data: bytes

    def error(self, offset: int, cause: str) -> SchemaError:
        before = self.data[:offset].decode(errors="replace")
        return SchemaError(cause, self.source, before.count("\n") + 1, len(before) - before.rfind("\n"))


@dataclass(frozen=True, slots=True)
class Syntax:
    node: Node
    file: File

    @property
    def kind(self) -> str:
        return self.node.type

    @property
    def text(self) -> str:
        return self.file.data[self.node.start_byte : self.node.end_byte].decode(errors="replace")

    @property
    def excerpt(self) -> str:
        return f"`{shortened(' '.join(self.text.split()), 50)}`"

    def parts(self, *kinds: str) -> list["Syntax"]:
        """The children of these kinds, or all, without punctuation and comments."""
        children = (child for child in self.node.named_children if not child.is_extra)
        return [Syntax(child, self.file) for child in children if not kinds or child.type in kinds]

    def exactly(self, count: int) -> list["Syntax"]:
        if len(parts := self.parts()) != count:
            raise self.error(f"expected {count} in {self.excerpt}, found {len(parts)}")
        return parts

    def optional(self, field: str) -> "Syntax | None":
        child = self.node.child_by_field_name(field)
        return None if child is None else Syntax(child, self.file)

    def __getitem__(self, field: str) -> "Syntax":
        if (child := self.optional(field)) is None:
            raise self.error(f"expected {self.excerpt} to have its {field}")
        return child

    def expect(self, kind: str, what: str) -> "Syntax":
        if self.kind != kind:
            raise self.unexpected(what)
        return self

    def string(self) -> str:
        """A quoted name. Generators write no escapes in one."""
        if (match := _PLAIN_STRING.fullmatch(self.text)) is None:
            raise self.unexpected("a name in quotes")
        return match[2]

    def mentions(self, word: str) -> Iterator["Syntax"]:
        """Each identifier below that is this word. Searching the bytes is far quicker than visiting every node."""
        wanted, start = word.encode(), self.node.start_byte
        while (start := self.file.data.find(wanted, start, self.node.end_byte)) >= 0:
            end = start + len(wanted)
            node = self.node.descendant_for_byte_range(start, end)
            if node and node.byte_range == (start, end) and node.type.endswith("identifier"):
                yield Syntax(node, self.file)
            start = end

    def enclosing(self, kind: str) -> "Syntax | None":
        node = self.node.parent
        while node and node.type != kind:
            node = node.parent
        return None if node is None else Syntax(node, self.file)

    def error(self, cause: str) -> SchemaError:
        return self.file.error(self.node.start_byte, cause)

    def unexpected(self, wanted: str) -> SchemaError:
        return self.error(f"expected {wanted}, found {self.excerpt}")


class Folder:
    """The files of some bindings. Each is parsed when it is first asked for, so a stray one does no harm."""

    def __init__(self, language: Language, texts: dict[str, str], source: str, limits: Limits) -> None:
        self.names = sorted(texts)
        self._language = language
        self._texts = texts
        self._source = source
        self._limits = limits
        self._depth = 0
        self._trees: dict[str, Syntax] = {}
        package, function = _GRAMMARS[language]
        self._parser = Parser(Grammar(getattr(import_module(package), function)()))

    def __contains__(self, name: str) -> bool:
        return name in self._texts

    def root(self) -> Syntax:
        language = self._language
        for name in language.root_names:
            if language.is_root(name, self._texts.get(name, "")):
                return self.parse(name)
        raise SchemaError(f"not {language.title} bindings: no generated {language.root_names[0]}", self._source)

    def parse(self, name: str) -> Syntax:
        if name not in self._trees:
            source = os.path.join(self._source, *name.split("/"))
            file = File(name, source, self._texts[name].encode(errors="replace"))
            if conflict := _CONFLICT_MARKER.search(file.data):
                raise file.error(conflict.start(), "an unresolved merge conflict; generate the bindings again")
            data = _TURBOFISH_IN_TYPE.sub(rb"\1  ", file.data) if self._language is Language.RUST else file.data
            tree = Syntax(self._parser.parse(data).root_node, file)
            if tree.node.has_error:
                fault = Syntax(_first_fault(tree.node), file)
                cause = f"{fault.kind!r} is missing" if fault.node.is_missing else f"cannot read {fault.excerpt}"
                raise fault.error(f"not valid {self._language.title}: {cause}")
            self._trees[name] = tree
        return self._trees[name]

    @contextmanager
    def nested(self, syntax: Syntax) -> Iterator[None]:
        """One level deeper into a type."""
        self._depth += 1
        if self._depth > self._limits.depth:
            raise syntax.error(f"limit-exceeded: {self._limits.explain('depth')}")
        yield
        self._depth -= 1


def _first_fault(node: Node) -> Node:
    while faulty := [child for child in node.children if child.has_error]:
        node = faulty[0]
    return node
