"""Adds the sample up into the bytes that each change to the game would save."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from analyzer.audit.columns import UpdateSample
from analyzer.audit.containment import covers
from analyzer.audit.queries import plain_name
from analyzer.audit.sending.receivers import Receivers
from analyzer.audit.sending.refetches import Refetch
from analyzer.audit.sending.specimens import Specimen, TablePart, shrinkage

_RARELY = 0.05  # of the updates
_LEAST_UPDATES = 20
_TRIALS = 6  # messages that are compressed with and without a table's idle columns
_MOST_QUERIES = 100  # of one client on one table, which are all held against one another

_Parts = list[tuple[float, Specimen, TablePart]]


class Overlap(NamedTuple):
    bytes: float
    table: str
    needless: Mapping[str, str]  # each query, and one that returns all of its rows
    others: Sequence[str]  # the rest of that client's


class IdleColumns(NamedTuple):
    bytes: float
    table: str
    columns: Sequence[str]
    key: str
    changed: float  # the share of updates that changed any of them, at most


class Uncompressed(NamedTuple):
    bytes: float
    beside_overlap: bool


class Refetched(NamedTuple):
    bytes: float
    fetches: Sequence[Refetch]  # of one SQL text


Estimate = Overlap | IdleColumns | Uncompressed | Refetched


def estimates(receivers: Receivers, updates: Mapping[str, UpdateSample]) -> Iterator[Estimate]:
    sample = receivers.sample.weighted(receivers.total)
    tables: defaultdict[str, _Parts] = defaultdict(list)
    for weight, specimen in sample:
        for part in specimen.parts:
            tables[part.table.name].append((weight, specimen, part))
    for name, parts in tables.items():
        yield from _overlap(name, parts)
        yield from _idle_columns(name, parts, updates[name]) if name in updates else ()
    has_overlap = any(part.twice > 0 for parts in tables.values() for _, _, part in parts)
    yield Uncompressed(sum(weight * each.compressible for weight, each in sample), has_overlap)
    alike: defaultdict[tuple[str, bool], list[Refetch]] = defaultdict(list)
    for fetch in receivers.refetches:
        alike[fetch.sql, fetch.is_query].append(fetch)
    yield from (Refetched(sum(each.bytes for each in fetches), fetches) for fetches in alike.values())


def _overlap(name: str, parts: _Parts) -> Iterator[Overlap]:
    by_queries: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for weight, _, part in parts:
        by_queries[part.queries] += weight * part.twice
    others = list(max(by_queries, key=by_queries.__getitem__))
    dropped: list[str] = []
    for index in reversed(range(len(others) if len(others) <= _MOST_QUERIES else 0)):
        if any(covers(wide, others[index]) for wide in (*others[:index], *others[index + 1 :])):
            dropped.insert(0, others.pop(index))
    needless = {query: next((wide for wide in others if covers(wide, query)), "") for query in dropped}
    yield Overlap(sum(by_queries.values()), name, {query: wide for query, wide in needless.items() if wide}, others)


def _idle_columns(name: str, parts: _Parts, sample: UpdateSample) -> Iterator[IdleColumns]:
    changes, table = sample.changes(), parts[0][2].table
    if changes is None or changes.distinct < _LEAST_UPDATES or (key := str(table.key_column)) not in changes.sizes:
        return
    conditions = (
        re.split(r"(?i) (?:where|on) ", query, maxsplit=1)[1:] for *_, part in parts for query in part.queries
    )
    asked = {plain_name(word) for texts in conditions for text in texts for word in re.findall(r"\w+", text)}
    idle = [each for each, share in changes.shares.items() if share <= _RARELY and each != key]
    idle = [each for each in idle if plain_name(each) not in asked]  # a query needs its columns where they are
    if not idle or max(changes.shares.values()) <= _RARELY:
        return
    changed = min(1, sum(changes.shares[each] for each in idle))
    width, key_width = sum(changes.sizes[each] for each in idle), changes.sizes[key]

    @cache
    def packed_share() -> float:
        packed = [(part.excerpt, each.method) for _, each, part in parts if each.is_packed and part.excerpt]
        shares = [
            shrinkage(rows, [_without(table.columns(row), idle) for row in rows], method)
            for rows, method in packed[:: len(packed) // _TRIALS + 1]
        ]
        return sum(shares) / len(shares) if shares else 0

    saved, row_width = 0.0, sum(changes.sizes.values())
    for weight, specimen, part in parts:
        # An update is an old and a new row. The new table's rows need the key too.
        removed = 2 * part.updated * (width * (1 - changed) - key_width * changed) - part.single * key_width
        if removed > 0:
            updated_share = min(1, 2 * part.updated * row_width / specimen.inflated)
            saved += weight * specimen.without(removed, lambda: packed_share() * updated_share)  # noqa: B023
        else:
            saved += weight * removed * specimen.size / specimen.inflated
    yield IdleColumns(saved, name, idle, key, changed)


def _without(columns: Mapping[str, bytes], left_out: Sequence[str]) -> bytes:
    return b"".join(value for name, value in columns.items() if name not in left_out)
