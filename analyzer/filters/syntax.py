"""The grammar of display filters, and errors that point at the fault."""

import re
from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from analyzer.report.terminal import plain, width_of
from dissectors.base.errors import InputError

_GRAMMAR = r"""
?start: either
?either: odd (("or" | "||") odd)*
?odd: both (("xor" | "^^") both)*
?both: negation (("and" | "&&") negation)*
?negation: ("not" | "!") negation -> negated
         | "(" either ")"
         | _operand -> presence
         | [quantifier] _operand operator _operand -> comparison
         | [quantifier] _operand [absence] "in" "{" member ("," member)* "}" -> membership
!quantifier: "any" | "all"
!absence: "not"
!operator: "==" | "eq" | "any_eq" | "!=" | "ne" | "all_ne" | "===" | "all_eq" | "!==" | "any_ne"
         | ">" | "gt" | "<" | "lt" | ">=" | "ge" | "<=" | "le" | "contains" | "matches" | "~"
member: _literal (".." _literal)?
_operand: _literal | call | slice
call: WORD "(" _operand ")"
slice: (WORD | call) SLICE
_literal: WORD | NUMBER | STRING | BYTES | ADDRESS

ADDRESS.4: /(\d{1,3}(\.\d{1,3}){3}|[0-9a-f:]{0,39}::[0-9a-f:]*|[0-9a-f]{3,4}(:[0-9a-f]{1,4}){7})(\/\d+)?(?![\w.])/i
BYTES.3: /[0-9a-fA-F]{2}(:[0-9a-fA-F]{2})+/
NUMBER.2: /[-+]?(0[xX][0-9a-fA-F]+|0[bB][01]+|[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?)(?!\w)/
STRING.2: /r?"([^"\\]|\\.)*"/s
SLICE: /\[[-0-9: ]*\]/
WORD: /\w[\w-]*(\.[\w$][\w-]*)*/
%ignore /\s+/
"""
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|(.))", re.DOTALL)
_SIMPLE_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", '"': '"', "'": "'"}
_CONTEXT = 60  # characters shown on each side of a fault

Syntax = Tree[Any]


class FilterError(InputError):
    def __init__(self, text: str, start: int, length: int, cause: str) -> None:
        before, fault = (
            plain(text[max(0, start - _CONTEXT) : start]),
            plain(text[start : start + min(length, _CONTEXT)]),
        )
        after = plain(text[start + min(length, _CONTEXT) :][:_CONTEXT])
        self.cause = plain(cause)
        self.column = start + 1
        caret = " " * width_of(before) + "^" + "~" * (width_of(fault) - 1)
        super().__init__(f"{self.cause}\n    {before}{fault}{after}\n    {caret}")


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


def parse_filter(text: str) -> Syntax:
    try:
        return _parser().parse(text)
    except UnexpectedToken as error:
        token: Token = error.token
        if token.type == "$END":
            raise FilterError(text, len(text.rstrip()), 1, "the filter ends too soon") from None
        hint = "; items of a set need commas" if "COMMA" in error.expected else ""
        raise FilterError(text, token.start_pos or 0, len(token), f"unexpected {token[:40]}{hint}") from None
    except UnexpectedInput as error:
        start = error.pos_in_stream or 0
        hints = {"=": "; compare with ==", '"': "; the string has no end", "'": "; strings take double quotes"}
        raise FilterError(text, start, 1, f"unexpected {text[start]}{hints.get(text[start], '')}") from None


def string_value(token: str) -> str:
    """An unknown escape keeps its backslash, so that a regular expression needs no doubling."""
    if token.startswith("r"):
        return token[2:-1]
    return _ESCAPE.sub(
        lambda found: _SIMPLE_ESCAPES.get(found[3], found[0]) if found[3] else chr(int(found[1] or found[2], 16)),
        token[1:-1],
    )
