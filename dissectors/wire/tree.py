"""Field trees: which bytes of which buffer each field came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from dissectors.base.errors import DecodeError, Step

NO_VALUE: Any = object()


@dataclass(slots=True, eq=False)
class Buffer:
    name: str
    data: bytes


@dataclass(slots=True, eq=False)
class Node:
    label: Step
    buffer: Buffer
    start: int
    end: int
    value: Any = NO_VALUE
    note: str = ""  # stands in for the value of a branch: a variant name, an item count
    fault: DecodeError | None = None
    body: tuple[int, int] | None = None  # the bytes that an offset in this field points to
    built: list["Node"] = field(default_factory=list)
    deferred: Callable[[], Iterator["Node"]] | None = None  # a snapshot's rows are too many to build unasked

    def children(self) -> Iterator["Node"]:
        yield from self.built
        if self.deferred:
            yield from self.deferred()

    def walk_built(self) -> Iterator["Node"]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack += reversed(node.built)

    def mark(self, fault: DecodeError) -> None:
        """Put a fault on the innermost field that it interrupted."""
        node = self
        while node.built and node.built[-1].value is NO_VALUE:
            node = node.built[-1]
        node.fault = fault

    def move(self, buffer: Buffer, place: Callable[[int], int]) -> None:
        """Re-address a tree that was parsed from a part of `buffer`."""
        for node in self.walk_built():
            node.buffer, node.start, node.end = buffer, place(node.start), place(node.end)
            if node.fault:
                node.fault.offset = place(node.fault.offset)
