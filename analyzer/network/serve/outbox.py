"""Packs the server's messages for one client.

None is compressed, which every client accepts. The TypeScript SDK inflates in the background and lets a plain message
overtake, so its cache would depend on chance.
"""

from analyzer.network.playback.recorded import UNCOMPRESSED
from analyzer.network.playback.streams import MessageStream
from analyzer.network.serve.answers import Answer
from dissectors.base.limits import Limits
from dissectors.core.connection import S2C
from dissectors.core.events import Content
from dissectors.formats.satn_json import JsonCodec
from dissectors.protocols.spacetimedb.dialects.catalog import Dialect
from dissectors.wire.codec import BinaryCodec


class ClientOutbox:
    def __init__(self, socket: MessageStream, dialect: Dialect, limits: Limits) -> None:
        self.socket = socket
        self.dialect = dialect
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
            self.socket.send(False, b"".join([UNCOMPRESSED, *self._batch]))
            self._batch = []
