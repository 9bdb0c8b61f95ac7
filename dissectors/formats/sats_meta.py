"""SATS types as values: the AlgebraicType meta-type of each generation, and types read from its JSON."""

from typing import Any

from dissectors.base.errors import Step
from dissectors.formats import sats
from dissectors.formats.sats import UNIT, ArrayType, Member, ProductType, Ref, SumType, Type, Typespace


def _meta_type(generation: str) -> Ref:
    space = Typespace(names={0: "AlgebraicType"})
    itself = Ref(space, 0)
    members = ArrayType(ProductType((("name", sats.option("String")), ("algebraic_type", itself))))
    ref: Member = ("Ref", "U32")
    sum_: Member = ("Sum", ProductType((("variants", members),)))
    product: Member = ("Product", ProductType((("elements", members),)))
    array: Member = ("Array", itself)
    map_: Member = ("Map", ProductType((("key_ty", itself), ("ty", itself))))
    if generation == "0.11":
        names = ("Bool", *sats.INTEGERS[:-2], "F32", "F64", "String")
        builtin = SumType((*((name, UNIT) for name in names), array, map_))
        space.types.append(SumType((sum_, product, ("Builtin", builtin), ref)))
    else:
        maps = [map_] if generation == "0.12" else []
        space.types.append(SumType((ref, sum_, product, array, *maps, *((name, UNIT) for name in sats.PRIMITIVES))))
    return itself


META_TYPES: dict[str, Type] = {
    "AlgebraicType": _meta_type("1.0"),
    "AlgebraicType@0.12": _meta_type("0.12"),
    "AlgebraicType@0.11": _meta_type("0.11"),
}


class ShapeError(Exception):
    """JSON that is not what a schema holds at this place."""

    def __init__(self, cause: str, place: tuple[Step, ...]) -> None:
        super().__init__(cause)
        self.place = place


_KINDS = {dict: "an object", list: "an array", str: "a string", int: "an integer", bool: "true or false"}


def whole(value: Any) -> Any:
    """Some tools save a schema with its integers as floats, such as `"Ref": 6.0`."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def member(holder: Any, key: str, kind: type, place: tuple[Step, ...], default: Any = None) -> Any:
    """`holder[key]`, which must be of that JSON kind, and must be there unless it has a default."""
    if not isinstance(holder, dict):
        raise ShapeError("expected an object", place)
    value = whole(holder.get(key))
    if value is None:
        if default is None:
            raise ShapeError(f"the key {key!r} is missing", place)
        return default
    if kind is not object and type(value) is not kind:
        raise ShapeError(f"{key!r} must be {_KINDS[kind]}", (*place, key))
    return value


class TypeReader:
    """Reads types in the JSON of any generation, for a typespace of known size."""

    def __init__(self, space: Typespace, size: int) -> None:
        self._space = space
        self._size = size

    def type(self, value: Any, place: tuple[Step, ...]) -> Type:
        if not isinstance(value, dict) or len(value) != 1:
            raise ShapeError('expected a type, such as {"U32": []}', place)
        ((tag, payload),) = value.items()
        if tag in sats.PRIMITIVES:
            return str(tag)
        place = (*place, tag)
        match tag:
            case "Ref":
                return self.ref(whole(payload), place)
            case "Product":
                return self.product(payload, place)
            case "Sum":
                return SumType(self._members(payload, "variants", place))
            case "Array":
                return ArrayType(self.type(payload, place))
            case "Builtin":
                return self.type(payload, place)
            case "Map":
                return sats.MapType(self.field(payload, "key_ty", place), self.field(payload, "ty", place))
        raise ShapeError(f"unknown type {tag!r}", place)

    def field(self, holder: Any, key: str, place: tuple[Step, ...]) -> Type:
        return self.type(member(holder, key, object, place), (*place, key))

    def ref(self, index: Any, place: tuple[Step, ...]) -> Ref:
        if type(index) is not int:
            raise ShapeError("a type reference must be an integer", place)
        if not 0 <= index < self._size:
            held = f"holds {self._size}" if self._size else "is missing; save the schema of the whole database"
            raise ShapeError(f"refers to type {index}, but the typespace {held}", place)
        return Ref(self._space, index)

    def product(self, value: Any, place: tuple[Step, ...]) -> ProductType:
        return ProductType(self._members(value, "elements", place))

    def _members(self, holder: Any, key: str, place: tuple[Step, ...]) -> tuple[Member, ...]:
        members = []
        for index, element in enumerate(member(holder, key, list, place)):
            inner = (*place, key, index)
            kind = self.field(element, "algebraic_type", inner)
            members.append((optional_name(element.get("name"), (*inner, "name")), kind))
        return tuple(members)


def optional_name(value: Any, place: tuple[Step, ...]) -> str | None:
    match value:
        case {"some": str(name)} | {"0": str(name)} | [0, str(name)] | str(name):
            return name
        case None | {"none": _} | {"1": _} | [1, _]:
            return None
    raise ShapeError('expected a name, such as {"some": "id"}', place)
