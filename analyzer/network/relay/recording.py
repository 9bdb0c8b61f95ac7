"""The file that a relay or a replay writes. Whole blocks go straight to the system, so it can be read at any moment."""

import os
import stat
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from itertools import count

from analyzer.export.made_up_tcp import MARK, MadeUpTcp, file_header
from analyzer.network.relay.addresses import cause_of
from analyzer.version import VERSION
from dissectors.base.errors import InputError
from dissectors.base.limits import MIB
from dissectors.core.connection import Endpoint

_OWNER_ONLY = 0o600
_MOST_HELD = 4 * MIB


class Place:
    """A spot in the file that is kept for packets still to come. Later ones wait behind it."""

    def __init__(self, time: int) -> None:
        self.time = time
        self.is_kept = True
        self.blocks: list[bytes] = []  # its own, then those that wait


class RecordingFile:
    def __init__(self, path: str, tell: Callable[[str], None], is_replay: bool = False) -> None:
        self.has_failed = False
        self._writer = "replay" if is_replay else "relay"
        self._path = path
        self._tell = tell
        self._places: deque[Place] = deque()
        self._held = 0
        self._serials = count()
        self._clock_offset = time.time_ns() - time.perf_counter_ns()
        header = file_header(f"{MARK} {'replay' if is_replay else 'record'} {VERSION}")
        try:
            self._file = _claim(path, header, self._writer)
            self._size = self._file.write(header)
        except OSError as error:
            raise InputError(f"{path}: cannot write: {cause_of(error)}") from None

    def now(self) -> int:
        """The wall clock, which is coarse on Windows and can be set back, is followed only forwards, as over sleep."""
        ticks = time.perf_counter_ns()
        self._clock_offset = max(self._clock_offset, time.time_ns() - time.perf_counter_ns())
        return ticks + self._clock_offset

    def connection(self, client: Endpoint, server: Endpoint, *comments: str) -> MadeUpTcp:
        return MadeUpTcp(client, server, next(self._serials), comments)

    def add(self, blocks: bytes) -> None:
        if not self._places:
            self._write(blocks)
            return
        self._places[-1].blocks.append(blocks)
        self._held += len(blocks)
        if self._held > _MOST_HELD:
            self._give_up_places()

    def keep_place(self) -> Place:
        self._places.append(Place(self.now()))
        return self._places[-1]

    def fill(self, place: Place, blocks: bytes = b"") -> None:
        """If the place has been given up, the blocks go at the end."""
        if not place.is_kept:
            self.add(blocks)
            return
        place.is_kept = False
        place.blocks.insert(0, blocks)
        self._held += len(blocks)
        while self._places and not self._places[0].is_kept:
            for each in self._places.popleft().blocks:
                self._held -= len(each)
                self._write(each)

    def close(self) -> None:
        self._give_up_places()
        self._file.close()

    def _give_up_places(self) -> None:
        while self._places:
            self.fill(self._places[0])

    def _write(self, blocks: bytes) -> None:
        if self.has_failed:
            return
        try:
            written = 0
            while written < len(blocks):
                written += self._file.write(blocks[written:])
            self._size += written
        except OSError as error:
            self.has_failed = True
            with suppress(OSError):
                self._file.truncate(self._size)
            sequel = f"the recording ends here, but the {self._writer} goes on"
            self._tell(f"{self._path}: cannot write: {cause_of(error)}; {sequel}")


def _claim(path: str, header: bytes, writer: str) -> FileIO:
    """Opens the file empty, unless it holds more than the header of a recording that no client came to."""
    if path == "-" or (os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode)):
        raise InputError(
            f"-w {path}: a recording needs a plain file, since a pipe or a device could stall the {writer}"
        )
    file = FileIO(path, "r+", opener=lambda name, flags: os.open(name, flags | os.O_CREAT, _OWNER_ONLY))
    try:
        is_empty = file.read(len(header) + 1) in (b"", header)
        if not _lock(file):
            raise InputError(f"{path}: another `analyze record` is writing this file")
        if not is_empty:
            raise InputError(f"{path}: this file exists, and a recording replaces none; write to another, or delete it")
        os.chmod(path, _OWNER_ONLY)
        file.seek(0)
        file.truncate()
    except BaseException:
        file.close()
        raise
    return file


def _lock(file: FileIO) -> bool:
    """False if another process has the lock. It lasts until the file is closed."""
    with suppress(OSError):  # some file systems have no locks
        try:
            if sys.platform == "win32":
                import msvcrt

                file.seek(1 << 40)  # Windows keeps readers out of a locked range, so this one holds no data
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return False
    return True
