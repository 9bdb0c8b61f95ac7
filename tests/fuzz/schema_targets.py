"""The readers of bindings, saved SBS repositories and Lutra's computed types. None may raise or hang."""

import contextlib
import functools

from dissectors.base.errors import InputError
from dissectors.formats import bsatn
from dissectors.protocols.spacetimedb.schema.bindings.languages import Language
from dissectors.protocols.spacetimedb.schema.bindings.reader import read_bindings
from dissectors.protocols.spacetimedb.schema.comparison import compare_schemas
from dissectors.wire.codec import BinaryCodec
from tests.fuzz.targets import LIMITS, schema
from tests.support.agreement import assert_fast_path_agrees
from tests.support.paths import DATA

LUTRA = b"""module geo { type Point: {x: module::Small, y: [Text]} type Small: std::ops::Ordering }
type Maybe: {for f: F in geo::Point do f: F?}
type Deep: {for f: F in {a: Maybe} do {for g: G in F do g: [G]}}
type Check: func (x: Int32 = 1): Deep
"""


@functools.cache
def _files(folder):
    top = DATA / "bindings" / folder
    return {path.relative_to(top).as_posix(): path.read_text() for path in sorted(top.rglob("*.*"))}


def bindings(language, folder, data):
    """The first byte picks the file that the rest replaces. What loads must decode, and equal itself."""
    files = _files(folder)
    changed = {list(files)[data[0] % len(files)]: data[1:].decode(errors="replace")} if data else {}
    with contextlib.suppress(InputError):
        module = read_bindings(language, (files | changed).items(), folder, LIMITS)
        assert not compare_schemas(module, module)
        compare_schemas(read_bindings(language, files.items(), folder, LIMITS), module)
        for name in module.names():
            assert_fast_path_agrees(BinaryCodec(bsatn.Builder().construct(module.find(name)), LIMITS), bytes(16))


def _seeds(folder):
    return [bytes([index]) + text.encode() for index, text in enumerate(_files(folder).values())]


TARGETS = {
    **{
        f"{folder}-bindings": (functools.partial(bindings, language, folder), functools.partial(_seeds, folder))
        for folder, language in {
            "typescript": Language.TYPESCRIPT,
            "typescript-1.0": Language.TYPESCRIPT,
            "typescript-1.6": Language.TYPESCRIPT,
            "csharp": Language.CSHARP,
            "rust": Language.RUST,
        }.items()
    },
    "sbs-repository": (functools.partial(schema, "sbs"), lambda: [(DATA / "sbs_repo.json").read_bytes()]),
    "lutra-comprehensions": (functools.partial(schema, "lt"), lambda: [LUTRA]),
}
