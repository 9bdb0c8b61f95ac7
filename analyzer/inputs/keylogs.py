"""Loads a TLS key log, and follows it while a live client adds to it."""

import os
from contextlib import suppress

from analyzer.inputs.streams import is_rereadable
from analyzer.inputs.text import decode_text, read_bytes
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.core.keylog import KeyLog


def load_keylog(path: str | None, limits: Limits, from_environment: bool) -> KeyLog:
    keys = KeyLog()
    named = path is not None
    path = path if named else os.environ.get("SSLKEYLOGFILE") if from_environment else None
    if not path:
        return keys
    size = -1

    def read(growing: bool = False) -> list[int]:
        nonlocal size
        data = read_bytes(path, limits, "message_size")
        size = len(data)
        text = decode_text(data, path, errors="replace")
        return keys.add(text[: text.rfind("\n") + 1] if growing else text)  # the last line may be half written

    def refresh() -> None:
        with suppress(OSError, InputError):
            if os.path.getsize(path) != size:
                read(growing=size >= 0)

    if not named:  # the variable is often set for other programs, with no file yet
        keys.refresh = refresh
        refresh()
        return keys
    if (unreadable := read()) and not len(keys):
        raise InputError(f"{path}:{unreadable[0]}: not a TLS key log; its lines are LABEL CLIENT_RANDOM SECRET")
    keys.refresh = refresh if is_rereadable(path) else None
    return keys
