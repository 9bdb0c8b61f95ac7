"""Shelves each message's content once, and makes it again when it is looked at."""

from dataclasses import replace
from typing import Generic, TypeVar

from analyzer.inputs.spool import Spool
from dissectors.core.embedded import Embedded, RowList
from dissectors.core.events import Content, Packing, Reply, Request, TableChange
from dissectors.core.tcp_facts import Delivery

T = TypeVar("T")

_COPIED = {Content, Embedded, Packing, Reply, Request, RowList, TableChange}
_RECENT_BYTES = 1 << 18  # of the messages themselves; decoded, they are some ten times that
_OVERHEAD = 500


def is_copied(value: object) -> bool:
    """What belongs to one message and will not change, unlike a codec, a table or an awaited acknowledgement."""
    if isinstance(value, Delivery):
        return value.acked is not None
    return type(value) in _COPIED or isinstance(value, bytes)


class Latest(Generic[T]):
    """A cache that is bounded by the sizes of its messages. It always has room for one."""

    def __init__(self) -> None:
        self._entries: dict[int, tuple[T, int]] = {}
        self._bytes = 0

    def get(self, key: int) -> T | None:
        entry = self._entries.get(key)
        return entry[0] if entry else None

    def add(self, key: int, value: T, size: int) -> T:
        self._bytes += size + _OVERHEAD
        while self._bytes > _RECENT_BYTES and self._entries:
            self._bytes -= self._entries.pop(next(iter(self._entries)))[1]
        self._entries[key] = value, size + _OVERHEAD
        return value


class Contents:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._broadcasts = Latest[tuple[bytes, int]]()  # by the id of their bytes, which the entry keeps alive
        self._rebuilt = Latest[Content]()

    def put(self, content: Content) -> int:
        """Its request is left out, since that changes until the reply."""
        if not content.changes:
            return self._spool.put(replace(content, request=None) if content.request else content)
        if known := self._broadcasts.get(id(content.data)):
            return known[1]
        is_rereadable = content.reread and not content.damage
        place = self._spool.put((content.reread, content.data, content.packing) if is_rereadable else content)
        self._broadcasts.add(id(content.data), (content.data, place), len(content.data))
        return place

    def get(self, place: int) -> Content:
        if known := self._rebuilt.get(place):
            return known
        content = self._spool.get(place)
        if not isinstance(content, Content):
            reread, data, packing = content
            content = reread(data)
            content.packing = packing
        return self._rebuilt.add(place, content, len(content.data))
