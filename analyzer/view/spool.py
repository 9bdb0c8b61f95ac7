"""Puts decoded values out of memory, and brings them back."""

import io
import pickle
import tempfile
import threading
from collections.abc import Callable
from typing import Any

from dissectors.base.errors import InputError

_HELD_IN_MEMORY = 1 << 20  # bytes; a small capture never touches the disk
_LENGTH = 8
_BUILT_IN = {type(None), bool, int, float, str, bytes, tuple, list, dict, type}


class Spool:
    """Its file holds tokens, so only its owner can read it and the system removes it however the process ends.

    Objects for which `is_copied` is false, such as codecs, stay in memory and come back as themselves.
    """

    def __init__(self, is_copied: Callable[[object], bool]) -> None:
        self._is_copied = is_copied
        self._file = tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY)  # noqa: SIM115
        self._end = 0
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
            place = self._end
            try:
                self._file.seek(place)
                self._end += self._file.write(len(record).to_bytes(_LENGTH) + record)
                self._file.flush()
            except OSError as error:
                raise InputError(f"view cannot write its temporary file: {error.strerror}; set TMPDIR") from None
        return place

    def get(self, place: int) -> Any:
        with self._lock:
            self._file.seek(place)
            record = self._file.read(int.from_bytes(self._file.read(_LENGTH)))
        value = _Unpickler(record, self._kept).load()
        return value.value if isinstance(value, _Whole) else value

    def _pickled(self, value: object) -> bytes:
        record = io.BytesIO()
        _Pickler(record, self._number_of).dump(value)
        return record.getvalue()

    def _number_of(self, value: object) -> int | None:
        if type(value) in _BUILT_IN or self._is_copied(value):
            return None
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._kept)
            self._kept.append(value)
        return self._numbers[id(value)]


class _Whole:
    def __init__(self, value: object) -> None:
        self.value = value


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, number_of: Callable[[object], int | None]) -> None:
        self._number_of = number_of
        super().__init__(file, pickle.HIGHEST_PROTOCOL)

    def persistent_id(self, value: object) -> int | None:
        return self._number_of(value)


class _Unpickler(pickle.Unpickler):
    """Reads only what `_Pickler` wrote in this process. A capture's bytes are never more than a value in it."""

    def __init__(self, record: bytes, kept: list[object]) -> None:
        self._kept = kept
        super().__init__(io.BytesIO(record))

    def persistent_load(self, number: int) -> object:
        return self._kept[number]
