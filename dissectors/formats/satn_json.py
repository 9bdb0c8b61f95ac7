"""SATN JSON. It follows the BSATN declaration of a type, so both give the same value.

Reading takes every style at every depth: `[0,5]` can be a sum, a product or an array, and only the type
can tell. Writing uses the named style.
"""

import json
import re
import struct
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from construct import BytesInteger, Construct, FormatField

from dissectors.base.errors import DecodeError, Step
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.malformed import INVALID_UTF8, UNKNOWN_TAG
from dissectors.base.schema_mismatch import SCHEMA_MISMATCH
from dissectors.base.wording import counted, shortened
from dissectors.formats.bsatn import BareNumber, Map, RespelledStruct, RespelledSum
from dissectors.formats.json_text import JsonPlaces, parse_json
from dissectors.formats.sats import folded
from dissectors.wire.codec import BinaryCodec
from dissectors.wire.composites import Array, Option, Struct, Sum, resolved
from dissectors.wire.scalars import Bool, Enum, Float, Hex, Spelled, Text, unknown_tag
from dissectors.wire.streams import Writer
from dissectors.wire.tree import Buffer, Node

_INTEGER_TEXT = re.compile(r"-?(?:0x[0-9a-fA-F]{1,64}|[0-9]{1,80})")
_HEX_TEXT = re.compile(r"(?:0x)?([0-9a-fA-F]*)")


class OwnJsonForm:
    """A field whose JSON differs from what its binary layout implies."""

    def from_json(self, reader: "JsonReader", value: Any) -> Any:
        raise NotImplementedError

    def to_json(self, value: Any) -> Any:
        raise NotImplementedError


def misfit(expected: str, value: Any) -> DecodeError:
    if isinstance(value, dict):
        found = "an object"
    elif isinstance(value, list):
        found = f"an array of {len(value):,}"
    else:  # a string is not quoted, since it might be a token
        found = "a string" if isinstance(value, str) else shortened(json.dumps(value), 90)
    return DecodeError(SCHEMA_MISMATCH, f"expected {expected}, found {found}")


class JsonReader:
    def read(self, construct: Construct, value: Any) -> Any:
        match field := resolved(construct):
            case OwnJsonForm():
                return field.from_json(self, value)
            case FormatField() | BytesInteger():
                return _integer(field, value)
            case Struct():
                return self._product(field, value)
            case Sum():
                return self._sum(field, value)
            case Text():
                return read_text(value)
            case Hex():
                return _hex(value)
            case Map() if isinstance(value, dict):
                return self._map(field, value)
            case Array():
                if not isinstance(value, list):
                    raise misfit("an array", value)
                self.note(counted(len(value), "item"))
                return [self.child(index, index, field.item, item) for index, item in enumerate(value)]
            case Float():
                return _float(field, value)
            case BareNumber():
                return field.spell(_integer(field.number, value))
            case Spelled():
                match value:
                    case [number] | {field.marker: number} if len(value) == 1:
                        return field.spell(_integer(field.number, number))
                raise misfit(f"a product with the one field {field.marker}", value)
            case Bool():
                if not isinstance(value, bool):
                    raise misfit("true or false", value)
                return value
            case Enum():
                if type(value) is not int:
                    raise misfit("a number", value)
                if not 0 <= value < len(field.names):
                    raise unknown_tag(value, len(field.names))
                return field.names[value]
        raise TypeError(f"no JSON form for {construct!r}")

    def child(self, label: Step, key: Step | None, construct: Construct, value: Any) -> Any:
        """Read the field `label`, which stands under `key` in the current JSON value."""
        return self.read(construct, value)

    def note(self, text: str) -> None:
        """Describe the current field, if a tree is wanted."""

    def _product(self, field: Struct, value: Any) -> Any:
        members = field.members
        if isinstance(value, list) and len(value) == len(members):
            return field.assemble(
                [self.child(label, at, member, value[at]) for at, (label, member) in enumerate(members)]
            )
        if not isinstance(value, dict) or (members and not field.keyed):
            raise misfit(f"a product of {counted(len(members), 'field')}", value)
        keys = [label for label, _ in members]
        if isinstance(field, RespelledStruct):
            keys = [_as_spelled_in(value, str(key)) for key in keys]
        for key in keys:
            if key not in value:
                raise DecodeError(SCHEMA_MISMATCH, f"the field {key} is missing")
        if len(value) > len(members):
            extra = next(key for key in value if key not in keys)
            raise DecodeError(SCHEMA_MISMATCH, f"the type has no field {shortened(extra, 60)}")
        return field.assemble(
            [self.child(label, key, member, value[key]) for key, (label, member) in zip(keys, members, strict=True)]
        )

    def _sum(self, field: Sum, value: Any) -> Any:
        key: Step
        if value is None and isinstance(field, Option):
            return None
        if isinstance(value, dict) and len(value) == 1:
            ((key, payload),) = value.items()
            tag = key
        elif isinstance(value, list) and len(value) == 2 and type(value[0]) in (int, str):
            (tag, payload), key = value, 1
        else:
            raise misfit('a variant, as {"name": value} or [tag, value]', value)
        if isinstance(tag, str):
            if isinstance(field, RespelledSum):
                tag = _as_spelled_in(field.indexes, tag)
            if tag not in field.indexes and not (tag.isascii() and tag.isdigit() and len(tag) < 9):
                raise DecodeError(UNKNOWN_TAG, f"the type has no variant {shortened(tag, 60)}")
            tag = field.indexes[tag] if tag in field.indexes else int(tag)
        if not 0 <= tag < len(field.variants):
            raise unknown_tag(tag, len(field.variants))
        name, variant = field.variants[tag]
        self.note(name)
        return field.wrap(tag, self.child(name, key, variant, payload))

    def _map(self, field: Map, value: dict[str, Any]) -> list[Any]:
        pairs = []
        for index, (text, item) in enumerate(value.items()):
            key = text
            if not isinstance(resolved(field.key), Text | Hex):  # JSON keys are strings, whatever their type
                with suppress(ValueError):
                    key = json.loads(text)
            pairs.append(self.child(index, text, field.item, [key, item]))
        return pairs


def _as_spelled_in(names: Collection[str], name: str) -> str:
    return name if name in names else next((each for each in names if folded(each) == folded(name)), name)


class _TracingReader(JsonReader):
    """Also builds the field tree, and gives a fault its path and offset."""

    def __init__(self, root: Node) -> None:
        self._spans = JsonPlaces(root.buffer.data)
        root.start, root.end = self._spans.root
        self._node = root
        self._members = self._spans.members(root.start)

    def child(self, label: Step, key: Step | None, construct: Construct, value: Any) -> Any:
        parent, members = self._node, self._members
        start, end = (parent.start, parent.end) if key is None or key not in members else members[key]
        node = self._node = Node(label, parent.buffer, start, end)
        parent.built.append(node)
        self._members = self._spans.members(start)
        try:
            node.value = self.read(construct, value)
        except DecodeError as fault:
            fault.offset = fault.offset if fault.steps else start
            fault.steps.insert(0, label)
            raise
        finally:
            self._node, self._members = parent, members
        return node.value

    def note(self, text: str) -> None:
        self._node.note = text


def read_text(value: Any) -> str:
    if not isinstance(value, str):
        raise misfit("a string", value)
    try:
        value.encode()
    except UnicodeEncodeError:
        raise DecodeError(INVALID_UTF8, "the string holds half of a surrogate pair") from None
    return value


def _integer(field: Any, value: Any) -> int:
    bits = field.length * 8
    signed = field.signed if isinstance(field, BytesInteger) else field.fmtstr[1].islower()
    if bits >= 128 and isinstance(value, str) and _INTEGER_TEXT.fullmatch(value):
        value = int(value, 16 if "x" in value else 10)
    lowest = -(1 << bits - 1) if signed else 0
    if type(value) is not int or not lowest <= value < lowest + (1 << bits):
        raise misfit(f"{'an i' if signed else 'a u'}{bits}", value)
    return value


def _float(field: Float, value: Any) -> float | str:
    if value is None:  # how servers write NaN and the infinities, which cannot be told apart
        return "NaN"
    if type(value) in (int, float):
        with suppress(OverflowError, struct.error):
            return field.spell(struct.unpack(field.number.fmtstr, struct.pack(field.number.fmtstr, value))[0])
    raise misfit(f"an f{field.number.length * 8}", value)


def _hex(value: Any) -> str:
    if isinstance(value, str) and (digits := _HEX_TEXT.fullmatch(value)) and len(digits[1]) % 2 == 0:
        return digits[1].lower()
    if isinstance(value, list) and all(type(byte) is int and 0 <= byte < 256 for byte in value):
        return bytes(value).hex()
    raise misfit("bytes, as hex digits or an array of numbers", value)


def to_json(construct: Construct, value: Any) -> Any:
    """A value, as the binary codec returns it, in the named style."""
    match field := resolved(construct):
        case OwnJsonForm():
            return field.to_json(value)
        case BytesInteger() if field.length == 32:
            return hex(value)
        case Struct():
            parts = zip(field.members, field.split(Writer(), value), strict=True)
            return field.assemble([to_json(member, part) for (_, member), part in parts])
        case Sum():
            index, payload = field.unwrap(Writer(), value)
            name, variant = field.variants[index]
            return {name: to_json(variant, payload)}
        case Array():
            return [to_json(field.item, item) for item in value]
        case Float():
            return None if isinstance(value, str) else value
        case BareNumber():
            return to_json(field.number, field.unspell(value))
        case Spelled():
            return {field.marker: to_json(field.number, field.unspell(value))}
        case Enum():
            return field.names.index(value)
    return value


class JsonCodec:
    def __init__(self, construct: Construct, limits: Limits = DEFAULT_LIMITS) -> None:
        self.binary = BinaryCodec(construct, limits)

    def decode(self, data: bytes) -> Any:
        document = parse_json(data, self.binary.limits)
        try:
            return self._read(JsonReader(), document)
        except DecodeError:
            return self._read(_TracingReader(Node("value", Buffer("", data), 0, 0)), document)

    def check(self, data: bytes) -> None:
        self.decode(data)

    def encode(self, value: Any) -> bytes:
        checked = self.binary.decode(self.binary.encode(value))
        document = to_json(self.binary.construct, checked)
        return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode()

    def tree(self, buffer: Buffer) -> Node:
        root = Node("value", buffer, 0, len(buffer.data))
        try:
            document = parse_json(buffer.data, self.binary.limits)
            root.value = self._read(_TracingReader(root), document)
        except DecodeError as fault:
            root.mark(fault)
        return root

    def _read(self, reader: JsonReader, document: Any) -> Any:
        try:
            return reader.read(self.binary.construct, document)
        except RecursionError:
            raise self.binary.limits.exceeded("depth") from None
