"""Turns a Construct into straight-line Python over `struct.unpack_from`.

Generated code only says yes or no. On a no, the Construct itself reads the same bytes and names the fault.
Names from a schema reach the code through `Emitter.constant` alone, never as source text.

In generated code `data` is the buffer, `end` its length and `pos` the position. `pos` only grows, and
slices past the end come back short, so one comparison after the last field bounds every slice.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from construct import BytesInteger, Construct, FormatField

from dissectors.base.limits import Limits

# What is nested deeper or comes later than this gets a function of its own, compiled on first use.
# That keeps within Python's limit of 20 nested blocks, and bounds the code for any schema.
_INLINE_DEPTH = 14
_INLINE_FIELDS = 400

Reading = Callable[..., tuple[Any, int]]


class UndecidedError(Exception):
    """The input is near a limit, where only the Construct keeps exact accounts."""


REJECTED = (ValueError, IndexError, OverflowError, struct.error)


class Emitting:
    """A field that can write its own straight-line code."""

    def emit(self, code: "Emitter") -> str:
        """Add the lines that read this field, and return an expression for its value."""
        raise NotImplementedError


class Program:
    """The functions generated for one codec. Each either builds values or only checks them."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._slots: dict[tuple[Construct, bool], list[Reading]] = {}

    def slot(self, construct: Construct, building: bool) -> list[Reading]:
        """A cell that holds `read(data, pos, depth, budget) -> (value, pos)`."""
        if (construct, building) not in self._slots:

            def compile_and_read(*arguments: Any) -> tuple[Any, int]:
                code = Emitter(self, building)
                value = code.emit(construct)
                code.line(f"return {value if building else None}, pos")
                slot[0] = code.function("data, pos, depth, budget", f"depth > {self.limits.depth - code.deepest}")
                return slot[0](*arguments)

            slot: list[Reading] = [compile_and_read]
            self._slots[construct, building] = slot
        return self._slots[construct, building]

    def entry(self, write_body: Callable[["Emitter"], None], building: bool) -> Callable[..., Any]:
        """A function of `(data, pos=0)` whose body `write_body` emits."""
        code = Emitter(self, building)
        write_body(code)
        setup = ["depth = 0", "budget = [end]"] if code.uses_budget else []
        return code.function("data, pos=0", "True" if code.deepest > self.limits.depth else "", setup)


class Emitter:
    """Writes one function. Adjacent fixed-size fields gather into a run that one unpack reads."""

    def __init__(self, program: Program, building: bool) -> None:
        self._program = program
        self.limits = program.limits
        self.building = building
        self.deepest = 0
        self.uses_budget = False
        self._depth = 0
        self._fields = 0
        self._lines: list[str] = []
        self._indent = 1
        self._names = count()
        self._constants: dict[str, Any] = {"UndecidedError": UndecidedError}
        self._run: list[tuple[str, str]] = []  # struct code, variable ("" to skip the bytes)
        self._run_order = ""
        self._run_checks: list[str] = []
        self._inlining: set[int] = set()

    def constant(self, value: Any) -> str:
        name = f"c{next(self._names)}"
        self._constants[name] = value
        return name

    def variable(self) -> str:
        return f"v{next(self._names)}"

    def line(self, text: str) -> None:
        self._flush()
        self._put(text)

    def assign(self, expression: str) -> str:
        name = self.variable()
        self.line(f"{name} = {expression}")
        return name

    def keep(self, name: str, expression: str) -> None:
        """Assign a value that only a building program needs."""
        if self.building:
            self.line(f"{name} = {expression}")

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.line(f"{header}:")
        self._indent += 1
        before = len(self._lines)
        yield
        self._flush()
        if len(self._lines) == before:
            self._put("pass")
        self._indent -= 1

    def reject_if(self, condition: str) -> None:
        self.line(f"if {condition}: raise ValueError")

    def defer_if(self, condition: str) -> None:
        self.line(f"if {condition}: raise UndecidedError")

    def fixed(self, code: str, order: str = "", needed: bool = False, reject_above: int | None = None) -> str:
        """Add a `struct` code to the run, and return the variable that will hold it."""
        if order and self._run_order not in ("", order):
            self._flush()
        self._run_order = order or self._run_order
        name = self.variable() if self.building or needed or reject_above is not None else ""
        self._run.append((code, name))
        if reject_above is not None:
            self._run_checks.append(f"{name} > {reject_above}")
        return name or "None"

    def position(self) -> str:
        """A variable with the position reached so far. It does not end the run."""
        name = self.variable()
        self._put(f"{name} = pos + {struct.calcsize('<' + ''.join(code for code, _ in self._run))}")
        return name

    def emit(self, construct: Construct) -> str:
        if isinstance(construct, Emitting):
            return construct.emit(self)
        if isinstance(construct, FormatField):
            order = construct.fmtstr[0] if construct.length > 1 else ""
            return self.fixed(construct.fmtstr[1], order)
        if isinstance(construct, BytesInteger):
            raw, order = self.fixed(f"{construct.length}s"), "little" if construct.swapped else "big"
            return f"{self.constant(int.from_bytes)}({raw}, {order!r}, signed={bool(construct.signed)})"
        raise TypeError(f"no fast path for {construct!r}")

    def value(self, construct: Construct) -> str:
        """Emit a Construct whose value is needed even when only checking, such as a count."""
        building, self.building = self.building, True
        expression = self.emit(construct)
        self.building = building
        return expression

    def child(self, construct: Construct) -> str:
        with self.nested():
            self._fields += 1
            too_big = self._depth > _INLINE_DEPTH or self._fields > _INLINE_FIELDS
            if too_big and isinstance(construct, Emitting):
                return self.call(self.constant(self.slot(construct)))
            return self.emit(construct)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        self.deepest = max(self.deepest, self._depth)
        yield
        self._depth -= 1

    def referenced(self, construct: Construct) -> str:
        """Emit a named type in place, unless it contains itself."""
        if id(construct) in self._inlining:
            return self.call(self.constant(self.slot(construct)))
        self._inlining.add(id(construct))
        expression = self.emit(construct)
        self._inlining.remove(id(construct))
        return expression

    def slot(self, construct: Construct) -> list[Reading]:
        return self._program.slot(construct, self.building)

    def call(self, slot: str) -> str:
        self.uses_budget = True
        name = self.variable()
        self.line(f"{name}, pos = {slot}[0](data, pos, depth + {self._depth}, budget)")
        return name

    def function(self, parameters: str, undecided: str, setup: list[str] | None = None) -> Callable[..., Any]:
        opening = ["end = len(data)", *(setup or [])]
        if undecided:
            opening.append(f"if {undecided}: raise UndecidedError")
        source = "\n".join([f"def read({parameters}):", *(f" {line}" for line in opening), *self._lines])
        exec(compile(source, "<fast path>", "exec"), self._constants)
        function: Callable[..., Any] = self._constants["read"]
        return function

    def _put(self, text: str) -> None:
        self._lines.append(" " * self._indent + text)

    def _flush(self) -> None:
        if not self._run:
            return
        codes = "".join(code if name else f"{struct.calcsize('<' + code)}x" for code, name in self._run)
        layout = struct.Struct((self._run_order or "<") + codes)
        names = [name for _, name in self._run if name]
        if codes == "B":
            self._put(f"{names[0]} = data[pos]")
        elif names:
            self._put(f"{', '.join(names)}, = {self.constant(layout.unpack_from)}(data, pos)")
        self._put(f"pos += {layout.size}")
        for check in self._run_checks:
            self._put(f"if {check}: raise ValueError")
        self._run, self._run_order, self._run_checks = [], "", []
