"""Finds the captures under some paths."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

from analyzer.corpus.baseline import SUFFIX
from analyzer.inputs.streams import PCAP_MAGICS, PCAPNG_MAGIC, natural_order

_CAPTURE_NAME = re.compile(r".*\.(pcap|pcapng|cap|ntar)[0-9]*(\.(gz|zst|zstd|lz4))?", re.IGNORECASE | re.DOTALL)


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
                name.endswith(SUFFIX) or _CAPTURE_NAME.fullmatch(name) or _has_magic(path)
            ):
                yield path.removesuffix(SUFFIX)


def _has_magic(path: str) -> bool:
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(4) in (*PCAP_MAGICS, PCAPNG_MAGIC)
    return False
