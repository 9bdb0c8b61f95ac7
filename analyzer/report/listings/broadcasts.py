"""Remembers what was made of recent messages, since every client gets the same broadcast."""

from collections.abc import Callable
from typing import Generic, TypeVar

from dissectors.core.events import Content, WireMessage

T = TypeVar("T")

LARGEST_SHARED = 1 << 16  # bytes in a message; the rows of a larger one are written as they come
_MOST_BYTES = 1 << 18  # of the messages themselves; their text is some ten times that
_OVERHEAD = 500


class Recent(Generic[T]):
    def __init__(self, make: Callable[[WireMessage], T]) -> None:
        self._make = make
        self._known: dict[Content, T] = {}
        self._bytes = 0

    def __call__(self, message: WireMessage) -> T:
        content = message.content
        if (made := self._known.get(content)) is None:
            made = self._make(message)
            is_broadcast = content.request is None and (content.reply is None or content.reply.caller)
            if is_broadcast and len(content.data) <= _MOST_BYTES:
                self._known[content] = made
                self._bytes += len(content.data) + _OVERHEAD
                while self._bytes > _MOST_BYTES:
                    oldest = next(iter(self._known))
                    self._bytes -= len(oldest.data) + _OVERHEAD
                    del self._known[oldest]
        return made
