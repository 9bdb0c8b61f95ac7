"""Writes output files whole or not at all."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from dissectors.errors import InputError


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
    target = path if is_special else os.path.realpath(path)
    draft = path if is_special else f"{target}.{os.getpid()}.tmp"
    try:
        with open(draft, "wb") as file:
            yield file
            if not is_special:
                file.flush()
                os.fsync(file.fileno())
        if not is_special:
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {(error.strerror or str(error)).lower()}") from None
    finally:
        if not is_special:
            with suppress(OSError):
                os.unlink(draft)
