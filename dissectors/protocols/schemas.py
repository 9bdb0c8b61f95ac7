"""Every schema that one analysis knows, and the codec for a format and a type name."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from construct import Construct

from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import suggestion
from dissectors.formats import bsatn, sats
from dissectors.formats.satn_json import JsonCodec
from dissectors.formats.sats_meta import META_TYPES
from dissectors.formats.sbs import encoding as sbs
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas
from dissectors.wire.codec import BinaryCodec, WireCodec

if TYPE_CHECKING:  # these two import lark, which only their own schemas need
    from dissectors.formats.lutra.schema import Project
    from dissectors.formats.sbs.schema import Repository

FORMATS = ("bsatn", "satn-json", "sbs", "lutra")

_BUILT_IN_SATS: dict[str, sats.Type] = {
    **{name: name for name in sats.PRIMITIVES},
    **{name.lower(): name for name in sats.PRIMITIVES},
    **sats.SPECIAL_TYPES,
    **META_TYPES,
}


@dataclass(slots=True)
class Schemas:
    modules: ModuleSchemas = field(default_factory=ModuleSchemas)
    sbs: "Repository | None" = None
    lutra: "Project | None" = None

    def find_sbs(self, name: str) -> Construct | None:
        return (self.sbs.find(name) if self.sbs else None) or sbs.SIMPLE_TYPES.get(name)

    def codec(self, format_name: str, type_name: str | None, limits: Limits) -> WireCodec:
        """`type_name` is None for the one type of a bare-type schema."""
        if format_name not in FORMATS:
            raise InputError(f"unknown format {format_name!r}; the formats are {', '.join(FORMATS)}")
        name = (type_name or "").strip()
        if format_name == "lutra":
            from dissectors.formats.lutra.schema import Project

            project = self.lutra or Project([])
            return BinaryCodec(_found(project.find(name), name, project.names(), "Lutra"), limits, exact=False)
        item_name, depth = _strip_arrays(name)
        if format_name == "sbs":
            construct = _found(self.find_sbs(item_name), item_name, self.sbs.names() if self.sbs else [], "SBS")
            for _ in range(depth):
                construct = sbs.Array(construct)
            return BinaryCodec(construct, limits)
        kind = self._sats_type(item_name)
        for _ in range(depth):
            kind = sats.ArrayType(kind)
        construct = bsatn.Builder().construct(kind)
        return BinaryCodec(construct, limits) if format_name == "bsatn" else JsonCodec(construct, limits)

    def _sats_type(self, name: str) -> sats.Type:
        modules = list(self.modules.all_given())
        self.modules.used.update(modules)
        candidates = [
            *(module.find(name) for module in modules),
            _BUILT_IN_SATS.get(name),
            *(module.bare_type for module in modules),
        ]
        for kind in candidates:
            if kind is not None:
                return kind
        raise _unknown_type(name, [known for module in modules for known in module.names()], "module")


def _strip_arrays(name: str) -> tuple[str, int]:
    depth = 0
    while name.startswith("[") and name.endswith("]"):
        name, depth = name[1:-1].strip(), depth + 1
    return name, depth


def _found(construct: Construct | None, name: str, known: list[str], language: str) -> Construct:
    if construct is None:
        raise _unknown_type(name, known, language)
    return construct


def _unknown_type(name: str, known: list[str], language: str) -> InputError:
    if not known:
        return InputError(f"no type {name!r}: no {language} schema defines any; give one with --schema")
    hint = suggestion(name, known, 0.5) or f"; it has {', '.join(known[:8])}{', ...' if len(known) > 8 else ''}"
    return InputError(f"the schema has no type {name!r}{hint}" if name else f"a type is needed{hint}")
