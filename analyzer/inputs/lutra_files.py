"""Finds the files of a Lutra project."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from analyzer.inputs.text import read_schema_text
from dissectors.base.limits import Limits

LUTRA_ROOT = "module.lt"

_SUBMODULE = re.compile(r"(?:\s|#[^\n]*+)*+submodule\b")
_OUTWARD_PATH = re.compile(r"\b(?:project|super)\s*::")


class LutraFile(NamedTuple):
    source: str
    module_path: tuple[str, ...]
    text: str


def lutra_files(path: Path, text: str, limits: Limits) -> Iterator[LutraFile]:
    """This file, and those that it can refer to."""
    module_path: tuple[str, ...] = ()
    if _SUBMODULE.match(text):
        project = _project_around(path, limits) if _OUTWARD_PATH.search(text) else []
        if any(os.path.abspath(file.source) == os.path.abspath(path) for file in project):
            yield from project
            return
        module_path = (Path(os.path.abspath(path)).parent.name if path.name == LUTRA_ROOT else path.stem,)
    yield LutraFile(str(path), module_path, text)
    if path.name == LUTRA_ROOT:
        yield from _submodules(path.parent, module_path, limits)


def _project_around(submodule: Path, limits: Limits) -> list[LutraFile]:
    for folder in Path(os.path.abspath(submodule)).parents:
        if not (root := folder / LUTRA_ROOT).is_file():
            break
        if not _SUBMODULE.match(text := read_schema_text(str(root), limits)):
            return list(lutra_files(root if submodule.is_absolute() else Path(os.path.relpath(root)), text, limits))
    return []


def _submodules(folder: Path, module_path: tuple[str, ...], limits: Limits) -> Iterator[LutraFile]:
    for entry in sorted(folder.iterdir()):
        is_folder = entry.is_dir() and not entry.is_symlink()
        file = entry / LUTRA_ROOT if is_folder else entry
        if file.suffix == ".lt" and entry.name != LUTRA_ROOT and file.is_file():
            text = read_schema_text(str(file), limits)
            if _SUBMODULE.match(text):
                yield LutraFile(str(file), (*module_path, entry.stem), text)
                if is_folder:
                    yield from _submodules(entry, (*module_path, entry.stem), limits)
