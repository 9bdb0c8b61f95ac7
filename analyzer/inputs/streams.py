"""Opens a capture as a stream of bytes, undoing gzip, zstd or lz4 compression by content."""

import io
import os
import re
import shutil
import sys
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from dissectors.base.compression import zstd_module
from dissectors.base.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STANDARD_INPUT = "-"
PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
PCAP_MAGICS = (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1")

_BUFFER_SIZE = 1 << 18
_GZIP, _ZSTD, _LZ4 = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18"
_SKIPPABLE_FRAME = b"\x2a\x4d\x18"  # pzstd starts with one


class OpenedPipe(str):
    """The path of something that can be read only once, with the stream by which its start was looked at."""

    stream: "CaptureStream"


def open_capture(path: str) -> "CaptureStream":
    return path.stream if isinstance(path, OpenedPipe) else CaptureStream(path)


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


def natural_order(path: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path))]


def is_rereadable(path: str) -> bool:
    return path != STANDARD_INPUT and os.path.isfile(path)


def open_binary(path: str) -> BinaryIO:
    try:
        return open(sys.stdin.fileno(), "rb", closefd=False) if path == STANDARD_INPUT else open(path, "rb")
    except OSError as error:
        raise InputError(f"{display_name(path)}: {(error.strerror or str(error)).lower()}") from None


def on_disk(path: str, scratch: Path) -> str:
    """An absolute path that can be read more than once: the file's own, or that of a copy of the stream."""
    with path.stream if isinstance(path, OpenedPipe) else open_binary(path) as source:
        if is_rereadable(path):
            return os.path.abspath(path)
        copy = scratch / f"stream{len(os.listdir(scratch))}"
        with copy.open("wb") as target:
            shutil.copyfileobj(source, target)
    return str(copy)


class _Source(io.RawIOBase):
    """Gives what is there without waiting for more, and turns a fault into the end of the stream."""

    def __init__(self, stream: Any, head: bytes = b"", errors: tuple[type[Exception], ...] = ()) -> None:
        self.position = 0
        self.fault: str | None = None
        self._stream = stream
        self._head = head
        self._errors: tuple[type[Exception], ...] = (OSError, EOFError, *errors)

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.position

    def look(self, size: int) -> bytes:
        piece, taken = bytearray(size), 0
        while taken < size and (count := self.readinto(memoryview(piece)[taken:])):
            taken += count
        self._head, self.position = bytes(piece[:taken]) + self._head, self.position - taken
        return self._head[:size]

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        try:
            data = self._head[: len(view)] or (b"" if self.fault else self._stream.read1(min(len(view), 1 << 16)))
        except self._errors as error:
            data, self.fault = (b"", "its compressed data is cut short" if isinstance(error, EOFError) else str(error))
        self._head = self._head[len(data) :]
        view[: len(data)] = data
        self.position += len(data)
        return len(data)


class CaptureStream(io.BufferedReader):
    def __init__(self, path: str) -> None:
        self._file = open_binary(path)
        try:
            head = self._file.read(4)
        except OSError as error:
            raise InputError(f"{display_name(path)}: {error.strerror}") from None
        self._on_disk = _Source(self._file, head)
        self._content = _decompressed(self._on_disk, head)
        super().__init__(self._content, _BUFFER_SIZE)

    def look(self, size: int) -> bytes:
        """The first bytes of the content, before any is read. They are still there to be read."""
        return self._content.look(size)

    @property
    def fault(self) -> str | None:
        return self._on_disk.fault or self._content.fault

    @property
    def bytes_consumed(self) -> int:
        return self._on_disk.position

    def close(self) -> None:
        if hasattr(self, "_content"):
            super().close()
        if hasattr(self, "_file"):
            self._file.close()


def _decompressed(source: _Source, head: bytes) -> _Source:
    stream: Any = source
    if head.startswith(_GZIP):
        import gzip

        return _Source(gzip.GzipFile(fileobj=io.BufferedReader(stream)), errors=(zlib.error,))
    if head == _ZSTD or head[1:] == _SKIPPABLE_FRAME:
        zstd = zstd_module()
        return _Source(zstd.ZstdFile(stream), errors=(zstd.ZstdError,))
    if head == _LZ4:
        import lz4.frame

        return _Source(lz4.frame.LZ4FrameFile(stream), errors=(RuntimeError,))
    return source
