"""Where shells and consoles differ, above all on Windows, and standard streams that are closed."""

import errno
import glob
import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

_VIRTUAL_TERMINAL = 0x0004


def is_windows() -> bool:
    return sys.platform == "win32"


def expanded(paths: Iterable[str]) -> list[str]:
    """Windows shells leave wildcards to the program. Click would expand those in filters too, so its way is off."""
    found: list[str] = []
    for path in paths:
        is_pattern = is_windows() and {"*", "?"} & set(path) and not os.path.exists(path)
        found += (sorted(glob.glob(path.replace("[", "[[]"))) if is_pattern else None) or [path]
    return found


def is_closed_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError) or (
        is_windows() and error.errno == errno.EINVAL and error.filename is None
    )


def discard_output() -> None:
    """Python flushes once more on exit, and needs somewhere to write."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def takes_escapes(console: TextIO) -> bool:
    """A Windows console shows escape sequences as text until it is told not to."""
    if not is_windows():
        return True
    import ctypes
    from importlib import import_module

    kernel, mode = vars(ctypes)["windll"].kernel32, ctypes.c_ulong()
    handle = ctypes.c_void_p(import_module("msvcrt").get_osfhandle(console.fileno()))
    return bool(
        kernel.GetConsoleMode(handle, ctypes.byref(mode))
        and kernel.SetConsoleMode(handle, mode.value | _VIRTUAL_TERMINAL)
    )


def fill_closed_streams() -> None:
    """Each is opened the wrong way round, so that using it is an error and no other file takes its number."""
    for name, access, mode in (("stdin", os.O_WRONLY, "r"), ("stdout", os.O_RDONLY, "w"), ("stderr", os.O_WRONLY, "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, access), mode))


def unwind_on_termination() -> None:
    """So that drafts are removed and workers stopped."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
