"""Packs the server's messages as this client asked for them."""

import gzip
from collections.abc import Callable

import brotli

from analyzer.network.playback.recorded import UNCOMPRESSED
from analyzer.network.playback.streams import MessageStream
from analyzer.network.serve.answers import Answer
from dissectors.base.limits import Limits
from dissectors.core.connection import S2C
from dissectors.core.events import Content
from dissectors.formats.satn_json import JsonCodec
from dissectors.protocols.spacetimedb.dialects.catalog import Dialect
from dissectors.wire.codec import BinaryCodec

_LARGEST_PLAIN = 1024  # bytes, as a server has it
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "Brotli": lambda data: b"\1" + bytes(brotli.compress(data, quality=1)),
    "Gzip": lambda data: b"\2" + gzip.compress(data, 1, mtime=0),
}


class ClientOutbox:
    def __init__(self, socket: MessageStream, dialect: Dialect, compression: str, limits: Limits) -> None:
        self.socket = socket
        self.dialect = dialect
        self._compress = _COMPRESSORS.get(compression)
        self._codec = (JsonCodec if dialect.json else BinaryCodec)(dialect.messages[S2C], limits)
        self._batch: list[bytes] = []

    def add(self, answer: Answer) -> None:
        data = self._codec.encode(answer)
        self.add_payload(self.dialect.json, data if self.dialect.json else UNCOMPRESSED + data)

    def add_retold(self, answer: Answer, payload: bytes, recorded: Content) -> None:
        """A message that needs no change keeps its bytes, and one that had bytes left over keeps those."""
        codec = recorded.codec
        assert codec
        is_text = isinstance(codec, JsonCodec)
        if answer != {recorded.type: recorded.body}:
            payload = UNCOMPRESSED * (not is_text) + codec.encode(answer)
            if recorded.faults and isinstance(codec, BinaryCodec):
                payload += recorded.data[codec.decode_at(recorded.data, 0)[1] :]
        self.add_payload(is_text, payload)

    def add_payload(self, is_text: bool, payload: bytes) -> None:
        is_wrapped = not is_text and not self.dialect.json and payload.startswith(UNCOMPRESSED)
        if not (is_wrapped and self.dialect.batched):
            self.flush()
        if is_wrapped:
            self._batch.append(payload[1:])
        else:
            self.socket.send(is_text, payload)

    def flush(self) -> None:
        if self._batch:
            data, self._batch = b"".join(self._batch), []
            compress = self._compress if len(data) > _LARGEST_PLAIN else None
            self.socket.send(False, compress(data) if compress else UNCOMPRESSED + data)
