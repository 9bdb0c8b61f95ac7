"""The layout of a struct whose size never varies, taken from its declaration, for work on many rows at once."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from construct import BytesInteger, Construct, FormatField

from dissectors.base.errors import Step
from dissectors.wire.composites import Struct, resolved
from dissectors.wire.scalars import Bool, Float, Spelled

_MOST_PARTS = 400
_DEEPEST = 14


class Leaf(NamedTuple):
    path: tuple[Step, ...]
    field: Construct
    start: int
    end: int


class _VariesError(Exception):
    pass


class Layout:
    def __init__(self, row: Struct, depth: int) -> None:
        self.leaves: list[Leaf] = []
        self.size = 0
        self.all_named = True
        self._row = row
        self._codes: list[str] = []
        self._parts = 0
        self._add(row, (), min(depth, _DEEPEST))
        self._unpack = struct.Struct("<" + "".join(self._codes)).iter_unpack
        self._flags = [leaf.start for leaf in self.leaves if isinstance(leaf.field, Bool) and leaf.field.strict]

    @classmethod
    def of(cls, construct: Construct, depth: int) -> "Layout | None":
        try:
            layout = cls(row, depth) if isinstance(row := resolved(construct), Struct) else None
        except _VariesError:
            return None
        return layout if layout and layout.size else None

    def accepts(self, rows: bytes) -> bool:
        """For rows of the right size, back to back."""
        return not any(rows[start :: self.size].translate(None, b"\0\1") for start in self._flags)

    def columns(self, rows: bytes) -> list[tuple[Any, ...]]:
        """Each leaf's values as `struct` gives them: wide integers stay bytes."""
        return list(zip(*self._unpack(rows), strict=True))

    def differing(self, rows: bytes, others: bytes) -> list[Leaf]:
        """The leaves whose bytes are not the same in each pair of rows."""
        size = self.size
        return [
            leaf
            for leaf in self.leaves
            if any(rows[at::size] != others[at::size] for at in range(leaf.start, leaf.end))
        ]

    def span_of(self, index: int) -> slice:
        """Where a top-level field lies."""
        label = self._row.members[index][0]
        leaves = [leaf for leaf in self.leaves if leaf.path[0] == label]
        return slice(leaves[0].start, leaves[-1].end) if leaves else slice(0, 0)

    def shaped(self, filler: Any) -> Any:
        """A value of this type with `filler` for every leaf."""

        def fill(field: Construct) -> Any:
            inner = resolved(field)
            return inner.assemble([fill(part) for _, part in inner.members]) if isinstance(inner, Struct) else filler

        return fill(self._row)

    def _add(self, field: Construct, path: tuple[Step, ...], depth: int) -> None:
        field, self._parts = resolved(field), self._parts + 1
        if len(path) > depth or self._parts > _MOST_PARTS:
            raise _VariesError
        if isinstance(field, Struct):
            if len(dict(field.members)) < len(field.members):
                raise _VariesError
            self.all_named &= field.keyed
            for label, member in field.members:
                self._add(member, (*path, label), depth)
            return
        code = _code_of(field.number if isinstance(field, Float | Spelled) else field)
        start, self.size = self.size, self.size + struct.calcsize("<" + code)
        self._codes.append(code)
        self.leaves.append(Leaf(path, field, start, self.size))


def _code_of(field: Construct) -> str:
    if isinstance(field, Bool):
        return "?"
    if isinstance(field, FormatField) and (field.fmtstr[0] == "<" or field.length == 1):
        return str(field.fmtstr[1])
    if isinstance(field, BytesInteger) and field.swapped:
        return f"{field.length}s"
    raise _VariesError


def plain_values(field: Construct, column: Sequence[Any]) -> Sequence[Any]:
    """One of `Layout.columns`, as the field itself reads it."""
    if isinstance(field, Float | Spelled):
        return list(map(field.spell, plain_values(field.number, column)))
    if isinstance(field, BytesInteger):
        return [int.from_bytes(raw, "little", signed=bool(field.signed)) for raw in column]
    return column
