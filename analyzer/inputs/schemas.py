"""Loads `--schema` files of every kind."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from analyzer.inputs.streams import display_name
from analyzer.inputs.text import decode_text, read_bytes
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema

_COMMENTS = r"(?:[\s,]|#[^\n]*+)*+"
_SBS_OPENING = re.compile(_COMMENTS + r"module\s+\w++(?!\s*\{)")
_LUTRA_OPENING = re.compile(_COMMENTS + r"(?:(?:type|module|import|submodule|func|const|external)\b|@)")
_SUBMODULE = re.compile(_COMMENTS + r"submodule\b")
_LUTRA_ROOT = "module.lt"

LutraFile = tuple[str, tuple[str, ...], str]


def split_schema_option(option: str) -> tuple[str | None, str]:
    """The database, if one is named, and the path."""
    database, equals, path = option.partition("=")
    named = equals and database and not os.path.exists(option) and not {"/", "\\"} & set(database)
    return (database, path) if named else (None, option)


def load_schemas(options: Iterable[str], limits: Limits) -> Schemas:
    schemas, sources = Schemas(), dict[str | None, str]()
    sbs_files: list[tuple[str, str]] = []
    lutra_files: dict[Path, LutraFile] = {}
    limits.make_room()
    for option in dict.fromkeys(options):
        database, path = split_schema_option(option)
        if os.path.isfile(os.path.join(path, _LUTRA_ROOT)):
            path = os.path.join(path, _LUTRA_ROOT)
        source, text = display_name(path), _read(path, limits)
        language = _language(path, text)
        if language == "sbs":
            sbs_files.append((source, text))
        elif language == "lt":
            for file in _lutra_files(Path(path), text, limits):
                lutra_files.setdefault(Path(file[0]).absolute(), file)
        elif database in sources:
            advice = "name each one's database, as --schema DATABASE=FILE" if database is None else "give one for each"
            raise InputError(
                f"{source}: {sources[database]} is already the schema of {database or 'all databases'}; {advice}"
            )
        else:
            schemas.modules.given[database], sources[database] = read_module_schema(text, source, limits), source
    if sbs_files:
        from dissectors.formats.sbs.schema import Repository

        schemas.sbs = Repository(sbs_files)
    if lutra_files:
        from dissectors.formats.lutra.schema import Project

        schemas.lutra = Project(lutra_files.values())
    return schemas


def _read(path: str, limits: Limits) -> str:
    text = decode_text(read_bytes(path, limits, "schema_size"), display_name(path))
    if not text.strip() and Path(path).suffix != ".lt":
        raise InputError(f"{display_name(path)}: the file is empty")
    return text


def _language(path: str, text: str) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix in ("sbs", "lt", "json"):
        return suffix
    return "sbs" if _SBS_OPENING.match(text) else "lt" if _LUTRA_OPENING.match(text) else "json"


def _lutra_files(path: Path, text: str, limits: Limits) -> Iterator[LutraFile]:
    if _SUBMODULE.match(text):
        yield str(path), (path.absolute().parent.name if path.name == _LUTRA_ROOT else path.stem,), text
        return
    yield str(path), (), text
    if path.name == _LUTRA_ROOT:
        yield from _submodules(path.parent, (), limits)


def _submodules(folder: Path, module_path: tuple[str, ...], limits: Limits) -> Iterator[LutraFile]:
    for entry in sorted(folder.iterdir()):
        is_folder = entry.is_dir() and not entry.is_symlink()
        file = entry / _LUTRA_ROOT if is_folder else entry
        if file.suffix == ".lt" and entry.name != _LUTRA_ROOT and file.is_file():
            text = _read(str(file), limits)
            if _SUBMODULE.match(text):
                yield str(file), (*module_path, entry.stem), text
                if is_folder:
                    yield from _submodules(entry, (*module_path, entry.stem), limits)
