"""Finds the captures under some paths."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

from analyzer.corpus.baseline import SUFFIX
from analyzer.inputs.streams import CaptureStream, natural_order
from analyzer.sources.registry import kind_of
from dissectors.base.errors import InputError

_CAPTURE_NAME = re.compile(
    r".*\.(pcap|pcapng|cap|ntar|har|flows|netlog|netlog\.json)[0-9]*(\.(gz|zst|zstd|lz4))?", re.IGNORECASE | re.DOTALL
)


def captures_under(path: str) -> list[str]:
    """A baseline counts for its capture, so that one which has gone missing is noticed."""
    if not os.path.isdir(path):
        return [path.removesuffix(SUFFIX)]
    return sorted(set(_walk(path)), key=natural_order)


def _walk(top: str) -> Iterator[str]:
    def fail(error: OSError) -> None:
        raise error

    visited = set()
    for folder, subfolders, names in os.walk(top, onerror=fail, followlinks=True):
        visited.add(os.path.realpath(folder))
        subfolders[:] = [
            name
            for name in sorted(subfolders)
            if not name.startswith(".") and os.path.realpath(os.path.join(folder, name)) not in visited
        ]
        for name in names:
            path = os.path.join(folder, name)
            if not name.startswith(".") and (
                name.endswith(SUFFIX) or _CAPTURE_NAME.fullmatch(name) or _is_recording(path)
            ):
                yield path.removesuffix(SUFFIX)


def _is_recording(path: str) -> bool:
    with suppress(OSError, InputError):
        if os.path.isfile(path):
            with CaptureStream(path) as stream:
                return kind_of(stream) is not None
    return False
