"""SpacetimeDB's type system (SATS), apart from any encoding."""

from collections.abc import Sequence
from dataclasses import dataclass, field

INTEGERS = tuple(f"{sign}{bits}" for bits in (8, 16, 32, 64, 128, 256) for sign in "IU")
PRIMITIVES = ("String", "Bool", *INTEGERS, "F32", "F64")


@dataclass(frozen=True, slots=True)
class Product:
    members: tuple["Member", ...]


@dataclass(frozen=True, slots=True)
class Sum:
    members: tuple["Member", ...]


@dataclass(frozen=True, slots=True)
class Array:
    item: "Type"


@dataclass(frozen=True, slots=True)
class Map:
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


Type = str | Product | Sum | Array | Map | Ref  # a str is one of PRIMITIVES
Member = tuple[str | None, Type]

UNIT = Product(())

# A product with exactly one such field is that special type.
SPECIAL: dict[Member, str] = {
    ("__identity__", "U256"): "Identity",
    ("__connection_id__", "U128"): "ConnectionId",
    ("__timestamp_micros_since_unix_epoch__", "I64"): "Timestamp",
    ("__time_duration_micros__", "I64"): "TimeDuration",
    ("__uuid__", "U128"): "Uuid",
}
SPECIAL_TYPES = {name: Product((marker,)) for marker, name in SPECIAL.items()}
SCHEDULE_AT = Sum((("Interval", SPECIAL_TYPES["TimeDuration"]), ("Time", SPECIAL_TYPES["Timestamp"])))


class Respelled(str):
    """A name as a code generator spells it. The module's own may differ in case and underscores."""

    __slots__ = ()


class Unwrapped(str):
    """The marker of a special type that is stored as its bare integer. Only its JSON differs."""

    __slots__ = ()


def unwrapped(special: str) -> Product:
    ((marker, integer),) = SPECIAL_TYPES[special].members
    return Product(((Unwrapped(marker), integer),))


def folded(name: str) -> str:
    """What all the spellings of a name have in common."""
    return name.replace("_", "").casefold()


def option(item: Type) -> Sum:
    return Sum((("some", item), ("none", UNIT)))


def result(ok: Type, error: Type) -> Sum:
    return Sum((("ok", ok), ("err", error)))


def resolve(kind: Type) -> Type:
    while isinstance(kind, Ref):
        kind = kind.space.types[kind.index]
    return kind


def special_name(kind: Type) -> str | None:
    if isinstance(kind, Product) and len(kind.members) == 1 and isinstance(kind.members[0][1], str):
        return SPECIAL.get(kind.members[0])
    return None


def option_item(kind: Type) -> Type | None:
    if isinstance(kind, Sum) and [name for name, _ in kind.members] == ["some", "none"]:
        return kind.members[0][1] if resolve(kind.members[1][1]) == UNIT else None
    return None


def describe(kind: Type) -> str:
    """A type as a person would write it."""
    if isinstance(kind, str):
        return kind.lower() if kind != "String" else kind
    if isinstance(kind, Ref):
        return kind.space.names.get(kind.index, f"#{kind.index}")
    if isinstance(kind, Array):
        return f"[{describe(kind.item)}]"
    if isinstance(kind, Map):
        return f"Map<{describe(kind.key)}, {describe(kind.value)}>"
    if isinstance(kind, Product):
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
