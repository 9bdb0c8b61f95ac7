"""Writes output files whole or not at all."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from dissectors.base.errors import InputError


def refuse_to_overwrite(output: str, inputs: Iterable[str]) -> None:
    for path in inputs:
        with suppress(OSError):
            same = os.path.samestat(os.fstat(0) if path == "-" else os.stat(path), os.stat(output))
            if same and os.path.isfile(output):
                raise InputError(f"{output}: this is an input too; write to another file")


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. `-` is standard output."""
    if path == "-":
        yield sys.stdout.buffer
        return
    is_special = os.path.exists(path) and not os.path.isfile(path)  # such as a pipe, which cannot be replaced
    try:
        with open(path, "wb") if is_special else _drafted(os.path.realpath(path)) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot write: {(error.strerror or str(error)).lower()}") from None


@contextmanager
def _drafted(target: str) -> Iterator[BinaryIO]:
    draft = f"{target}.{os.getpid()}.tmp"
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)
