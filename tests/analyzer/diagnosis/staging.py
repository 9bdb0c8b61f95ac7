"""Scenes: small recordings that each make the product say something, or that are healthy twins of such.

A module of `scenes/` declares them with `@shows(CODE)` and `@twin(CODE)`. A scene returns what `save` takes, or a
path, or a tuple of that and more arguments. Without a --schema among those, it gets the pets' schema. A `File` among
them is saved under its name, and a context manager is held while the scene plays.
"""

import contextlib
import io
import json
import os
import pkgutil
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from analyzer.cli import run
from dissectors.base import words
from tests.support.packets import pcap
from tests.support.paths import PETS

NO_SCHEMA = "(no schema)"

_SCENES = defaultdict(list)
_PROSE = re.compile(r"(Findings|Malformed payloads) \(")


@dataclass(frozen=True)
class File:
    name: str
    content: str
    prefix: str = ""  # of the argument that names it


class Scene(NamedTuple):
    code: str
    is_twin: bool
    build: Callable
    arguments: tuple

    @property
    def name(self):
        return " ".join([self.build.__name__, *map(_label, self.arguments)])


class Played(NamedTuple):
    text: str
    report: dict
    templates: frozenset


def _label(argument):
    return re.sub(r"\s+", " ", str(getattr(argument, "__name__", argument)))[:60]


def _declare(code, is_twin, cases):
    def register(build):
        for case in cases or [()]:
            arguments = case if isinstance(case, tuple) else (case,)
            _SCENES[build.__module__.rpartition(".")[2]].append(Scene(code, is_twin, build, arguments))
        return build

    return register


def shows(code, *cases):
    """Each case is the arguments of one scene."""
    return _declare(code, False, cases)


def twin(code, *cases):
    return _declare(code, True, cases)


@cache
def all_scenes():
    for module in pkgutil.iter_modules([str(Path(__file__).with_name("scenes"))]):
        import_module(f"{__package__}.scenes.{module.name}")
    return dict(sorted(_SCENES.items()))


@cache
def play(scene):
    built = scene.build(*scene.arguments)
    content, *more = built if isinstance(built, tuple) else (built,)
    conditions = [each for each in more if hasattr(each, "__exit__") and not isinstance(each, Path)]
    more = [each for each in more if each not in conditions]
    schema = [] if NO_SCHEMA in more or "--schema" in more else ["--schema", PETS]
    templates, fill = set(), words._fill

    def noting(template, values):
        templates.add(template)
        return fill(template, values)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.ExitStack() as stack:
        for condition in conditions:
            stack.enter_context(condition)
        arguments = [
            _saved(content),
            *(_saved(each, n) for n, each in enumerate([*schema, *more]) if each != NO_SCHEMA),
        ]
        with patch.object(words, "_fill", noting):
            text = _run(arguments)
        report = json.loads(_run([*arguments, "--json"]))
    command = " ".join(["$ analyze", *map(str, arguments)])
    return Played(f"{command}\n{_prose(text)}{_hints(report)}{_keys(report)}", report, frozenset(templates))


def _saved(content, number=None):
    """A string is an argument, unless it is the recording itself."""
    if isinstance(content, File):
        Path(content.name).write_text(content.content, "utf-8")
        return content.prefix + content.name
    if isinstance(content, Path):
        return shutil.copytree(content, content.name) if content.is_dir() else shutil.copy(content, content.name)
    if isinstance(content, str) and number is not None:
        return content
    content = content.encode() if isinstance(content, str) else content
    path = Path("recording" if number is None else f"file{number}")
    path.write_bytes(content if isinstance(content, bytes) else pcap(getattr(content, "segments", content)))
    return path


def _run(arguments):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), patch.dict(os.environ, SSLKEYLOGFILE=""):
        assert run([str(each) for each in arguments]) == 0
    return out.getvalue()


def _prose(text):
    """The opening and the findings. The tables between them have tests of their own."""
    blocks = text.split("\n\n")
    return "\n\n".join(block.rstrip("\n") for block in (blocks[1], *filter(_PROSE.match, blocks[2:]))) + "\n"


def _hints(report):
    """They stand beside failed calls, in the tables that `_prose` leaves out."""
    lines = [
        f"  {name}: {error['error']} ({error['hint']})\n"
        for name, figures in (report["reducers"] | report["procedures"]).items()
        for error in figures["errors"]
        if "hint" in error
    ]
    return f"\nFailed calls\n{''.join(lines)}" if lines else ""


def _keys(report):
    keys = ("severity", "party", "why", "packet", "connection", "direction")
    lines = (f"  {each['code']}: {' '.join(str(each[key]) for key in keys)}\n" for each in report["causes"])
    return f"\nJSON ({', '.join(keys)})\n{''.join(lines)}"
