"""Compiles a display filter into a function, checking its fields and types first."""

import operator
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from ipaddress import ip_network
from typing import Any

from lark import Token

from analyzer.filters.catalog import Catalog
from analyzer.filters.fields import ADDRESS, ANY, BOOLEAN, FIELDS, HEX, NUMBER, TEXT, TIME, Sort, Subject, reader_for
from analyzer.filters.syntax import FilterError, Syntax, parse_filter, string_value
from analyzer.filters.values import (
    INFINITIES,
    Known,
    Relation,
    as_identifier,
    as_time,
    contains,
    equal,
    matches,
    ordered,
)
from dissectors.base.codes import SEVERITIES
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import shortened, suggestion

Test = Callable[[Subject], bool]

_DEEPEST = 100
_SYMBOLS = {"eq": "==", "any_eq": "==", "ne": "!=", "all_ne": "!=", "all_eq": "===", "any_ne": "!=="}
_SYMBOLS |= {"gt": ">", "lt": "<", "ge": ">=", "le": "<=", "~": "matches"}
_ORDERINGS = {">": operator.gt, "<": operator.lt, ">=": operator.ge, "<=": operator.le}
_MIRRORED = {">": "<", "<": ">", ">=": "<=", "<=": ">=", **{each: each for each in ("==", "!=", "===", "!==")}}
_SPOKEN = {NUMBER: "a number", BOOLEAN: "true or false"}
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
_SLICE = re.compile(r"\[\s*(-?\d{1,9})?\s*(?:(:)\s*(\d{1,9})?|-\s*(\d{1,9}))?\s*\]")


@dataclass(frozen=True, slots=True)
class _Operand:
    token: Token
    kind: Sort
    read: Callable[[Subject], Sequence[Any]]
    choices: Sequence[str] = ()
    is_literal: bool = False
    name: str = ""  # if it is a field and no more


@dataclass(slots=True)
class Filter:
    test: Test = lambda subject: True
    fields: set[str] = field(default_factory=set)  # without their paths
    compared: set[tuple[str, str]] = field(default_factory=set)  # each field, with a text that it should equal

    def __call__(self, subject: Subject) -> bool:
        return self.test(subject)


def compile_filter(text: str, catalog: Catalog, limits: Limits) -> Filter:
    if len(text) > limits.filter_length:
        raise InputError(f"filter: limit-exceeded: {limits.explain('filter_length')}")
    compiled = Filter()
    if text.strip():
        compiled.test = _Compiler(text, catalog, compiled).test(parse_filter(text), 0)
    return compiled


class _Compiler:
    def __init__(self, text: str, catalog: Catalog, compiled: Filter) -> None:
        self._compiled = compiled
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
        if left.is_literal and symbol in _MIRRORED:
            left, right, symbol = right, self._literal(left.token, right), _MIRRORED[symbol]
        if symbol in ("contains", "matches"):
            for side in (left, right):
                if side.kind in (NUMBER, BOOLEAN):
                    raise self._error(side.token, f"{symbol} needs text, but {side.token[:40]} is a {side.kind}")
        else:
            right = self._fitted(left, right, exact=symbol not in _ORDERINGS)
            left = _with_nulls(left, [right])
        relation: Relation
        if symbol == "matches":
            pattern = self._pattern(right)
            relation = lambda value, _: matches(value, pattern)  # noqa: E731
        elif symbol in _ORDERINGS:
            relation = self._ordering(symbol, left)
        else:
            relation = (
                contains if symbol == "contains" else equal if "!" not in symbol else lambda a, b: not equal(a, b)
            )
        every = symbol in ("!=", "===") if quantifier is None else quantifier.children[0] == "all"

        def test(subject: Subject) -> bool:
            lefts, rights = left.read(subject), right.read(subject)
            return bool(lefts and rights) and (all if every else any)(relation(a, b) for a in lefts for b in rights)

        return test

    def _membership(self, quantifier: Syntax | None, left: _Operand, negated: bool, members: list[Syntax]) -> Test:
        literals, ranges = [], []
        for member in members:
            tokens = [token for token in member.children if isinstance(token, Token)]
            bounds = [self._fitted(left, self._literal(token, left), exact=len(tokens) == 1) for token in tokens]
            if len(bounds) == 1:
                literals += bounds
            else:
                ranges.append([_constant(bound) for bound in bounds])
        values, left = list(map(_constant, literals)), _with_nulls(left, literals)
        at_least, at_most = self._ordering(">=", left), self._ordering("<=", left)
        every = negated if quantifier is None else quantifier.children[0] == "all"

        def holds(found: Any) -> bool:
            inside = any(equal(found, value) for value in values)
            return negated != (inside or any(at_least(found, low) and at_most(found, high) for low, high in ranges))

        return lambda subject: bool(found := left.read(subject)) and (all if every else any)(map(holds, found))

    def _ordering(self, symbol: str, left: _Operand) -> Relation:
        compare = _ORDERINGS[symbol]
        if left.choices is SEVERITIES:
            return lambda a, b: b in SEVERITIES and compare(SEVERITIES.index(a), SEVERITIES.index(b))
        return ordered(compare)

    def _pattern(self, operand: _Operand) -> re.Pattern[str]:
        if not operand.is_literal:
            raise self._error(operand.token, "matches needs a regular expression in quotes")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return re.compile(_constant(operand), re.IGNORECASE)
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise self._error(operand.token, f"not a regular expression: {error}") from None

    def _fitted(self, field: _Operand, other: _Operand, exact: bool) -> _Operand:
        """`other` as the field's own values are spelled. It is an error if the two can never be equal."""
        value = _constant(other) if other.is_literal else None
        if field.is_literal or (other.is_literal and value is None):
            return other
        spelled_so = value in {NUMBER: ("NaN", *INFINITIES), BOOLEAN: (0, 1)}.get(field.kind, ())
        ours, theirs = (_SPOKEN.get(each.kind, "text") for each in (field, other))
        if ANY not in (field.kind, other.kind) and ours != theirs and not spelled_so:
            raise self._error(other.token, f"{field.token} is {ours}, but this is {theirs}")
        if not isinstance(value, str):
            return other
        if field.choices and value not in field.choices:
            hint = suggestion(value, field.choices) or f"; it is one of {shortened(', '.join(field.choices), 80)}"
            raise self._error(other.token, f"{field.token} is never {other.token[:40]}{hint}")
        if exact and (objection := self._catalog.objection(field.name, value)) is not None:
            raise self._error(other.token, f"{field.token} is never {other.token[:40]}{objection}")
        if exact:
            self._compiled.compared.add((field.name, value))
        return replace(other, read=_Constant([self._spelled_for(field, other.token, value)]))

    def _spelled_for(self, field: _Operand, token: Token, value: str) -> Any:
        if field.kind is ADDRESS:
            try:
                return ip_network(value, strict=False)
            except ValueError:
                raise self._error(token, "expected an address, such as 127.0.0.1, 10.0.0.0/8 or ::1") from None
        if field.kind is TIME or (field.kind is ANY and _DATE_AND_TIME.match(value)):
            if (time := as_time(value)) is None and field.kind is TIME:
                raise self._error(
                    token, 'expected a time, such as "2026-09-21 14:13:20.5", in UTC unless it has a zone'
                )
            return Known(time or value, value)
        return value

    def _operand(self, syntax: Any, beside: _Operand | None = None, depth: int = 0) -> _Operand:
        if isinstance(syntax, Token):
            if syntax.type != "WORD" or syntax.lower() in ("true", "false", "null"):
                return self._literal(syntax, beside)
            if kind := self._catalog.kind_of(syntax):
                if beside is not None and syntax in beside.choices:  # as in `op == query`
                    return self._literal(syntax, beside)
                self._compiled.fields.add(syntax.split(".")[0])
                choices = FIELDS[syntax].choices if syntax in FIELDS else ()
                return _Operand(syntax, kind, reader_for(syntax), choices, name=str(syntax))
            if beside and not beside.is_literal and beside.kind not in _SPOKEN and syntax.split(".")[0] not in FIELDS:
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
        is_hex = beside is not None and beside.kind is HEX
        if token.type == "NUMBER" and not is_hex and not (beside and beside.kind is not NUMBER and _is_identity(token)):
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
        elif token.lower() == "null":
            return _Operand(token, ANY, _Constant([None]), is_literal=True)
        if isinstance(value, str):
            value = value.lower() if beside and beside.choices else value
            value = Known(value, value.lower().removeprefix("0x")) if is_hex else as_identifier(value) or value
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

    def _on_text(self, operand: _Operand, token: Token, kind: Sort, function: Callable[[str], Any]) -> _Operand:
        if operand.kind in _SPOKEN:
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


def _is_identity(number: Token) -> bool:
    return number.lower().startswith("0x") and as_identifier(number) is not None


def _with_nulls(field: _Operand, others: list[_Operand]) -> _Operand:
    """A none is absent, except to a comparison with null."""
    wants_nulls = field.name and any(each.is_literal and _constant(each) is None for each in others)
    return replace(field, read=reader_for(field.name, nulls=True)) if wants_nulls else field
