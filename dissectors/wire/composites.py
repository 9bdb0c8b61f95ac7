"""Fields made of other fields: products, sums, arrays and references."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import construct
from construct import Construct, Int8ul, Renamed

from dissectors.base.errors import DecodeError, SchemaError, Step
from dissectors.base.malformed import TRUNCATED
from dissectors.base.wording import bytes_left, counted, spell_number
from dissectors.wire.fastpath import Emitter
from dissectors.wire.field import Field, empty_weight
from dissectors.wire.scalars import emit_size, read_size, read_tag
from dissectors.wire.streams import Reader, Writer

_CHAINED_VARIANTS = 16  # more than this are looked up in a table
_LONGEST_ALIAS_CHAIN = 1000
_HEAVY = 64  # an empty type that builds more values than this has to pay for them


def named(name: str | None, subcon: Construct) -> Construct:
    return Renamed(subcon, name) if name else subcon


def _unwrapped(member: Construct) -> Construct:
    subcon: Construct = member.subcon if isinstance(member, Renamed) else member
    return subcon


class Struct(Field, construct.Struct):
    """Fields in wire order. The value is a dict if every field has a name of its own, else a list."""

    def __init__(self, *members: Construct) -> None:
        construct.Struct.__init__(self, *members)
        names = [member.name for member in members]
        self.keyed = bool(names) and all(names) and len(set(names)) == len(names)
        self.members: list[tuple[Step, Construct]] = [
            (member.name or index, _unwrapped(member)) for index, member in enumerate(members)
        ]

    def assemble(self, values: list[Any]) -> Any:
        return {name: value for (name, _), value in zip(self.members, values, strict=True)} if self.keyed else values

    def split(self, writer: Writer, value: Any) -> Sequence[Any]:
        """The value's fields, in wire order."""
        labels = [label for label, _ in self.members]
        if self.keyed and isinstance(value, dict) and value.keys() == set(labels):
            return [value[label] for label in labels]
        if isinstance(value, list | tuple) and len(value) == len(labels):
            return value
        wanted = f"the fields {', '.join(map(str, labels))}" if self.keyed else counted(len(labels), "field")
        raise writer.misfit(wanted, value)

    def read(self, reader: Reader) -> Any:
        return self.assemble([reader.child(label, member) for label, member in self.members])

    def write(self, writer: Writer, value: Any) -> None:
        for (label, member), part in zip(self.members, self.split(writer, value), strict=True):
            writer.child(label, member, part)

    def emit(self, code: Emitter) -> str:
        values = [(label, code.child(member)) for label, member in self.members]
        if self.keyed:
            return "{" + ", ".join(f"{code.constant(label)}: {value}" for label, value in values) + "}"
        return "[" + ", ".join(value for _, value in values) + "]"

    def empty_weight(self) -> int:
        total = 1
        for _, member in self.members:
            if not (weight := empty_weight(member)):
                return 0
            total += weight
        return total


Unit = Struct()


class Sum(Field):
    """A tag, then that variant's payload. The value is `{variant: payload}`."""

    def __init__(self, *variants: Construct, tag: Construct = Int8ul) -> None:
        super().__init__()
        self.tag = tag
        self.variants = [(variant.name or str(index), _unwrapped(variant)) for index, variant in enumerate(variants)]
        self.indexes = {name: index for index, (name, _) in reversed(list(enumerate(self.variants)))}

    def wrap(self, index: int, payload: Any) -> Any:
        return {self.variants[index][0]: payload}

    def unwrap(self, writer: Writer, value: Any) -> tuple[int, Any]:
        if isinstance(value, dict) and len(value) == 1:
            ((name, payload),) = value.items()
            if name in self.indexes:
                return self.indexes[name], payload
        raise writer.misfit(f"one of the variants {', '.join(self.indexes)}", value)

    def read(self, reader: Reader) -> Any:
        index = read_tag(reader, self.tag, len(self.variants))
        reader.note(self.variants[index][0])
        return self.wrap(index, reader.child(*self.variants[index]))

    def write(self, writer: Writer, value: Any) -> None:
        index, payload = self.unwrap(writer, value)
        writer.build(self.tag, index)
        writer.child(*self.variants[index], payload)

    def emit(self, code: Emitter) -> str:
        tag, result = code.value(self.tag), code.variable()
        if not tag.isidentifier():
            tag = code.assign(tag)
        payloads = [payload for _, payload in self.variants]
        if len(payloads) > _CHAINED_VARIANTS:
            slots = code.constant([code.slot(payload) for payload in payloads])
            code.reject_if(f"{tag} < 0")
            with code.nested():
                payload = code.call(f"{slots}[{tag}]")
            code.keep(result, f"{code.constant(self.wrap)}({tag}, {payload})")
            return result
        for index, variant in enumerate(payloads):
            with code.block(f"{'elif' if index else 'if'} {tag} == {index}"):
                code.keep(result, self.emit_wrap(code, index, code.child(variant)))
        code.line("else: raise ValueError" if payloads else "raise ValueError")
        return result

    def empty_weight(self) -> int:
        """Lutra writes no tag when there is only one variant."""
        weight = self.variants and empty_weight(self.tag) and empty_weight(self.variants[0][1])
        return weight + 1 if weight else 0

    def emit_wrap(self, code: Emitter, index: int, payload: str) -> str:
        return f"{{{code.constant(self.variants[index][0])}: {payload}}}"


class Option(Sum):
    """The value or None. Around another option it keeps `{"some": ...}`, so that the two Nones differ."""

    def __init__(self, item: Construct, none_first: bool = False) -> None:
        variants = ["some" / item, "none" / Unit]
        super().__init__(*(reversed(variants) if none_first else variants))
        self.item = item
        self.some = self.indexes["some"]

    @cached_property
    def _nested(self) -> bool:
        return isinstance(resolved(self.item), Option)

    def wrap(self, index: int, payload: Any) -> Any:
        return None if index != self.some else {"some": payload} if self._nested else payload

    def unwrap(self, writer: Writer, value: Any) -> tuple[int, Any]:
        if value is None:
            return 1 - self.some, []
        return super().unwrap(writer, value) if self._nested else (self.some, value)

    def emit_wrap(self, code: Emitter, index: int, payload: str) -> str:
        return "None" if index != self.some else f"{{'some': {payload}}}" if self._nested else payload


class Array(Field):
    """A count, then that many items."""

    def __init__(self, prefix: Construct, item: Construct) -> None:
        super().__init__()
        self.prefix = prefix
        self.item = item

    def read(self, reader: Reader) -> Any:
        start = reader.tell()
        count = read_size(reader, self.prefix)
        if count > reader.left and not empty_weight(self.item):
            message = f"the count is {spell_number(count)}, but {bytes_left(reader.left)} for the items"
            raise DecodeError(TRUNCATED, message, start)
        return self.read_items(reader, count)

    def read_items(self, reader: Reader, count: int) -> list[Any]:
        if count and (weight := empty_weight(self.item)):
            reader.spend(count * weight)
            reader.note(counted(count, "identical item"))
            return [reader.child(0, self.item)] * count
        if count > reader.limits.items:
            raise reader.limits.exceeded("items", reader.tell())
        reader.note(counted(count, "item"))
        return [reader.child(index, self.item) for index in range(count)]

    def write(self, writer: Writer, value: Any) -> None:
        writer.build(self.prefix, len(self.items_of(writer, value)))
        self.write_items(writer, value)

    def items_of(self, writer: Writer, value: Any) -> Sequence[Any]:
        if not isinstance(value, list | tuple):
            raise writer.misfit("an array", value)
        return value

    def write_items(self, writer: Writer, items: Sequence[Any]) -> None:
        for index, item in enumerate(items):
            writer.child(index, self.item, item)

    def emit(self, code: Emitter) -> str:
        return self.emit_items(code, emit_size(code, self.prefix))

    def emit_items(self, code: Emitter, count: str) -> str:
        if empty_weight(self.item):
            code.defer_if(count)
            return "[]"
        items = code.variable()
        code.keep(items, "[]")
        with code.block(f"if {count} > 1"):
            code.reject_if(f"{count} > end - pos")
            code.defer_if(f"{count} > {code.limits.items}")
        with code.block(f"while {count}"):  # cheaper than a range for the one or two items that most hold
            code.line(f"{count} -= 1")
            item = code.child(self.item)
            if code.building:
                code.line(f"{items}.append({item})")
        return items


class Reference(Field):
    """A named type, built on first use. Types recurse through these."""

    def __init__(self, build: Callable[[], Construct]) -> None:
        super().__init__()
        self._build_target = build
        self._weight: int | None = None

    @cached_property
    def target(self) -> Construct:
        target: Construct = self
        for _ in range(_LONGEST_ALIAS_CHAIN):
            if not isinstance(target, Reference):
                return target
            target = target._build_target()
        raise SchemaError("a type is defined as itself")

    def empty_weight(self) -> int:
        if self._weight is None:
            self._weight = 0  # a type that contains itself is not empty: it runs into the depth limit
            self._weight = empty_weight(self.target)
        return self._weight

    def read(self, reader: Reader) -> Any:
        if (weight := self.empty_weight()) > _HEAVY:
            reader.spend(weight if weight > reader.limits.free_items else _HEAVY)
        return reader.parse(self.target)

    def write(self, writer: Writer, value: Any) -> None:
        writer.build(self.target, value)

    def emit(self, code: Emitter) -> str:
        if self.empty_weight() > _HEAVY:
            code.defer_if("True")
            return "None"
        return code.referenced(self.target)


def resolved(subcon: Construct) -> Construct:
    return subcon.target if isinstance(subcon, Reference) else subcon
