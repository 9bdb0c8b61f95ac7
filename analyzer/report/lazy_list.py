"""A part of a document that is made only when it is looked at."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")


class LazyList(Sequence[Any]):
    """A record for each subject. Reading it makes them all, once, but a writer can `stream` them and keep none."""

    def __init__(self, make: Callable[[T], Any], subjects: Sequence[T]) -> None:
        self._make, self._subjects = make, subjects

    def stream(self) -> Iterator[Any]:
        return map(self._make, self._subjects)

    @cached_property
    def _records(self) -> list[Any]:
        return list(self.stream())

    def __len__(self) -> int:
        return len(self._subjects)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._records)

    def __getitem__(self, index: Any) -> Any:
        return self._records[index]
