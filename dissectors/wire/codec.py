"""A declaration together with its fast path."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

from construct import Construct

from dissectors.base.errors import DecodeError, EncodeError
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.malformed import TRAILING_BYTES
from dissectors.base.wording import bytes_left
from dissectors.wire.composites import Struct, resolved
from dissectors.wire.fastpath import REJECTED, Emitter, Program, UndecidedError
from dissectors.wire.field import empty_weight
from dissectors.wire.fixed import Layout
from dissectors.wire.streams import Reader, Writer
from dissectors.wire.tree import Buffer, Node

FAST_PATH_FAILED = (*REJECTED, UndecidedError, RecursionError)

_MOST_STEPS = 8  # of a path; what lies deeper is built whole


class WireCodec(Protocol):
    """One type in one format."""

    def decode(self, data: bytes) -> Any: ...

    def check(self, data: bytes) -> None: ...

    def encode(self, value: Any) -> bytes: ...

    def tree(self, buffer: Buffer) -> Node: ...


class BinaryCodec:
    def __init__(self, construct: Construct, limits: Limits = DEFAULT_LIMITS, exact: bool = True) -> None:
        """`exact` is false where bytes may follow the value, as Lutra's bodies follow its head."""
        self.construct = construct
        self.limits = limits
        self._exact = exact
        self._program = Program(limits)
        limits.make_room()

    def decode(self, data: bytes) -> Any:
        value, end = self.decode_at(data, 0)
        self.require_end(data, end)
        return value

    def decode_at(self, data: bytes, start: int) -> tuple[Any, int]:
        """One value and where it ends."""
        try:
            return self.fast_decode(data, start)
        except FAST_PATH_FAILED:
            return self.interpret(data, start)

    def check(self, data: bytes) -> None:
        try:
            self.fast_check(data)
        except FAST_PATH_FAILED:
            self.require_end(data, self.interpret(data)[1])

    def require_end(self, data: bytes, end: int) -> None:
        if self._exact and end < len(data):
            raise DecodeError(TRAILING_BYTES, f"{bytes_left(len(data) - end)} after the last field", end)

    def interpret(self, data: bytes, start: int = 0, node: Node | None = None) -> tuple[Any, int]:
        """Let the Construct itself read the bytes. It has the last word on what is wrong with them."""
        reader = Reader(data, self.limits, node)
        reader.seek(start)
        try:
            return reader.parse(self.construct), reader.tell()
        except RecursionError:  # a schema can nest types without end before a byte is read
            raise self.limits.exceeded("depth", reader.tell()) from None

    def encode(self, value: Any) -> bytes:
        writer = Writer()
        try:
            writer.build(self.construct, value)
            return writer.finish()
        except RecursionError:
            raise EncodeError("the value is nested too deeply") from None

    def tree(self, buffer: Buffer) -> Node:
        """The field tree, as far as the bytes are sound."""
        root = Node("value", buffer, 0, len(buffer.data))
        try:
            root.value, end = self.interpret(buffer.data, node=root)
            self.require_end(buffer.data, end)
        except DecodeError as fault:
            root.mark(fault)
        return root

    @cached_property
    def layout(self) -> Layout | None:
        return Layout.of(self.construct, self.limits.depth)

    @cached_property
    def fast_decode(self) -> Callable[[bytes, int], tuple[Any, int]]:
        def write_body(code: Emitter) -> None:
            value = code.emit(self.construct)
            code.reject_if("pos > end")
            code.line(f"return {value}, pos")

        return self._program.entry(write_body, building=True)

    @cached_property
    def fast_check(self) -> Callable[[bytes], None]:
        def write_body(code: Emitter) -> None:
            code.emit(self.construct)
            code.reject_if("pos != end" if self._exact else "pos > end")

        return self._program.entry(write_body, building=False)

    def fast_field_bytes(self, index: int) -> Callable[[bytes], bytes]:
        """A function that checks a whole struct without building it, and returns the bytes of one field."""

        def write_body(code: Emitter) -> None:
            bounds = []
            for position, member in enumerate(self._members()):
                bounds += [code.position()] if position == index else []
                code.child(member)
                bounds += [code.position()] if position == index else []
            code.reject_if("pos != end")
            code.line(f"return data[{bounds[0]}:{bounds[1]}]")

        return self._program.entry(write_body, building=False)

    @cached_property
    def fast_split(self) -> Callable[[bytes], list[bytes]]:
        """A function that checks a whole struct, and returns the bytes of each field."""

        def write_body(code: Emitter) -> None:
            bounds = [code.position()]
            for member in self._members():
                code.child(member)
                bounds.append(code.position())
            code.reject_if("pos != end")
            code.line(f"return [{', '.join(f'data[{start}:{end}]' for start, end in pairwise(bounds))}]")

        return self._program.entry(write_body, building=False)

    def fast_part(self, path: tuple[str, ...]) -> tuple[Callable[[bytes], Any], tuple[str, ...]]:
        """A function that checks a whole value and builds one part of it, and what is left of `path` from there.

        The path is followed through structs of named fields. One that lacks the next name is built empty.
        """
        followed = 0

        def emit_part(code: Emitter, construct: Construct, step: int) -> str:
            nonlocal followed
            struct, followed = resolved(construct), step
            if not (isinstance(struct, Struct) and struct.keyed and path[step:_MOST_STEPS]) or empty_weight(struct):
                return code.value(construct)
            part = "{}"
            for label, member in struct.members:
                if label == path[step]:
                    with code.nested():
                        part = emit_part(code, member, step + 1)
                else:
                    code.child(member)
            return part

        def write_body(code: Emitter) -> None:
            part = emit_part(code, self.construct, 0)
            code.reject_if("pos != end")
            code.line(f"return {part}")

        return self._program.entry(write_body, building=False), path[followed:]

    def field_bytes(self, data: bytes, index: int) -> bytes:
        """The same, by the Construct, for bytes that have passed `check`."""
        reader, start = Reader(data, self.limits), 0
        for member in self._members()[: index + 1]:
            start = reader.tell()
            reader.parse(member)
        return data[start : reader.tell()]

    def _members(self) -> list[Construct]:
        struct = resolved(self.construct)
        assert isinstance(struct, Struct)
        return [member for _, member in struct.members]
