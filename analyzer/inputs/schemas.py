"""Loads `--schema` files, folders and URLs of every kind."""

import os
import re
from collections.abc import Callable, Iterable
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from analyzer.inputs.bindings import is_bindings_source, load_bindings
from analyzer.inputs.lutra_files import LUTRA_ROOT, LutraFile, lutra_files
from analyzer.inputs.streams import display_name
from analyzer.inputs.text import read_schema_text
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

_URL = re.compile(r"\s*[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_COMMENTS = r"(?:[\s,]|#[^\n]*+)*+"
_SBS_OPENING = re.compile(_COMMENTS + r"module\s+\w++(?!\s*\{)")
_LUTRA_OPENING = re.compile(_COMMENTS + r"(?:(?:type|module|import|submodule|func|const|external)\b|@)")
_SBS_REPOSITORY = re.compile(r'\s*\[\s*\{\s*"(?:name|type_defs)"')  # hat's sbs_repo.json


class _Language(Enum):
    """By the suffix of its files."""

    MODULE_JSON = ".json"
    SBS = ".sbs"
    LUTRA = ".lt"


class Fetched(NamedTuple):
    schema: ModuleSchema
    document: bytes


Fetch = Callable[[str, Limits], Fetched]  # the caller brings one, since nothing at this layer opens a socket


def is_url(path: str) -> bool:
    return _URL.match(path) is not None


def split_schema_option(option: str) -> tuple[str | None, str]:
    """The database, if one is named, and the path or URL."""
    database, equals, path = option.partition("=")
    named = equals and database and not os.path.exists(option) and not {"/", "\\"} & set(database)
    return (database, path) if named else (None, option)


def load_schemas(options: Iterable[str], limits: Limits, fetch: Fetch | None = None) -> Schemas:
    schemas = Schemas()
    sbs_files: list[tuple[str, str]] = []
    lutra: dict[Path, LutraFile] = {}
    limits.make_room()
    for option in dict.fromkeys(options):
        database, path = split_schema_option(option)
        if os.path.isfile(os.path.join(path, LUTRA_ROOT)):
            path = os.path.join(path, LUTRA_ROOT)
        if is_url(path):
            if fetch is None:
                raise InputError("a schema cannot come from a URL here; save it, and name the file")
            schemas.modules.given.setdefault(database, []).append(fetch(path, limits).schema)
            continue
        if is_bindings_source(path):
            schemas.modules.given.setdefault(database, []).append(load_bindings(path, limits))
            continue
        source, text = display_name(path), read_schema_text(path, limits)
        language = _language(path, text)
        if language is _Language.LUTRA:
            for file in lutra_files(Path(path), text, limits):
                lutra.setdefault(Path(os.path.abspath(file.source)), file)
        elif not text.strip():
            raise InputError(f"{source}: the file is empty")
        elif language is _Language.SBS:
            sbs_files.append((source, text))
        else:
            schemas.modules.given.setdefault(database, []).append(read_module_schema(text, source, limits))
    if sbs_files:
        from dissectors.formats.sbs.schema import Repository

        schemas.sbs = Repository(sbs_files, limits)
    if lutra:
        from dissectors.formats.lutra.schema import Project

        schemas.lutra = Project(lutra.values())
    return schemas


def load_module_schema(option: str, limits: Limits, fetch: Fetch) -> ModuleSchema:
    """The module that one file, folder or URL describes."""
    for module in load_schemas([option], limits, fetch).modules.all_given():
        if module.bare_type is None:
            return module
    name = display_name(split_schema_option(option)[1])
    raise InputError(f"{name}: not the schema of a SpacetimeDB module; give its JSON, its bindings or its URL")


def _language(path: str, text: str) -> _Language:
    if _SBS_REPOSITORY.match(text):
        return _Language.SBS
    for language in _Language:
        if Path(path).suffix.lower() == language.value:
            return language
    if _SBS_OPENING.match(text):
        return _Language.SBS
    return _Language.LUTRA if _LUTRA_OPENING.match(text) else _Language.MODULE_JSON
