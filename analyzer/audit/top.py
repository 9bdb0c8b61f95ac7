"""The few largest of many things."""

from bisect import insort
from typing import Generic, TypeVar

T = TypeVar("T")
_KEPT = 5


class Top(Generic[T]):
    __slots__ = ("_entries", "threshold")

    def __init__(self) -> None:
        self._entries: list[tuple[int, T]] = []
        self.threshold = -1  # callers build an item only for a score above this

    def add(self, score: int, item: T) -> None:
        insort(self._entries, (score, item), key=lambda entry: -entry[0])
        del self._entries[_KEPT:]
        if len(self._entries) == _KEPT:
            self.threshold = self._entries[-1][0]

    def items(self) -> list[T]:
        return [item for _, item in self._entries]
