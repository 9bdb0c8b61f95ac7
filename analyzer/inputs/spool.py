"""Puts values that were read out of memory, and brings them back."""

import io
import pickle
import tempfile
import threading
from collections.abc import Callable
from typing import IO, Any

from dissectors.base.errors import InputError

_HELD_IN_MEMORY = 1 << 18  # bytes; each write gives up the interpreter, and a small capture needs none
_LENGTH = 8


class Spool:
    """Its file holds tokens, so only its owner can read it and the system removes it however the process ends.

    Objects for which `is_copied` is false, such as codecs, stay in memory and come back as themselves.
    """

    def __init__(self, is_copied: Callable[[object], bool] = lambda _: True) -> None:
        self._is_copied = is_copied
        self._file: IO[bytes] | None = None
        self._written = 0
        self._tail = bytearray()  # the records that follow those in the file
        self._lock = threading.Lock()  # one thread writes while another reads
        self._kept: list[object] = []
        self._numbers: dict[int, int] = {}  # of the kept objects, by their id

    def put(self, value: object) -> int:
        """Returns the place to ask `get` for."""
        try:
            record = self._pickled(value)
        except RecursionError:  # a raised depth limit allows values that pickle cannot follow
            record = self._pickled(_Whole(value))
        with self._lock:
            place = self._written + len(self._tail)
            self._tail += len(record).to_bytes(_LENGTH) + record
            if len(self._tail) >= _HELD_IN_MEMORY:
                self._write_tail()
        return place

    def get(self, place: int) -> Any:
        with self._lock:
            record = self._read(place + _LENGTH, int.from_bytes(self._read(place, _LENGTH)))
        value = _Unpickler(record, self._kept).load()
        return value.value if isinstance(value, _Whole) else value

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _write_tail(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._file.seek(self._written)
            self._file.write(self._tail)
            self._file.flush()
        except OSError as error:
            raise InputError(f"cannot write a temporary file: {error.strerror}; set TMPDIR") from None
        self._written += len(self._tail)
        self._tail = bytearray()

    def _read(self, place: int, size: int) -> bytes:
        if self._file is None or place >= self._written:
            return bytes(self._tail[place - self._written : place - self._written + size])
        self._file.seek(place)
        return self._file.read(size)

    def _pickled(self, value: object) -> bytes:
        record = io.BytesIO()
        _Pickler(record, self._number_of).dump(value)
        return record.getvalue()

    def _number_of(self, value: object) -> int | None:
        if isinstance(value, type) or self._is_copied(value):
            return None
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._kept)
            self._kept.append(value)
        return self._numbers[id(value)]


class _Kept:
    """In a record, stands for the look-up of an object that stayed in memory."""


class _Whole:
    def __init__(self, value: object) -> None:
        self.value = value


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, number_of: Callable[[object], int | None]) -> None:
        self._number_of = number_of
        super().__init__(file, pickle.HIGHEST_PROTOCOL)

    def reducer_override(self, value: object) -> Any:
        """Unlike `persistent_id`, this is not called for each number and string."""
        number = self._number_of(value)
        return NotImplemented if number is None else (_Kept, (number,))


class _Unpickler(pickle.Unpickler):
    """Reads only what `_Pickler` wrote in this process. A capture's bytes are never more than a value in it."""

    def __init__(self, record: bytes, kept: list[object]) -> None:
        self._kept = kept
        super().__init__(io.BytesIO(record))

    def find_class(self, module: str, name: str) -> Any:
        return self._kept.__getitem__ if (module, name) == (__name__, "_Kept") else super().find_class(module, name)
