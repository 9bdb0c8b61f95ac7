"""Runs a generator in a second process, so that files are read while what came before is decoded."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, NoReturn, TypeVar

from dissectors.base.errors import InputError

T = TypeVar("T")

_WORTH_A_PROCESS = 1 << 21  # bytes of capture
_PIPE_SIZE = 1 << 20


def pays_off(size: int | None) -> bool:
    """Only a fork starts quickly enough, and that is safe only on Linux and with no other thread."""
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and len(os.sched_getaffinity(0)) > 1
        and (size or 0) >= _WORTH_A_PROCESS
    )


@contextmanager
def in_second_process(items: Iterator[T]) -> Iterator[Iterator[T]]:
    """`items` must not have started. Raises `OSError` if the system has no process to spare."""
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb") as sink:
        if not (child := os.fork()):
            source.close()
            _send(items, sink)
        try:
            sink.close()
            yield _receive(source)
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _send(items: Iterator[T], sink: BinaryIO) -> NoReturn:
    """However it ends, the child never returns into its parent's code."""
    try:
        import fcntl

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with suppress(OSError):
            fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
        ending: Exception = StopIteration()
        try:
            for item in items:
                pickle.dump(item, sink, pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            ending = error
        pickle.dump(ending, sink)
        sink.flush()
    finally:
        os._exit(0)


def _receive(source: BinaryIO) -> Iterator[T]:
    """Unpickles only what `_send` wrote. A capture's bytes are never more than a value in it."""
    while True:
        try:
            item = pickle.load(source)
        except (EOFError, pickle.UnpicklingError):
            raise InputError("the process that was reading the capture was killed") from None
        if isinstance(item, StopIteration):
            return
        if isinstance(item, Exception):
            raise item
        yield item
