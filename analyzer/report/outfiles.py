"""Writes output files whole or not at all."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from analyzer.report.safeguards import PLAIN_TEXT, OwnOutput, refuse_to_overwrite
from dissectors.base.errors import InputError

_DRAFTS: set[str] = set()


def discard_drafts() -> None:
    while _DRAFTS:
        with suppress(OSError):
            os.unlink(_DRAFTS.pop())


@contextmanager
def replacing(path: str, mode: int = 0o666, own: OwnOutput = PLAIN_TEXT) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. `-` is standard output.

    It gives no access that `mode` does not, or that the file it replaces did not.
    """
    if path == "-":
        yield sys.stdout.buffer
        return
    is_special = os.path.exists(path) and not os.path.isfile(path)  # such as a pipe, which cannot be replaced
    try:
        with open(path, "wb") if is_special else _drafted(path, mode, own) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot write: {(error.strerror or str(error)).lower()}") from None


@contextmanager
def _drafted(path: str, mode: int, own: OwnOutput) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    draft = f"{target}.{os.getpid()}.tmp"
    _DRAFTS.add(draft)
    with suppress(OSError):
        mode &= os.stat(target).st_mode | 0o600
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        refuse_to_overwrite(path, (), own)  # a recording may have begun there since the command did
        os.replace(draft, target)
    finally:
        _DRAFTS.discard(draft)
        with suppress(OSError):
            os.unlink(draft)


def mode_of(paths: Iterable[str]) -> int:
    """For a copy of these files, which must be no easier to read than any of them. A stream counts as private."""
    mode = 0o666
    for path in paths:
        mode &= os.stat(path).st_mode | 0o600 if os.path.isfile(path) else 0o600
    return mode
