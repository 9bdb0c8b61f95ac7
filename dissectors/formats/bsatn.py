"""BSATN: little-endian, no padding, u32 lengths and u8 tags."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from construct import (
    BytesInteger,
    Construct,
    Float32l,
    Float64l,
    Int8sl,
    Int8ul,
    Int16sl,
    Int16ul,
    Int32sl,
    Int32ul,
    Int64sl,
    Int64ul,
)

from dissectors.formats import sats
from dissectors.wire import scalars
from dissectors.wire.composites import Array, Option, Reference, Struct, Sum, named
from dissectors.wire.scalars import Float, Hex, Spelled, Text

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


def spell_timestamp(micros: int) -> str | int:
    try:
        return f"{_spell_second(micros // 1_000_000)}.{str(micros % 1_000_000).zfill(6)}Z"
    except OverflowError:
        return micros


@lru_cache(maxsize=64)  # messages come many to the second
def _spell_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat()


def timestamp_micros(value: str | int) -> int:
    if isinstance(value, int):
        return value
    return (datetime.fromisoformat(value) - _EPOCH.replace(tzinfo=UTC)) // _MICROSECOND


def _spell_uuid(number: int) -> str:
    digits = f"{number:032x}"
    return "-".join((digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]))


def _hex_number(digits: str) -> int:
    return int(digits.replace("-", ""), 16)


U8, U16, U32, U64 = Int8ul, Int16ul, Int32ul, Int64ul
U128, U256 = BytesInteger(16, swapped=True), BytesInteger(32, swapped=True)
Bool = scalars.Bool(strict=True)
String = Text(U32)
Bytes = Hex(U32)

Identity = Spelled("__identity__", U256, "{:064x}".format, _hex_number)
ConnectionId = Spelled("__connection_id__", U128, "{:032x}".format, _hex_number)
Timestamp = Spelled("__timestamp_micros_since_unix_epoch__", Int64sl, spell_timestamp, timestamp_micros)
TimeDuration = Spelled("__time_duration_micros__", Int64sl, int, int)
Uuid = Spelled("__uuid__", U128, _spell_uuid, _hex_number)

_BY_NAME: dict[str, Construct] = {
    "Bool": Bool,
    "String": String,
    "U8": U8,
    "U16": U16,
    "U32": U32,
    "U64": U64,
    "U128": U128,
    "U256": U256,
    "I8": Int8sl,
    "I16": Int16sl,
    "I32": Int32sl,
    "I64": Int64sl,
    "I128": BytesInteger(16, signed=True, swapped=True),
    "I256": BytesInteger(32, signed=True, swapped=True),
    "F32": Float(Float32l),
    "F64": Float(Float64l),
    "Identity": Identity,
    "ConnectionId": ConnectionId,
    "Timestamp": Timestamp,
    "TimeDuration": TimeDuration,
    "Uuid": Uuid,
}


def Vec(item: Construct) -> Array:
    return Array(U32, item)


class Map(Array):
    """A pre-1.0 map: an array of `[key, value]`."""

    def __init__(self, key: Construct, value: Construct) -> None:
        super().__init__(U32, Struct(key, value))
        self.key = key


class BareNumber(Spelled):
    """A special type whose JSON is the number, with no product around it."""


class RespelledStruct(Struct):
    """Its JSON may spell the names of its fields in another case."""


class RespelledSum(Sum):
    """Its JSON may spell the names of its variants in another case."""


def _has_names_of(kind: sats.ProductType | sats.SumType, spelling: type[str]) -> bool:
    return any(isinstance(name, spelling) for name, _ in kind.members)


class Builder:
    """Makes Constructs from SATS types. A referenced type is built once, when a value first needs it."""

    def __init__(self, qs_bridge: bool = False) -> None:
        self._qs_bridge = qs_bridge
        self._references: dict[sats.Ref, Reference] = {}

    def construct(self, kind: sats.Type) -> Construct:
        if isinstance(kind, str):
            return _BY_NAME[kind]
        if isinstance(kind, sats.Ref):
            if kind not in self._references:
                self._references[kind] = Reference(lambda: self.construct(sats.resolve(kind)))
            return self._references[kind]
        if isinstance(kind, sats.ArrayType):
            return Bytes if sats.resolve(kind.item) == "U8" else Vec(self.construct(kind.item))
        if isinstance(kind, sats.MapType):
            return Map(self.construct(kind.key), self.construct(kind.value))
        if special := sats.special_name(kind):
            if special == "Timestamp" and self._qs_bridge:
                return Spelled(Timestamp.marker, U64, Timestamp.spell, Timestamp.unspell)
            field = _BY_NAME[special]
            if isinstance(field, Spelled) and _has_names_of(kind, sats.Unwrapped):
                return BareNumber(field.marker, field.number, field.spell, field.unspell)
            return field
        if (item := sats.option_item(kind)) is not None:
            return Option(self.construct(item), none_first=self._qs_bridge)
        if isinstance(kind, sats.ProductType):
            return self.product(kind)
        return (RespelledSum if _has_names_of(kind, sats.Respelled) else Sum)(*self._members(kind))

    def product(self, kind: sats.ProductType) -> Struct:
        """A row or an argument list, which is never a special type."""
        return (RespelledStruct if _has_names_of(kind, sats.Respelled) else Struct)(*self._members(kind))

    def _members(self, kind: sats.ProductType | sats.SumType) -> list[Construct]:
        return [named(name and str(name), self.construct(member)) for name, member in kind.members]
