"""One sampled message, and how much smaller it could have been."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from analyzer.audit.queries import may_return
from dissectors.core.events import Content, Table, TableChange, WireMessage
from dissectors.core.states import Op
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME

THRESHOLD = 1024  # a server compresses only what is larger
NO_COMPRESSION, DEFLATE = "none", "permessage-deflate"
_MOST_COMPRESSED = 1 << 17  # bytes; the rest of a message is taken to be like these
_BLOCK = 4096
_EXCERPT = 400  # rows of a list


class TablePart(NamedTuple):
    table: Table
    queries: tuple[str, ...]  # the client's that may return its rows
    twice: float  # the bytes that would not be sent, if no two of those had a row in common
    updated: int
    single: int  # rows that were only inserted or only deleted
    excerpt: Sequence[bytes]  # old rows, then their new ones


def compression_of(message: WireMessage) -> str | None:
    """For a message that is compressed, or large enough to be."""
    content = message.content
    if content.packing:
        return content.compression
    if content.body is None or message.connection.session.dialect not in BY_NAME:
        return None
    return DEFLATE if message.wire_size < 0.98 * len(content.data) else NO_COMPRESSION


def compressed_size(data: bytes, method: str | None = None) -> float:
    """As a server does it: at level 1, and with Brotli, its default, one block at a time."""
    import brotli

    start = data[:_MOST_COMPRESSED]
    if method in ("gzip", DEFLATE):
        size = len(zlib.compress(start, 1))
    else:
        size = sum(len(brotli.compress(start[at : at + _BLOCK], quality=1)) for at in range(0, len(start), _BLOCK))
    return size * len(data) / max(1, len(start))


def shrinkage(whole: Iterable[bytes], part: Iterable[bytes], method: str | None) -> float:
    """The share by which these rows would be smaller when compressed, if only a part of them was sent."""
    before, after = (compressed_size(b"".join(map(_as_sent, rows)), method) for rows in (whole, part))
    return 1 - after / before if before else 0


def _as_sent(row: bytes) -> bytes:
    return getattr(row, "text", row)


class Specimen:
    __slots__ = (
        "_content",
        "_held",
        "_may_compress",
        "_queries",
        "compressible",
        "inflated",
        "method",
        "parts",
        "size",
    )

    def __init__(self, message: WireMessage, queries: tuple[str, ...], held: Mapping[str, int] | None) -> None:
        content, dialect = message.content, BY_NAME.get(message.connection.session.dialect or "")
        self.size = message.wire_size
        self.inflated = len(content.data) + (content.packing.growth if content.packing else 0)
        self.parts: Sequence[TablePart] = ()
        self.compressible = 0.0  # bytes, of what is left when no row is sent twice
        self._content: Content | None = content
        self._queries, self._held = queries, held
        self.method = compression_of(message)
        self._may_compress = bool(dialect and dialect.enveloped) and self.method == NO_COMPRESSION

    @property
    def is_packed(self) -> bool:
        return self.size < 0.98 * self.inflated

    def without(self, removed: float, packed_share: Callable[[], float]) -> float:
        """How much less is on the wire without these bytes. Compressed, they take `packed_share` of it."""
        if not self.is_packed or not removed:
            return removed
        if self.inflated > THRESHOLD >= self.inflated - removed:
            return self.size - (self.inflated - removed)
        return self.size * packed_share()

    def measure(self) -> "Specimen":
        content, self._content = self._content, None
        if content is None:
            return self
        by_table: defaultdict[str, list[TableChange]] = defaultdict(list)
        for change in content.changes:
            if change.op not in (Op.QUERY, Op.DROPPED):
                by_table[change.table.name].append(change)
        self.parts = [self._part(changes) for changes in by_table.values()]
        twice = sum(part.twice for part in self.parts)
        if self._may_compress and self.inflated - twice > THRESHOLD:
            data = b"".join(chain(*map(_distinct, by_table.values()))) if twice else content.data
            self.compressible = (len(data) - compressed_size(data)) * min(1, (self.inflated - twice) / len(data))
        return self

    def _part(self, changes: list[TableChange]) -> TablePart:
        table, size = changes[0].table, sum(change.size for change in changes)
        queries = tuple(query for query in self._queries if may_return(query, table.name))
        rows = sum(len(change.inserts) + len(change.deletes) for change in changes)
        twice, is_shared = 0.0, rows and (len(queries) > 1 or len({change.query_set for change in changes}) > 1)
        if is_shared and self._held is not None:
            removed = size * min(1, self._held.get(table.name, 0) / rows)
            twice = self.without(removed, lambda: removed / self.inflated)
        elif is_shared:
            kept = _distinct(changes)
            every = chain.from_iterable(chain(change.inserts, change.deletes) for change in changes)
            twice = self.without(
                size * (1 - len(kept) / rows), lambda: shrinkage(every, kept, self.method) * size / self.inflated
            )
        updated, most = sum(change.updated for change in changes), max(changes, key=lambda change: change.updated)
        excerpt = [*islice(most.deletes, _EXCERPT), *islice(most.inserts, _EXCERPT)] if updated else ()
        return TablePart(table, queries, twice, updated, rows - 2 * updated, excerpt)


def _distinct(changes: list[TableChange]) -> list[bytes]:
    """Equal events in one list are two events, so only what an earlier list had is left out."""
    if changes[0].op is Op.EVENT:
        seen: set[bytes] = set()
        kept = []
        for change in changes:
            kept += [row for row in change.inserts if row not in seen]
            seen.update(change.inserts)
        return kept
    sides = ([change.inserts for change in changes], [change.deletes for change in changes])
    return [row for lists in sides for row in dict.fromkeys(chain.from_iterable(lists))]
