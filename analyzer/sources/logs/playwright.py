"""Where Playwright's HAR differs from DevTools': its clock, and the files that it attaches."""

import os
import re
from collections.abc import Iterator
from typing import Any

from analyzer.sources.logs.values import HugeValueError, ItemError, nanoseconds

NO_TIME = -1  # of every message, in the minimal mode

_FIRST_WITH_SOCKETS = (1, 61)
_VERSION = re.compile(r"([0-9]{1,4})\.([0-9]{1,4})")
_ATTACHMENT = re.compile(r"(?:resources/)?\w[\w.-]*", re.ASCII)
_EARLIEST_MILLISECONDS = 10**12  # the year 2001; as seconds, it would be thousands of years ahead


def records_sockets(version: str) -> bool:
    release = _VERSION.match(version)
    return release is None or (int(release[1]), int(release[2])) >= _FIRST_WITH_SOCKETS


def message_time(time: Any) -> int | None:
    """Playwright counts milliseconds where DevTools and mitmproxy count seconds."""
    is_milliseconds = type(time) in (int, float) and _EARLIEST_MILLISECONDS <= time < 10 * _EARLIEST_MILLISECONDS
    return nanoseconds(time / 1000 if is_milliseconds else time)


def attachment_path(har: str, name: str) -> str | None:
    """None if it is not there. A HAR may come from anyone, so it can name only a plain file beside itself."""
    path = os.path.join(os.path.dirname(har), name)
    is_beside = os.path.isfile(har) and _ATTACHMENT.fullmatch(name)
    return path if is_beside and os.path.isfile(path) and not os.path.islink(path) else None


def attached_body(path: str, largest: int) -> bytes:
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > largest:
                raise HugeValueError
            return file.read()
    except OSError as error:
        raise _unreadable(path, error) from None


def attached_lines(path: str, largest: int) -> Iterator[bytes | None]:
    """One for each message of a socket, and None for one that is too long."""
    try:
        with open(path, "rb") as file:
            while line := file.readline(largest + 1):
                if len(line) > largest:
                    while line and not line.endswith(b"\n"):
                        line = file.readline(largest)
                    yield None
                elif line.strip():
                    yield line
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: str, error: OSError) -> ItemError:
    return ItemError(f"its attachment {path} cannot be read: {(error.strerror or str(error)).lower()}")
