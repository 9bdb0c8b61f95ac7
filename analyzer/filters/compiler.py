"""Compiles a display filter into a function, checking its fields and types first."""

import operator
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from ipaddress import ip_network
from itertools import product, starmap
from typing import Any

from lark import Token

from analyzer.filters import conditions
from analyzer.filters.catalog import Catalog
from analyzer.filters.conditions import Condition
from analyzer.filters.fields import (
    ADDRESS,
    ANY,
    BOOLEAN,
    FIELDS,
    HEX,
    NUMBER,
    TEXT,
    TIME,
    FieldReading,
    Sort,
    reading_of,
)
from analyzer.filters.filter import COSTLY_FIELDS, SHARED_FIELDS, Filter
from analyzer.filters.paths import Values
from analyzer.filters.syntax import FilterError, Syntax, parse_filter, string_value
from analyzer.filters.values import (
    INFINITIES,
    Known,
    Relation,
    as_identifier,
    as_time,
    contains,
    equal,
    equal_to_any,
    matches,
    ordered,
)
from dissectors.base.codes import SEVERITIES
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import shortened, suggestion

_DEEPEST = 100
_LOGIC = {"negated": conditions.negated, "both": conditions.both, "either": conditions.either, "odd": conditions.odd}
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
    reading: FieldReading
    choices: Sequence[str] = ()
    is_literal: bool = False
    name: str = ""  # if it is a field and no more
    value: Any = None  # if it is a literal


def compile_filter(text: str, catalog: Catalog, limits: Limits) -> Filter:
    if len(text) > limits.filter_length:
        raise InputError(f"filter: limit-exceeded: {limits.explain('filter_length')}")
    compiler = _Compiler(text, catalog)
    condition = compiler.condition(parse_filter(text), 0) if text.strip() else conditions.of_values(lambda: True)
    return Filter(condition, set(compiler.fields), compiler.compared)


class _Compiler:
    def __init__(self, text: str, catalog: Catalog) -> None:
        self.fields: list[str] = []  # as they are met
        self.compared: set[tuple[str, str]] = set()
        self._text = text
        self._catalog = catalog

    def condition(self, syntax: Syntax, depth: int) -> Condition:
        if depth > _DEEPEST:
            raise FilterError(self._text, 0, 1, f"the filter is nested more than {_DEEPEST} levels deep")
        parts: list[Any] = syntax.children
        before = len(self.fields)
        if syntax.data == "presence":
            condition = self._presence(self._operand(parts[0]))
        elif syntax.data == "comparison":
            condition = self._comparison(parts[0], self._operand(parts[1]), parts[2].children[0], parts[3])
        elif syntax.data == "membership":
            condition = self._membership(parts[0], self._operand(parts[1]), parts[2] is not None, parts[3:])
        else:
            condition = _LOGIC[syntax.data]([self.condition(part, depth + 1) for part in parts])
        fields = set(self.fields[before:])
        return (
            conditions.once_a_broadcast(condition) if fields & COSTLY_FIELDS and fields <= SHARED_FIELDS else condition
        )

    def _error(self, token: Token, cause: str) -> FilterError:
        return FilterError(self._text, token.start_pos or 0, len(token), cause)

    def _presence(self, operand: _Operand) -> Condition:
        if operand.is_literal:
            raise self._error(operand.token, "a value alone is no test; compare a field with it")
        # As with Wireshark's _ws.malformed, that bare name picks the messages that are.
        return conditions.of_values(any if operand.token == "malformed" else bool, operand.reading)

    def _comparison(self, quantifier: Syntax | None, left: _Operand, word: Token, other: Any) -> Condition:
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

        def verdict(lefts: Values, rights: Values) -> bool:
            if len(lefts) == 1 == len(rights):
                return relation(lefts[0], rights[0])
            return bool(lefts and rights) and (all if every else any)(starmap(relation, product(lefts, rights)))

        return conditions.of_values(verdict, left.reading, right.reading)

    def _membership(self, quantifier: Syntax | None, left: _Operand, negated: bool, members: list[Syntax]) -> Condition:
        literals, ranges = [], []
        for member in members:
            tokens = [token for token in member.children if isinstance(token, Token)]
            bounds = [self._fitted(left, self._literal(token, left), exact=len(tokens) == 1) for token in tokens]
            if len(bounds) == 1:
                literals += bounds
            else:
                ranges.append([bound.value for bound in bounds])
        is_listed, left = equal_to_any([each.value for each in literals]), _with_nulls(left, literals)
        at_least, at_most = self._ordering(">=", left), self._ordering("<=", left)
        every = negated if quantifier is None else quantifier.children[0] == "all"

        def holds(found: Any) -> bool:
            for low, high in ranges:
                if at_least(found, low) and at_most(found, high):
                    return not negated
            return negated != is_listed(found)

        return conditions.of_values(
            lambda found: bool(found) and (all if every else any)(map(holds, found)), left.reading
        )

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
                return re.compile(operand.value, re.IGNORECASE)
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise self._error(operand.token, f"not a regular expression: {error}") from None

    def _fitted(self, field: _Operand, other: _Operand, exact: bool) -> _Operand:
        """`other` as the field's own values are spelled. It is an error if the two can never be equal."""
        value = other.value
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
            self.compared.add((field.name, value))
        return _constant(other.token, other.kind, self._spelled_for(field, other.token, value))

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
                self.fields.append(syntax.split(".")[0])
                choices = FIELDS[syntax].choices if syntax in FIELDS else ()
                return _Operand(syntax, kind, reading_of(syntax), choices, name=str(syntax))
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
            return _constant(token, ANY, None)
        if isinstance(value, str):
            value = value.lower() if beside and beside.choices else value
            value = Known(value, value.lower().removeprefix("0x")) if is_hex else as_identifier(value) or value
        kind = BOOLEAN if isinstance(value, bool) else TEXT if isinstance(value, str) else NUMBER
        return _constant(token, kind, value)

    def _call(self, name: Token, argument: _Operand) -> _Operand:
        if name == "count":
            return _Operand(name, NUMBER, argument.reading.then(lambda found: [len(found)]))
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
        reading = operand.reading.then(lambda found: [function(each) for each in found if isinstance(each, str)])
        return _Operand(token, kind, reading)


def _constant(token: Token, kind: Sort, value: Any) -> _Operand:
    values = [value]
    return _Operand(token, kind, FieldReading(lambda _: values), is_literal=True, value=value)


def _is_identity(number: Token) -> bool:
    return number.lower().startswith("0x") and as_identifier(number) is not None


def _with_nulls(field: _Operand, others: list[_Operand]) -> _Operand:
    """A none is absent, except to a comparison with null."""
    wants_nulls = field.name and any(each.is_literal and each.value is None for each in others)
    return replace(field, reading=reading_of(field.name, nulls=True)) if wants_nulls else field
