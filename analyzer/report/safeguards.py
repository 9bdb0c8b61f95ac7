"""Refuses an output that would destroy an input, as `--output *.pcap` would, before any work is done."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from analyzer.inputs.streams import CaptureStream
from analyzer.inputs.text import decode_text
from analyzer.sources.registry import kind_of
from dissectors.base.errors import InputError

_HEAD_SIZE = 1 << 16
_KEY_LOG_LINE = re.compile(r"^(?:CLIENT|SERVER|EXPORTER)_[A-Z_0-9]+ [0-9a-fA-F]{64} ", re.MULTILINE)
_SCHEMA_KEY = re.compile(r'\A[^{]{0,500}\{\s*(?:"V\d+"\s*:\s*\{\s*)?"(?:sections|typespace|entities)"\s*:\s*[\[{]')
_BASELINE_KEY = re.compile(r'\A\s*\{\s*"baseline_format"')


def refuse_to_overwrite(
    output: str, inputs: Iterable[str], is_ours: Callable[[bytes], bool] = lambda head: False
) -> None:
    """`is_ours` tells by its first bytes a capture that this very command wrote before."""
    if output == "-":
        return
    if os.path.isdir(output):
        raise InputError(f"{output}: cannot write: this is a folder")
    if not os.path.isdir(folder := os.path.dirname(output) or "."):
        raise InputError(f"{output}: cannot write: there is no folder {folder}")
    if not os.path.isfile(output):
        return
    for path in inputs:
        with suppress(OSError):
            same = os.path.samestat(os.fstat(0) if path == "-" else os.stat(path), os.stat(output))
            if same or (os.path.isdir(path) and Path(output).resolve().is_relative_to(Path(path).resolve())):
                raise InputError(f"{output}: this is an input too; write to another file")
    if kind := _precious(output, is_ours):
        raise InputError(f"{output}: this is {kind}, which no output replaces; write to another file")


def _precious(path: str, is_ours: Callable[[bytes], bool]) -> str | None:
    try:
        with CaptureStream(path) as stream:
            kind, head = kind_of(stream), stream.read(_HEAD_SIZE)
    except InputError:  # a file that cannot be read can still be written
        return None
    text = decode_text(head, path, errors="replace")
    if kind:
        return None if is_ours(head) else "a capture"
    if _KEY_LOG_LINE.search(text):
        return "a TLS key log"
    if head and (_SCHEMA_KEY.match(text) or path.lower().endswith((".sbs", ".lt"))):
        return "a schema"
    return "a baseline" if _BASELINE_KEY.match(text) else None
