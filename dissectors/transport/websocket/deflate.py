"""permessage-deflate (RFC 7692), for one direction."""

import zlib
from collections.abc import Iterator

from dissectors.base.compression import gather, zlib_pieces
from dissectors.base.errors import DecodeError
from dissectors.base.limits import Limits
from dissectors.base.malformed import BAD_COMPRESSION

_WINDOW = 1 << zlib.MAX_WBITS  # the largest window also reads streams made with a smaller one
_TAIL = b"\x00\x00\xff\xff"
_STEP_AFTER_FINAL = 4096  # zlib copies what follows a final block, and there may be many


class Inflater:
    """Messages refer back to earlier ones. Where those were lost, each message is inflated over two
    different made-up histories: if the results agree, no lost byte went into them.
    """

    def __init__(self, limits: Limits, keeps_context: bool) -> None:
        self._limits = limits
        self._keeps_context = keeps_context
        self._histories = [b""]

    def forget(self) -> None:
        if self._keeps_context:
            self._histories = [bytes(_WINDOW), b"\xff" * _WINDOW]

    def inflate(self, payload: bytes) -> bytes | None:
        """None if the message depends on history that was lost."""
        try:
            results = [self._inflate_over(history, payload) for history in self._histories]
        except DecodeError:
            self.forget()
            raise
        if self._keeps_context:
            histories = [(old + new[-_WINDOW:])[-_WINDOW:] for old, new in zip(self._histories, results, strict=True)]
            self._histories = histories[:1] if histories[0] == histories[-1] else histories
        return results[0] if results[0] == results[-1] else None

    def _inflate_over(self, history: bytes, payload: bytes) -> bytes:
        try:
            return gather(_pieces(history, payload + _TAIL), self._limits)
        except zlib.error as error:
            raise DecodeError(
                BAD_COMPRESSION, f"not permessage-deflate data: {str(error).rpartition(': ')[2]}"
            ) from None


def _pieces(history: bytes, data: bytes) -> Iterator[bytes]:
    """A final block ends zlib's stream but not the message, which goes on over the same history (7.2.3.4)."""
    inflater, position, step = zlib.decompressobj(-zlib.MAX_WBITS, history), 0, len(data)
    recent = [history]
    while position < len(data):
        part = data[position : position + step]
        for piece in zlib_pieces(inflater, part):
            recent.append(piece[-_WINDOW:])
            yield piece
        position += len(part) - len(inflater.unused_data)
        if inflater.eof:
            if len(data) - position <= len(_TAIL):
                return
            recent, step = [b"".join(recent)[-_WINDOW:]], _STEP_AFTER_FINAL
            inflater = zlib.decompressobj(-zlib.MAX_WBITS, recent[0])
    # A whole message ends between blocks, where an empty final block can follow.
    if inflater.decompress(b"\x01" + _TAIL) or not inflater.eof:
        raise DecodeError(BAD_COMPRESSION, "the permessage-deflate data stops inside a block", len(data) - len(_TAIL))
