"""Compares two types by position and type, as BSATN lays them out."""

from collections.abc import Iterator
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from dissectors.base.wording import shortened
from dissectors.formats import sats


class Alteration(StrEnum):
    ADDED = "added"
    REMOVED = "removed"
    MOVED = "moved"
    RENAMED = "renamed"
    TYPE = "type-changed"
    PRIMARY_KEY = "key-changed"
    EVENT = "event-changed"
    ACCESS = "access-changed"
    INDEX_REMOVED = "index-removed"


class WrittenBy(Enum):
    """Who writes the values, which decides whether the side that knows more variants does harm."""

    CLIENT = auto()
    SERVER = auto()


class TypeChange(NamedTuple):
    change: Alteration
    path: str
    breaking: bool
    text: str


class _Pair(NamedTuple):
    old: sats.Type
    new: sats.Type
    path: str


def compare_types(old: sats.Type, new: sats.Type, writer: WrittenBy, noun: str, path: str = "") -> list[TypeChange]:
    """`noun` is what the outermost members are called. A type that is used twice is reported at its first use."""
    changes: list[TypeChange] = []
    seen: set[tuple[int, int]] = set()  # by identity, since hashing a type would walk all of it
    pending: list[_Pair | TypeChange] = [_Pair(old, new, path)]
    while pending:
        item = pending.pop()
        if isinstance(item, TypeChange):
            changes.append(item)
            continue
        before, now = sats.resolve(item.old), sats.resolve(item.new)
        if not _have_one_shape(before, now):
            text = f"{item.path} changed from {_spell(item.old)} to {_spell(item.new)}"
            changes.append(TypeChange(Alteration.TYPE, item.path, True, text))
        elif (id(before), id(now)) not in seen:
            seen.add((id(before), id(now)))
            pending += reversed(list(_inside(before, now, item.path, writer, "field" if item.path else noun)))
    return changes


def _have_one_shape(old: sats.Type, new: sats.Type) -> bool:
    if isinstance(old, str) or isinstance(new, str):
        return old == new
    return type(old) is type(new) and sats.special_name(old) == sats.special_name(new)


def _inside(old: sats.Type, new: sats.Type, path: str, writer: WrittenBy, noun: str) -> Iterator[_Pair | TypeChange]:
    if isinstance(old, sats.ArrayType) and isinstance(new, sats.ArrayType):
        yield _Pair(old.item, new.item, f"{path}[]")
    elif isinstance(old, sats.MapType) and isinstance(new, sats.MapType):
        yield from (_Pair(old.key, new.key, f"{path}.key"), _Pair(old.value, new.value, f"{path}.value"))
    elif isinstance(old, sats.ProductType) and isinstance(new, sats.ProductType):
        yield from _members(old, new, path, noun, writer)
    elif isinstance(old, sats.SumType) and isinstance(new, sats.SumType):
        old_item, new_item = sats.option_item(old), sats.option_item(new)
        if old_item is not None and new_item is not None:
            yield _Pair(old_item, new_item, path)
        else:
            yield from _members(old, new, path, "variant", writer)


def _members(
    old: sats.ProductType | sats.SumType, new: sats.ProductType | sats.SumType, path: str, noun: str, writer: WrittenBy
) -> Iterator[_Pair | TypeChange]:
    partners = partners_of(old.members, new.members)
    paired = set(partners.values())
    is_sum = isinstance(old, sats.SumType)
    kept = sorted(paired)

    def path_to(name: str | None, index: int) -> str:
        return f"{path}.{name or index}".removeprefix(".")

    for rank, (index, partner) in enumerate(partners.items()):
        inner = path_to(new.members[partner][0], partner)
        # A field that only made way for another is explained by that one. A variant's position is its tag.
        if index != partner and (is_sum or partner != kept[rank]):
            yield TypeChange(Alteration.MOVED, inner, True, f"{noun} {inner} moved from position {index} to {partner}")
        yield _Pair(old.members[index][1], new.members[partner][1], inner)
    for change, side, known, harmed_by in (
        (Alteration.REMOVED, old, partners.keys(), WrittenBy.CLIENT),
        (Alteration.ADDED, new, paired, WrittenBy.SERVER),
    ):
        for index, (name, kind) in enumerate(side.members):
            if index not in known:
                inner, is_empty = path_to(name, index), sats.resolve(kind) == sats.UNIT
                text = f"{noun} {inner}{'' if is_empty else f' ({_spell(kind)})'} was {change} at position {index}"
                yield TypeChange(change, inner, writer is harmed_by if is_sum else not is_empty, text)


def partners_of(old: tuple[sats.Member, ...], new: tuple[sats.Member, ...]) -> dict[int, int]:
    """The new position of each old member that is still there.

    Names are not in BSATN, so a member keeps its position unless its name shows that it went elsewhere.
    """
    old_places, new_places = _places(old), _places(new)
    by_name = {index: new_places[name] for name, index in old_places.items() if name in new_places}
    taken = set(by_name.values())
    in_place = {index: index for index in range(min(len(old), len(new))) if index not in taken}
    return dict(sorted((in_place | by_name).items()))


def _places(members: tuple[sats.Member, ...]) -> dict[str, int]:
    names = [sats.folded(name or "") for name, _ in members]
    return {name: index for index, name in enumerate(names) if name} if len(set(names)) == len(names) else {}


def _spell(kind: sats.Type) -> str:
    return shortened(sats.describe(kind), 80)
