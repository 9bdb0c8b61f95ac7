"""What each client is sent, and an even sample of it all."""

import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from analyzer.audit.sending.refetches import Refetches
from analyzer.audit.sending.sample import ByteSample
from analyzer.audit.sending.specimens import DEFLATE, NO_COMPRESSION, THRESHOLD, Specimen, compression_of
from dissectors.core.connection import Connection, Hidden
from dissectors.core.events import WireMessage
from dissectors.core.states import Op
from dissectors.core.timing import NANOSECONDS, Stamp

_LEAST_PLAY = 2 * NANOSECONDS


@dataclass(slots=True)
class Recipient:
    bytes: int = 0
    greeting_bytes: int = 0
    snapshot_bytes: int = 0
    compression: str | None = None  # only a message over the threshold shows it
    played: int = 0  # nanoseconds

    @property
    def rate(self) -> float | None:
        """Bytes a second, without what comes only once."""
        steady = self.bytes - self.greeting_bytes - self.snapshot_bytes
        return steady * NANOSECONDS / self.played if self.played >= _LEAST_PLAY else None


class Receivers:
    def __init__(self, queries_of: Callable[[Connection], tuple[str, ...]]) -> None:
        self.by_connection: defaultdict[Connection, Recipient] = defaultdict(Recipient)
        self.sample = ByteSample()
        self.refetches = Refetches()
        self._queries_of = queries_of
        self._until_draw = self.sample.gap()

    def accept(self, message: WireMessage, held: Mapping[str, int] | None) -> None:
        """`held` counts, by table, the rows of a snapshot that the client had already."""
        content, size, receiver = message.content, message.wire_size, self.by_connection[message.connection]
        receiver.bytes += size
        if content.packing or len(content.data) > THRESHOLD:
            method = compression_of(message)
            if method and receiver.compression in (None, NO_COMPRESSION, DEFLATE):
                receiver.compression = method
        if held is not None and any(change.op is Op.INITIAL for change in content.changes):
            receiver.snapshot_bytes += size
            self.refetches.accept(message)
        self._until_draw -= size
        if self._until_draw < 0:
            specimen = Specimen(message, self._queries_of(message.connection), held)
            self.sample.add(specimen, self._until_draw + size)
            self._until_draw = self.sample.gap()

    def stop_sampling(self) -> None:
        self._until_draw = sys.maxsize

    def greeted(self, message: WireMessage) -> None:
        self.by_connection[message.connection].greeting_bytes = message.wire_size

    def close(self, connection: Connection, end: Stamp) -> None:
        receiver, link = self.by_connection.get(connection), connection.link
        is_counted = connection.session.dialect not in (None, "http") and not link.hidden & Hidden.TIMES
        if receiver and is_counted and connection.session.spacetimedb:
            receiver.played = end[1] - (connection.session.greeted or connection.opened)[1]

    @property
    def total(self) -> int:
        return sum(each.bytes for each in self.by_connection.values())
