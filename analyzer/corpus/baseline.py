"""The baseline file. Every release must read every format that an earlier one wrote."""

import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from analyzer.corpus.compare import DIGESTS, RECORD_SECTIONS
from analyzer.inputs.options import Options
from analyzer.inputs.schemas import is_url, split_schema_option
from analyzer.inputs.text import decode_text, read_bytes
from analyzer.report.document import Json
from analyzer.report.outfiles import replacing
from analyzer.report.safeguards import BASELINE, OwnOutput
from analyzer.report.terminal import to_json
from dissectors.base.errors import InputError
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.formats.sats_meta import ShapeError, member

FORMAT = 1
SUFFIX = ".baseline.json"

Schema = tuple[str | None, str]  # a database, and a path


class TooNewError(InputError):
    pass


@dataclass(frozen=True, slots=True)
class Recipe:
    """The options that a capture is read with. Paths are absolute here and relative in the file."""

    schemas: tuple[Schema, ...] = ()
    keylog: str | None = None
    decode_as: tuple[str, ...] = ()
    engine: str | None = None
    limits: dict[str, int] = field(default_factory=dict)

    @classmethod
    def from_flags(
        cls,
        schemas: tuple[str, ...],
        keylog: str | None,
        decode_as: tuple[str, ...],
        engine: str | None,
        limits: dict[str, int],
    ) -> "Recipe":
        named = tuple(
            (database, path if is_url(path) else os.path.abspath(path))
            for database, path in map(split_schema_option, schemas)
        )
        return cls(named, keylog and os.path.abspath(keylog), decode_as, engine, limits)

    def overridden_by(self, given: "Recipe") -> "Recipe":
        changes = {
            name: value for name in ("schemas", "keylog", "decode_as", "engine") if (value := getattr(given, name))
        }
        return replace(self, **changes, limits=self.limits | given.limits)

    def options(self) -> Options:
        schemas = tuple(f"{database}={path}" if database else path for database, path in self.schemas)
        limits = Limits.of(self.limits)
        return Options(
            schemas, self.keylog, self.decode_as, self.engine or "scapy", limits, keylog_from_environment=False
        )


def read_baseline(path: str) -> tuple[Recipe, Json]:
    text = decode_text(read_bytes(path, DEFAULT_LIMITS, "message_size"), path)
    try:
        document = json.loads(text)
        version = member(document, "baseline_format", int, ())
        if version > FORMAT:
            raise TooNewError(
                f"{path}: baseline format {version} is newer than this release reads ({FORMAT}); upgrade analyze"
            )
        if version < 1:
            raise ShapeError(f"there is no baseline format {version}", ())
        return _recipe(member(document, "options", dict, ()), Path(path).parent), _expected(
            member(document, "expected", dict, ())
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}:{error.colno}: the baseline is corrupt: {error.msg.lower()}") from None
    except TooNewError:
        raise
    except (ShapeError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: the baseline is corrupt: {error}") from None


def write_baseline(path: str, recipe: Recipe, snapshot: Json) -> bool:
    """Returns False if the file already says exactly this."""
    folder = os.path.realpath(Path(path).parent)

    def relative(target: str) -> str:
        parent, name = os.path.split(target)
        real = os.path.join(os.path.realpath(parent), name)
        try:
            return Path(os.path.relpath(real, folder)).as_posix()
        except ValueError:  # on Windows, no relative path leads to another drive
            raise InputError(
                f"{target} is on another drive than {path}, which stores no absolute path; copy it into the corpus"
            ) from None

    options = {
        "schemas": [{"database": database, "path": relative(schema)} for database, schema in recipe.schemas],
        "keylog": recipe.keylog and relative(recipe.keylog),
        "decode_as": recipe.decode_as,
        "engine": recipe.engine,
        "limits": recipe.limits,
    }
    document = {
        "baseline_format": FORMAT,
        "options": {name: value for name, value in options.items() if value},
        "expected": snapshot,
    }
    return write_if_changed(path, (to_json(document, indent=1) + "\n").encode(), BASELINE)


def write_if_changed(path: str, data: bytes, own: OwnOutput) -> bool:
    if os.path.isfile(path) and Path(path).read_bytes() == data:
        return False
    with replacing(path, own=own) as file:
        file.write(data)
    return True


def _recipe(options: Json, folder: Path) -> Recipe:
    def absolute(path: str) -> str:
        return os.path.normpath(os.path.join(os.path.realpath(folder), path))

    schemas = tuple(
        (member(entry, "database", str, (), default="") or None, absolute(member(entry, "path", str, ())))
        for entry in member(options, "schemas", list, (), default=[])
    )
    if any(database and is_url(database) for database, _ in schemas):  # `options()` would make it one to fetch
        raise ShapeError("the name of a database cannot be a URL", ())
    keylog = member(options, "keylog", str, (), default="")
    decode_as = tuple(map(str, member(options, "decode_as", list, (), default=[])))
    engine = member(options, "engine", str, (), default="") or None
    return Recipe(
        schemas,
        absolute(keylog) if keylog else None,
        decode_as,
        engine,
        member(options, "limits", dict, (), default={}),
    )


def _expected(expected: Any) -> Json:
    """A baseline with parts missing would pass anything, so each must be there."""
    member(member(expected, "capture", dict, ()), "packets", int, ())
    member(expected, "finding_codes_known", str, ())
    for section in ("messages", "finding_counts"):
        member(expected, section, dict, ())
    for section in RECORD_SECTIONS:
        for name in member(expected, section, dict, ()):
            member(expected[section], name, dict, ())
    for kind in DIGESTS:
        member(member(expected, "digests", dict, ()), kind, dict, ())
    checked: Json = expected
    return checked
