"""Finds generated bindings in a folder, and reads their files."""

import os
from collections.abc import Iterator
from pathlib import Path

from analyzer.inputs.text import decode_text, read_bytes
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.protocols.spacetimedb.schema.bindings.languages import Language
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

# What package managers and compilers leave in a project, with the SDK's own bindings among it.
_BUILD_FOLDERS = frozenset(("node_modules", "target", "bin", "obj", "dist", "Library"))
_UNREAL_ENDINGS = (".g.h", ".g.cpp", ".uproject")
_MOST_FOLDERS = 20_000
_MOST_NAMED = 5


def is_bindings_source(path: str) -> bool:
    """A folder, or a source file, which stands for its folder."""
    endings = (*(each.suffix for each in Language), *_UNREAL_ENDINGS)
    return os.path.isdir(path) or (os.path.isfile(path) and path.endswith(endings))


def load_bindings(path: str, limits: Limits) -> ModuleSchema:
    from dissectors.protocols.spacetimedb.schema.bindings.reader import read_bindings

    folder, language = _find(path, limits)
    return read_bindings(language, _files(folder, language, limits), folder, limits)


def _find(path: str, limits: Limits) -> tuple[str, Language]:
    """The bindings in this folder, or else the only ones below it."""
    is_folder = os.path.isdir(path)
    top = path if is_folder else os.path.dirname(path) or os.curdir
    found: list[tuple[str, Language]] = []
    is_unreal = False
    for folder, names in _walk(top):
        is_unreal |= any(name.endswith(_UNREAL_ENDINGS) for name in names)
        found += [
            (folder, language)
            for language in Language
            for name in names
            if name in language.root_names and language.is_root(name, _text(os.path.join(folder, name), limits))
        ]
        if folder == top and (found or not is_folder):
            break
    found = [each for each in dict.fromkeys(found) if is_folder or path.endswith(each[1].suffix)]
    if not found and is_unreal:
        raise InputError(
            f"{path}: Unreal's C++ bindings are not read; give the database's URL instead, "
            "such as http://localhost:3000/v1/database/NAME"
        )
    if not found:
        roots = ", ".join(language.root_names[0] for language in Language)
        raise InputError(
            f"{path}: no generated bindings here; give the folder that `spacetime generate` wrote one of {roots} to"
        )
    if len(found) > 1:
        named = ", ".join(os.path.join(folder, language.root_names[0]) for folder, language in found[:_MOST_NAMED])
        raise InputError(f"{path}: this holds {len(found)} sets of bindings; name one, such as {named}")
    return found[0]


def _files(top: str, language: Language, limits: Limits) -> Iterator[tuple[str, str]]:
    size = 0
    for folder, names in _walk(top):
        for name in names:
            if name.endswith(language.suffix):
                text = _text(path := os.path.join(folder, name), limits)
                if (size := size + len(text)) > limits.schema_size:
                    raise InputError(f"{top}: limit-exceeded: {limits.explain('schema_size')}")
                yield Path(path).relative_to(top).as_posix(), text


def _text(path: str, limits: Limits) -> str:
    if os.path.exists(path) and not os.path.isfile(path):  # opening a pipe would wait for ever
        raise InputError(f"{path}: not a regular file")
    return decode_text(read_bytes(path, limits, "schema_size"), path)


def _walk(top: str) -> Iterator[tuple[str, list[str]]]:
    def fail(error: OSError) -> None:
        raise InputError(f"{error.filename}: {(error.strerror or str(error)).lower()}")

    for count, (folder, subfolders, names) in enumerate(os.walk(top, onerror=fail)):
        if count == _MOST_FOLDERS:
            raise InputError(f"{top}: this holds over {_MOST_FOLDERS:,} folders; name the one with the bindings")
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(".") and name not in _BUILD_FOLDERS)
        yield folder, sorted(name for name in names if not name.startswith("."))
