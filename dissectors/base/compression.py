"""Inflates gzip, deflate, Brotli and zstd, never past the limit on inflated size."""

import io
import sys
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from dissectors.base.errors import DecodeError, out_of_memory
from dissectors.base.limits import MIB, Limits
from dissectors.base.malformed import BAD_COMPRESSION
from dissectors.base.wording import bytes_left

_STEP = 4 * MIB


def inflate(method: str, data: bytes, limits: Limits, used: int = 0) -> bytes:
    """`method` is "Brotli", "Gzip", "Zlib" or "Zstd". The stream must end exactly where the data does.

    `used` is how much of the limit other parts of the same message have taken.
    """
    pieces = _brotli(data) if method == "Brotli" else _zstd(data) if method == "Zstd" else _zlib(method, data)
    return gather(pieces, limits, used)


def inflated_start(method: str, start: bytes) -> bytes:
    """What the first bytes of a Brotli or gzip stream give, which may be nothing."""
    try:
        return next(_brotli(start) if method == "Brotli" else _zlib(method, start), b"")
    except DecodeError:
        return b""


def zstd_module() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def gather(pieces: Iterable[bytes], limits: Limits, used: int = 0) -> bytes:
    output = io.BytesIO()
    try:
        for piece in pieces:
            if used + output.tell() + len(piece) > limits.inflated_size:
                raise limits.exceeded("inflated_size")
            output.write(piece)
        return output.getvalue()
    except MemoryError:
        raise out_of_memory("the inflated message") from None


def zlib_pieces(inflater: Any, data: bytes) -> Iterator[bytes]:
    while True:
        piece = inflater.decompress(data, _STEP)
        yield piece
        data = inflater.unconsumed_tail
        if inflater.eof or (len(piece) < _STEP and not data):
            return


def _zlib(method: str, data: bytes) -> Iterator[bytes]:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | (16 if method == "Gzip" else 0))
    name = method.lower()
    try:
        yield from zlib_pieces(inflater, data)
    except zlib.error as error:
        raise DecodeError(BAD_COMPRESSION, f"not a {name} stream: {str(error).rpartition(': ')[2]}") from None
    if not inflater.eof:
        raise DecodeError(BAD_COMPRESSION, f"the {name} stream stops before its end", len(data))
    if extra := len(inflater.unused_data):
        raise DecodeError(BAD_COMPRESSION, f"{bytes_left(extra)} after the {name} stream", len(data) - extra)


def _zstd(data: bytes) -> Iterator[bytes]:
    zstd = zstd_module()
    try:
        with zstd.ZstdFile(io.BytesIO(data)) as frames:
            while piece := frames.read(_STEP):
                yield piece
    except EOFError:
        raise DecodeError(BAD_COMPRESSION, "the zstd stream stops before its end", len(data)) from None
    except zstd.ZstdError:
        raise DecodeError(BAD_COMPRESSION, "not a zstd stream, or bytes follow its end") from None


def _brotli(data: bytes) -> Iterator[bytes]:
    import brotli

    inflater = brotli.Decompressor()
    try:
        piece = inflater.process(data, output_buffer_limit=_STEP)
        while piece:
            yield piece
            piece = b"" if inflater.is_finished() else inflater.process(b"", output_buffer_limit=_STEP)
    except brotli.error:
        raise DecodeError(BAD_COMPRESSION, "not a Brotli stream, or bytes follow its end") from None
    if not inflater.is_finished():
        raise DecodeError(BAD_COMPRESSION, "the Brotli stream stops before its end", len(data))
