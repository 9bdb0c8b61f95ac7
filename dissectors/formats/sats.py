"""SpacetimeDB's type system (SATS), apart from any encoding."""

from collections.abc import Sequence
from dataclasses import dataclass, field

INTEGERS = tuple(f"{sign}{bits}" for bits in (8, 16, 32, 64, 128, 256) for sign in "IU")
PRIMITIVES = ("String", "Bool", *INTEGERS, "F32", "F64")


@dataclass(frozen=True, slots=True)
class ProductType:
    members: tuple["Member", ...]


@dataclass(frozen=True, slots=True)
class SumType:
    members: tuple["Member", ...]


@dataclass(frozen=True, slots=True)
class ArrayType:
    item: "Type"


@dataclass(frozen=True, slots=True)
class MapType:
    key: "Type"
    value: "Type"


@dataclass(slots=True, eq=False)
class Typespace:
    types: list["Type"] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Ref:
    space: Typespace  # a submodule has its own
    index: int


Type = str | ProductType | SumType | ArrayType | MapType | Ref  # a str is one of PRIMITIVES
Member = tuple[str | None, Type]

UNIT = ProductType(())

# A product with exactly one such field is that special type.
SPECIAL: dict[Member, str] = {
    ("__identity__", "U256"): "Identity",
    ("__connection_id__", "U128"): "ConnectionId",
    ("__timestamp_micros_since_unix_epoch__", "I64"): "Timestamp",
    ("__time_duration_micros__", "I64"): "TimeDuration",
    ("__uuid__", "U128"): "Uuid",
}
SPECIAL_TYPES = {name: ProductType((marker,)) for marker, name in SPECIAL.items()}
SCHEDULE_AT = SumType((("Interval", SPECIAL_TYPES["TimeDuration"]), ("Time", SPECIAL_TYPES["Timestamp"])))


class Respelled(str):
    """A name as a code generator spells it. The module's own may differ in case and underscores."""

    __slots__ = ()


class Unwrapped(str):
    """The marker of a special type that is stored as its bare integer. Only its JSON differs."""

    __slots__ = ()


def unwrapped(special: str) -> ProductType:
    ((marker, integer),) = SPECIAL_TYPES[special].members
    return ProductType(((Unwrapped(marker), integer),))


def folded(name: str) -> str:
    """What all the spellings of a name have in common."""
    return name.replace("_", "").casefold()


def option(item: Type) -> SumType:
    return SumType((("some", item), ("none", UNIT)))


def result(ok: Type, error: Type) -> SumType:
    return SumType((("ok", ok), ("err", error)))


def resolve(kind: Type) -> Type:
    while isinstance(kind, Ref):
        kind = kind.space.types[kind.index]
    return kind


def special_name(kind: Type) -> str | None:
    if isinstance(kind, ProductType) and len(kind.members) == 1 and isinstance(kind.members[0][1], str):
        return SPECIAL.get(kind.members[0])
    return None


def option_item(kind: Type) -> Type | None:
    if isinstance(kind, SumType) and [name for name, _ in kind.members] == ["some", "none"]:
        return kind.members[0][1] if resolve(kind.members[1][1]) == UNIT else None
    return None


def describe(kind: Type) -> str:
    """A type as a person would write it."""
    if isinstance(kind, str):
        return kind.lower() if kind != "String" else kind
    if isinstance(kind, Ref):
        return kind.space.names.get(kind.index, f"#{kind.index}")
    if isinstance(kind, ArrayType):
        return f"[{describe(kind.item)}]"
    if isinstance(kind, MapType):
        return f"Map<{describe(kind.key)}, {describe(kind.value)}>"
    if isinstance(kind, ProductType):
        return special_name(kind) or f"({', '.join(describe_members(kind.members))})"
    if (item := option_item(kind)) is not None:
        return f"Option<{describe(item)}>"
    variants = (
        (name or str(index)) + ("" if payload == UNIT else f"({describe(payload)})")
        for index, (name, payload) in enumerate(kind.members)
    )
    return f"enum {{{', '.join(variants)}}}"


def describe_members(members: Sequence[Member]) -> list[str]:
    return [f"{name}: {describe(kind)}" if name else describe(kind) for name, kind in members]
