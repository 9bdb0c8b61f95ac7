"""Rewrites `{for f: F in T do f: U}` as the tuple that it stands for: a U for each field of T, whose type is F."""

from collections.abc import Iterable

from lark import Token, Tree

from dissectors.formats.grammar import Syntax, parts_of
from dissectors.formats.lutra.syntax import NAMING, Definition, name_of, spell

_MOST_TYPES = 200_000  # each level of nesting multiplies them

Bound = dict[str, tuple[Syntax, Definition]]  # what each F stands for, and where that was written


def expand_comprehensions(definitions: Iterable[Definition]) -> None:
    expander = _Expander()
    for definition in definitions:
        expander.expand(definition)


class _Expander:
    def __init__(self) -> None:
        self._done: set[Definition] = set()
        self._open: set[Definition] = set()
        self._room = _MOST_TYPES

    def expand(self, definition: Definition) -> None:
        if definition in self._open:
            raise definition.error(f"{definition.name} is made from its own fields")
        if definition not in self._done and any(definition.body.find_data("comprehension")):
            self._open.add(definition)
            definition.body = self._rewritten(definition.body, definition, {})
            self._open.remove(definition)
        self._done.add(definition)

    def _rewritten(self, syntax: Syntax, owner: Definition, bound: Bound) -> Syntax:
        """A copy with no comprehensions, and with its paths resolved, since it may move to another module."""
        self._room -= 1
        if self._room < 0:
            raise owner.error(f"comprehensions expand to over {_MOST_TYPES:,} types")
        if syntax.data == "path" and (variable := bound.get(name_of(spell(syntax)))):
            return self._rewritten(*variable, {})
        if syntax.data in NAMING:
            return Tree("resolved", [owner.target_of(syntax)])
        if syntax.data == "comprehension":
            return self._tuple(syntax, owner, bound)
        if syntax.data == "function":
            return syntax
        parts = [part if isinstance(part, Token) else self._rewritten(part, owner, bound) for part in parts_of(syntax)]
        return Tree(syntax.data, parts)

    def _tuple(self, comprehension: Syntax, owner: Definition, bound: Bound) -> Syntax:
        name_variable, type_variable, word_in, source, word_do, body = parts_of(comprehension)
        for word, wanted in ((word_in, "in"), (word_do, "do")):
            if word != wanted:
                raise owner.error(f"unexpected {str(word)!r}; expected {wanted!r}", word)
        *label, item = parts_of(body)
        if label and name_of(label[0]) != name_of(name_variable):
            raise owner.error(f"expected the field to be named {name_variable}, or not at all", label[0])
        source, home = self._unaliased(self._rewritten(source, owner, bound), owner)
        if source.data != "tuple":
            raise owner.error(f"a comprehension needs a tuple, not {spell(source)}", word_in)
        fields = []
        for *name, kind in map(parts_of, parts_of(source)):
            made = self._rewritten(item, owner, {**bound, name_of(type_variable): (kind, home)})
            fields.append(Tree("field", [*name, made] if label else [made]))
        return Tree("tuple", fields)

    def _unaliased(self, syntax: Syntax, owner: Definition) -> tuple[Syntax, Definition]:
        seen = set()
        while syntax.data in NAMING and isinstance(target := owner.target_of(syntax), Definition):
            if target in seen:
                raise target.error(f"{target.name} is defined as itself")
            seen.add(target)
            self.expand(target)
            syntax, owner = target.body, target
        return syntax, owner
