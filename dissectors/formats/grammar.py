"""Parses schema text with lark, and words its errors."""

from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from dissectors.base.errors import SchemaError

Syntax = Tree[Any]


@cache
def _parser(grammar: str) -> Lark:
    return Lark(grammar, parser="lalr", lexer="basic")


def parse_schema(grammar: str, text: str, source: str) -> Syntax:
    parser = _parser(grammar)
    try:
        return parser.parse(text)
    except UnexpectedToken as error:
        found = "end of file" if error.token.type == "$END" else repr(str(error.token)[:40])
        wanted = sorted({_spell_terminal(parser, name) for name in error.accepts or error.expected})
        hint = f"; expected {' or '.join(wanted)}" if len(wanted) <= 5 else ""
        raise SchemaError(f"unexpected {found}{hint}", source, error.line or 1, error.column or 1) from None
    except UnexpectedInput as error:
        character = text[error.pos_in_stream or 0]
        raise SchemaError(f"unexpected character {character!r}", source, error.line, error.column) from None


def _spell_terminal(parser: Lark, name: str) -> str:
    if name == "$END":
        return "the end of the file"
    pattern = parser.get_terminal(name).pattern
    return repr(pattern.value) if pattern.type == "str" else "a name"


def error_at(token: Token, source: str, cause: str) -> SchemaError:
    return SchemaError(cause, source, token.line or 1, token.column or 1)


def parts_of(syntax: Syntax) -> list[Any]:
    return syntax.children


def require_distinct(names: list[Token], source: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise error_at(name, source, f"{name} appears twice")
        seen.add(name)
