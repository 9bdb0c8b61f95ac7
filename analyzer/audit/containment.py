"""Proves from their SQL alone that one query returns every row of another. Where it cannot, the answer is no."""

import math
import re
from functools import lru_cache
from itertools import product

from analyzer.audit.queries import EVERY_TABLE, is_everything, is_narrowed, normalised, plain_name, target_of

_PLAIN = re.compile(r'select (?:"?\w+"?\.)?\* from "?[\w.]+"?(?: (?:as )?"?\w+"?)? where (.*)', re.IGNORECASE)
_TOKEN = re.compile(r"""\s*('(?:[^']|'')*'|[()]|[<>!=]+|[-+:\w."]+)""")
_INTEGER, _DECIMAL = re.compile(r"[-+]?\d{1,80}"), re.compile(r"[-+]?\d{1,30}\.\d{1,30}")
_COLUMN = re.compile(r'(?:"?\w+"?\.)?"?[^\W\d]\w*"?')
_MOST_CASES, _LONGEST = 64, 2000

_Test = tuple[str, str, str]  # a column, an operator and what it is held against
_Cases = list[list[_Test]]  # a row matches if it passes every test of any case


class _UnreadError(Exception):
    pass


@lru_cache(maxsize=1024)
def covers(wide: str, narrow: str) -> bool:
    wide, narrow = normalised(wide), normalised(narrow)
    if wide == narrow or is_everything(wide):
        return bool(wide)
    if target_of(wide) != target_of(narrow) or target_of(wide) == EVERY_TABLE:
        return False
    if not is_narrowed(wide):
        return True
    try:
        outer, inner = _cases_of(wide), _cases_of(narrow)
    except (_UnreadError, IndexError, RecursionError):
        return False
    return all(any(all(_follows(test, case) for test in other) for other in outer) for case in inner)


def _cases_of(query: str) -> _Cases:
    match = _PLAIN.fullmatch(query) if len(query) <= _LONGEST else None
    if match is None or _TOKEN.sub("", match[1]).strip():
        raise _UnreadError
    tokens = _TOKEN.findall(match[1])[::-1]
    cases = _either(tokens)
    if tokens:
        raise _UnreadError
    return cases


def _either(tokens: list[str]) -> _Cases:
    cases = _both(tokens)
    while tokens and tokens[-1].lower() == "or":
        tokens.pop()
        cases += _both(tokens)
    return cases


def _both(tokens: list[str]) -> _Cases:
    cases = _single(tokens)
    while tokens and tokens[-1].lower() == "and":
        tokens.pop()
        cases = [left + right for left, right in product(cases, _single(tokens))]
        if len(cases) > _MOST_CASES:
            raise _UnreadError
    return cases


def _single(tokens: list[str]) -> _Cases:
    first = tokens.pop()
    if first != "(":
        if not _COLUMN.fullmatch(first):
            raise _UnreadError
        return [[(plain_name(first.rpartition(".")[2].strip('"')), tokens.pop(), tokens.pop())]]
    cases = _either(tokens)
    if tokens.pop() != ")":
        raise _UnreadError
    return cases


def _follows(wanted: _Test, case: list[_Test]) -> bool:
    low, high = _range_of(wanted) or ((math.inf, 0), (-math.inf, 0))
    known = [each for test in case if test[0] == wanted[0] and (each := _range_of(test))]
    return wanted in case or (any(each[0] >= low for each in known) and any(each[1] <= high for each in known))


def _range_of(test: _Test) -> tuple[tuple[float, int], tuple[float, int]] | None:
    """Each end is a number, and a nudge that makes it exclusive."""
    _, operator, text = test
    number = int(text) if _INTEGER.fullmatch(text) else float(text) if _DECIMAL.fullmatch(text) else None
    if number is None or operator not in ("=", "<", "<=", ">", ">="):
        return None
    low = (-math.inf, 0) if operator[0] == "<" else (number, int(operator == ">"))
    high = (math.inf, 0) if operator[0] == ">" else (number, -int(operator == "<"))
    return low, high
