"""Compiles a display filter into a function, checking its fields and types first."""

import operator
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lark import Token

from analyzer.filters.catalog import Catalog
from analyzer.filters.fields import ANY, BOOLEAN, FIELDS, NUMBER, TEXT, Subject, reader_for
from analyzer.filters.syntax import FilterError, Syntax, parse_filter, string_value
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import suggestion
from dissectors.core.findings import SEVERITIES

Test = Callable[[Subject], bool]
Relation = Callable[[Any, Any], bool]

_DEEPEST = 100
_SYMBOLS = {"eq": "==", "any_eq": "==", "ne": "!=", "all_ne": "!=", "all_eq": "===", "any_ne": "!=="}
_SYMBOLS |= {"gt": ">", "lt": "<", "ge": ">=", "le": "<=", "~": "matches"}
_ORDERINGS = {">": operator.gt, "<": operator.lt, ">=": operator.ge, "<=": operator.le}
_SLICE = re.compile(r"\[\s*(-?\d{1,9})?\s*(?:(:)\s*(\d{1,9})?|-\s*(\d{1,9}))?\s*\]")
_INFINITIES = {"Infinity": float("inf"), "-Infinity": float("-inf")}


@dataclass(frozen=True, slots=True)
class _Operand:
    token: Token
    kind: str
    read: Callable[[Subject], Sequence[Any]]
    choices: Sequence[str] = ()
    is_literal: bool = False


def compile_filter(text: str, catalog: Catalog, limits: Limits) -> Test:
    if len(text) > limits.filter_length:
        raise InputError(f"filter: limit-exceeded: {limits.explain('filter_length')}")
    return _Compiler(text, catalog).test(parse_filter(text), 0) if text.strip() else lambda subject: True


def _equal(left: Any, right: Any) -> bool:
    if isinstance(left, dict) and len(left) == 1 and isinstance(right, str):  # a variant equals its name
        return right in left
    return bool(left == right)


def _ordered(compare: Relation) -> Relation:
    def relation(left: Any, right: Any) -> bool:
        if isinstance(left, str) and not isinstance(right, str):
            left = _INFINITIES.get(left)
        both_text = isinstance(left, str) and isinstance(right, str)
        return (both_text or (isinstance(left, int | float) and isinstance(right, int | float))) and compare(
            left, right
        )

    return relation


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)


def _contains(left: Any, right: Any) -> bool:
    return isinstance(right, str) and any(right in text for text in _texts(left))


def _matches(left: Any, pattern: re.Pattern[str]) -> bool:
    return any(pattern.search(text) for text in _texts(left))


class _Compiler:
    def __init__(self, text: str, catalog: Catalog) -> None:
        self._text = text
        self._catalog = catalog

    def test(self, syntax: Syntax, depth: int) -> Test:
        parts: list[Any] = syntax.children
        if depth > _DEEPEST:
            raise FilterError(self._text, 0, 1, f"the filter is nested more than {_DEEPEST} levels deep")
        if syntax.data == "presence":
            return self._presence(self._operand(parts[0]))
        if syntax.data == "comparison":
            return self._comparison(parts[0], self._operand(parts[1]), parts[2].children[0], parts[3])
        if syntax.data == "membership":
            return self._membership(parts[0], self._operand(parts[1]), parts[2] is not None, parts[3:])
        tests = [self.test(part, depth + 1) for part in parts]
        if syntax.data == "negated":
            return lambda subject: not tests[0](subject)
        if syntax.data == "odd":
            return lambda subject: sum(test(subject) for test in tests) % 2 == 1
        combine = all if syntax.data == "both" else any
        return lambda subject: combine(test(subject) for test in tests)

    def _error(self, token: Token, cause: str) -> FilterError:
        return FilterError(self._text, token.start_pos or 0, len(token), cause)

    def _presence(self, operand: _Operand) -> Test:
        if operand.is_literal:
            raise self._error(operand.token, "a value alone is no test; compare a field with it")
        if operand.token == "malformed":  # as with Wireshark's _ws.malformed, the bare name picks those that are
            return lambda subject: subject.message.malformed
        return lambda subject: bool(operand.read(subject))

    def _comparison(self, quantifier: Syntax | None, left: _Operand, word: Token, other: Any) -> Test:
        symbol, right = _SYMBOLS.get(word, str(word)), self._operand(other, beside=left)
        if left.is_literal and right.is_literal:
            raise self._error(left.token, "one side of a comparison must be a field")
        if symbol in ("contains", "matches"):
            for side in (left, right):
                if side.kind not in (TEXT, ANY):
                    raise self._error(side.token, f"{symbol} needs text, but {side.token[:40]} is a {side.kind}")
        else:
            self._check_types(left, right)
            self._check_types(right, left)
        relation: Relation
        if symbol == "matches":
            pattern = self._pattern(right)
            relation = lambda value, _: _matches(value, pattern)  # noqa: E731
        elif symbol in _ORDERINGS:
            relation = self._ordering(symbol, left)
        else:
            relation = (
                _contains if symbol == "contains" else _equal if "!" not in symbol else lambda a, b: not _equal(a, b)
            )
        every = symbol in ("!=", "===") if quantifier is None else quantifier.children[0] == "all"

        def test(subject: Subject) -> bool:
            lefts, rights = left.read(subject), right.read(subject)
            return bool(lefts and rights) and (all if every else any)(relation(a, b) for a in lefts for b in rights)

        return test

    def _membership(self, quantifier: Syntax | None, left: _Operand, negated: bool, members: list[Syntax]) -> Test:
        values, ranges = [], []
        for member in members:
            bounds = [self._literal(token, left) for token in member.children if isinstance(token, Token)]
            for bound in bounds:
                self._check_types(left, bound)
            if len(bounds) == 1:
                values.append(_constant(bounds[0]))
            else:
                ranges.append([_constant(bound) for bound in bounds])
        at_least, at_most = self._ordering(">=", left), self._ordering("<=", left)
        every = negated if quantifier is None else quantifier.children[0] == "all"

        def holds(found: Any) -> bool:
            inside = any(_equal(found, value) for value in values)
            return negated != (inside or any(at_least(found, low) and at_most(found, high) for low, high in ranges))

        return lambda subject: bool(found := left.read(subject)) and (all if every else any)(map(holds, found))

    def _ordering(self, symbol: str, left: _Operand) -> Relation:
        compare = _ORDERINGS[symbol]
        if left.choices is SEVERITIES:
            return lambda a, b: b in SEVERITIES and compare(SEVERITIES.index(a), SEVERITIES.index(b))
        return _ordered(compare)

    def _pattern(self, operand: _Operand) -> re.Pattern[str]:
        if not operand.is_literal:
            raise self._error(operand.token, "matches needs a regular expression in quotes")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return re.compile(_constant(operand), re.IGNORECASE)
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise self._error(operand.token, f"not a regular expression: {error}") from None

    def _check_types(self, field: _Operand, other: _Operand) -> None:
        if field.is_literal:
            return
        value = _constant(other) if other.is_literal else None
        spelled_so = value in {NUMBER: ("NaN", *_INFINITIES), BOOLEAN: (0, 1)}.get(field.kind, ())
        if ANY not in (field.kind, other.kind) and field.kind != other.kind and not spelled_so:
            kinds = {NUMBER: "a number", TEXT: "text", BOOLEAN: "true or false"}
            raise self._error(other.token, f"{field.token} is {kinds[field.kind]}, but this is {kinds[other.kind]}")
        if (
            field.read is FIELDS["type"].read
            and other.is_literal
            and (hint := self._catalog.misspelled_type(str(value)))
        ):
            raise self._error(other.token, f"type is never {other.token[:40]}{hint}")
        if field.choices and other.is_literal and value not in field.choices:
            raise self._error(
                other.token,
                f"{field.token} is never {other.token[:40]}{suggestion(str(value)[:100], field.choices, 0.0)}",
            )

    def _operand(self, syntax: Any, beside: _Operand | None = None, depth: int = 0) -> _Operand:
        if isinstance(syntax, Token):
            if syntax.type != "WORD" or syntax.lower() in ("true", "false"):
                return self._literal(syntax, beside)
            if kind := self._catalog.kind_of(syntax):
                field = FIELDS.get(syntax)
                is_choice = beside is not None and syntax in beside.choices  # as in `op == query`
                return (
                    self._literal(syntax, beside)
                    if is_choice
                    else _Operand(syntax, kind, reader_for(syntax), field.choices if field else ())
                )
            if beside and not beside.is_literal and beside.kind in (TEXT, ANY) and syntax.split(".")[0] not in FIELDS:
                return self._literal(syntax, beside)
            raise self._error(syntax, self._catalog.unknown(syntax))
        if depth > _DEEPEST:
            raise FilterError(self._text, 0, 1, f"the filter is nested more than {_DEEPEST} levels deep")
        first, second = syntax.children
        if syntax.data == "slice":
            return self._slice(self._operand(first, depth=depth + 1), second)
        return self._call(first, self._operand(second, depth=depth + 1))

    def _literal(self, token: Token, beside: _Operand | None) -> _Operand:
        value: Any = str(token)
        if token.type == "NUMBER":
            if len(token) > 200:
                raise self._error(token, "the number is too long")
            digits = token.lstrip("+-").lower()
            value = (
                int(token, 0) if digits.startswith(("0x", "0b")) else int(token) if digits.isdigit() else float(token)
            )
        elif token.type == "STRING":
            value = string_value(token)
        elif token.type == "BYTES":
            value = token.replace(":", "").lower()
        elif token.lower() in ("true", "false"):
            value = token.lower() == "true"
        if beside and beside.choices and isinstance(value, str):
            value = value.lower()
        kind = BOOLEAN if isinstance(value, bool) else TEXT if isinstance(value, str) else NUMBER
        return _Operand(token, kind, _Constant([value]), is_literal=True)

    def _call(self, name: Token, argument: _Operand) -> _Operand:
        if name == "count":
            return _Operand(name, NUMBER, lambda subject: [len(argument.read(subject))])
        functions: dict[str, Callable[[str], Any]] = {"len": len, "lower": str.lower, "upper": str.upper}
        if name not in functions:
            raise self._error(name, f"unknown function {name}; there are count, {', '.join(functions)}")
        return self._on_text(argument, name, NUMBER if name == "len" else TEXT, functions[name])

    def _slice(self, operand: _Operand, token: Token) -> _Operand:
        bounds = _SLICE.fullmatch(token)
        if bounds is None or not (bounds[1] or bounds[2]):
            raise self._error(token, "a slice is [start:length], [first-last] or [index]")
        start = int(bounds[1] or 0)
        length = (
            int(bounds[4]) - start + 1 if bounds[4] else 1 if not bounds[2] else int(bounds[3]) if bounds[3] else None
        )
        return self._on_text(
            operand, operand.token, TEXT, lambda text: text[start:][: None if length is None else max(0, length)]
        )

    def _on_text(self, operand: _Operand, token: Token, kind: str, function: Callable[[str], Any]) -> _Operand:
        if operand.kind not in (TEXT, ANY):
            raise self._error(operand.token, f"this needs text, but {operand.token[:40]} is a {operand.kind}")
        return _Operand(
            token, kind, lambda subject: [function(each) for each in operand.read(subject) if isinstance(each, str)]
        )


@dataclass(frozen=True, slots=True)
class _Constant:
    values: list[Any]

    def __call__(self, subject: Subject) -> list[Any]:
        return self.values


def _constant(literal: _Operand) -> Any:
    assert isinstance(literal.read, _Constant)
    return literal.read.values[0]
