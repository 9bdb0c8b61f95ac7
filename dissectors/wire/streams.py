"""The streams that Constructs read from and write to. They keep the path, the bounds and the field tree."""

import io
from collections.abc import Callable
from typing import Any

from construct import Construct, ConstructError, StreamError

from dissectors.base.errors import DecodeError, EncodeError, Step
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.malformed import TRUNCATED
from dissectors.base.wording import counted, shortened, spell_number
from dissectors.wire.tree import Node


def too_short(needed: int, left: int, offset: int) -> DecodeError:
    size = counted(needed, "byte") if needed < 1 << 64 else f"{spell_number(needed)} of bytes"
    return DecodeError(TRUNCATED, f"needs {size}, {left:,} {'is' if left == 1 else 'are'} left", offset)


class Reader(io.BytesIO):
    def __init__(self, data: bytes, limits: Limits = DEFAULT_LIMITS, node: Node | None = None) -> None:
        super().__init__(data)
        self.data = data
        self.limits = limits
        self.node = node  # the field being read, when a tree is wanted
        self._depth = 0
        self._free_items = limits.free_items
        self._unvisited = len(data)

    @property
    def left(self) -> int:
        return len(self.data) - self.tell()

    def take(self, size: int) -> bytes:
        if size > self.left:
            raise too_short(size, self.left, self.tell())
        return self.read(size)

    def parse(self, construct: Construct) -> Any:
        """Read a Construct as part of the current field."""
        start = self.tell()
        try:
            return construct._parse(self, None, "")
        except StreamError:  # one of Construct's own fixed-size numbers
            raise too_short(construct.sizeof(), len(self.data) - start, start) from None

    def child(self, label: Step, construct: Construct) -> Any:
        """Read a Construct as a field of its own."""
        parent, node = self.node, None
        if parent is not None:
            node = self.node = Node(label, parent.buffer, self.tell(), self.tell())
            parent.built.append(node)
        self._depth += 1
        try:
            if self._depth > self.limits.depth:
                raise self.limits.exceeded("depth", self.tell())
            value = self.parse(construct)
            if node is not None:
                node.value = value
            return value
        except DecodeError as fault:
            fault.steps.insert(0, label)
            raise
        finally:
            self._depth -= 1
            self.node = parent
            if node is not None:
                node.end = max(node.start, self.tell())

    def note(self, text: str) -> None:
        if self.node is not None:
            self.node.note = text

    def spend(self, count: int) -> None:
        """Account for work that the size of the input does not bound."""
        self._free_items -= count
        if self._free_items < 0:
            raise self.limits.exceeded("free_items", self.tell())

    def visit(self, size: int) -> None:
        """Account for bytes reached through an offset. Any more than the buffer holds must be shared."""
        self._unvisited -= size
        if self._unvisited < 0:
            shared, self._unvisited = -self._unvisited, 0
            self.spend(shared)


class Writer(io.BytesIO):
    def __init__(self) -> None:
        super().__init__()
        self.postponed: list[Callable[[], None]] = []  # bodies that follow the heads now being written
        self.steps: list[Step] = []

    def build(self, construct: Construct, value: Any) -> None:
        try:
            construct._build(value, self, None, "")
        except ConstructError:
            raise self.misfit(f"a number that fits {counted(construct.sizeof(), 'byte')}", value) from None

    def child(self, label: Step, construct: Construct, value: Any) -> None:
        self.steps.append(label)
        self.build(construct, value)
        self.steps.pop()

    def postpone(self, write_body: Callable[[], None]) -> None:
        steps = self.steps.copy()

        def resume() -> None:
            self.steps = steps
            write_body()

        self.postponed.append(resume)

    def finish(self) -> bytes:
        """Write the postponed bodies, depth first."""
        stack: list[Callable[[], None]] = []
        while self.postponed or stack:
            stack += reversed(self.postponed)
            self.postponed.clear()
            stack.pop()()
        return self.getvalue()

    def misfit(self, expected: str, value: Any) -> EncodeError:
        error = EncodeError(f"expected {expected}, got {shortened(repr(value), 60)}")
        error.steps = self.steps.copy()
        return error
