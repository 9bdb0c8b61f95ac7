"""TLS 1.2 and 1.3: follows the handshake, and passes decrypted bytes to the next stage."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from dissectors.core.codes.partial_message import OF_TLS_RECORD
from dissectors.core.codes.tls_no_key import PARTLY_SEALED, SEALED, SECRET_MISSING, TLS_NO_KEY, WIRESHARK_STOPPED
from dissectors.core.connection import C2S, S2C, Ending, How, TlsFacts
from dissectors.core.observations import TlsFailure, TlsFault, Undecrypted
from dissectors.core.scope import Chunk, Scope, Stage
from dissectors.core.timing import NANOSECONDS, Stamp
from dissectors.transport.tls.hello import TLS_1_3, Hello, accepts_early_data, parse_hello, spell_version
from dissectors.transport.tls.keys import RecordKey, TrafficKey
from dissectors.transport.tls.records import RecordSplitter
from dissectors.transport.tls.secrets import Secrets

_CHANGE_CIPHER_SPEC, _ALERT, _HANDSHAKE, _APPLICATION_DATA = 20, 21, 22, 23
_CLIENT_HELLO, _SERVER_HELLO, _END_OF_EARLY_DATA, _ENCRYPTED_EXTENSIONS = 1, 2, 5, 8
_LARGEST_HANDSHAKE_MESSAGE = 1 << 20
_FATAL, _FAREWELLS = 2, (0, 90)  # close_notify and user_canceled are no failures (RFC 8446, section 6)
_SEALED_ALERT_SIZE = 24  # a header, two bytes, their type and a tag
_LARGEST_PLAINTEXT = 1 << 15
_MOST_LOST_RECORDS = 20_000  # bounds the search for a record's sequence number after a gap
_MOST_FAILURES = 16  # in a row, before a direction is given up
_KEY_PATIENCE = 30 * NANOSECONDS  # past the next ping, since a quiet socket has no earlier record to look again at
_MOST_HELD = 1 << 20  # bytes that wait for their key, or for the verdict on early data


class _TlsSide:
    def __init__(self, accept: Callable[[bytes, int], bool]) -> None:
        self.records = RecordSplitter(accept)
        self.handshake = bytearray()
        self.sealed = False  # TLS 1.2: ChangeCipherSpec has been sent
        self.key: RecordKey | None = None
        self.tried: set[str] = set()  # the key log labels already in use or used up
        self.carries_data = False  # the current key is for application data
        self.is_early = False  # it is for early data
        self.failures = 0
        self.latest: Stamp = (0, 0)  # the last packet with bytes
        self.last_unopened: Stamp | None = None
        self.inflater: Any = None  # TLS 1.2 can compress its records (RFC 3749)


class Tls:
    def __init__(self, scope: Scope, make_inner: Callable[[], Stage]) -> None:
        self._scope = scope
        self._keys = scope.settings.keys
        self._make_inner = make_inner
        self._inner: Stage | None = None
        self._sides = [_TlsSide(partial(self._record, direction)) for direction in (C2S, S2C)]
        self._hellos: list[Hello | None] = [None, None]
        self._secrets = Secrets(scope.settings, self._hellos)
        self._keyless: list[Chunk] | None = [] if self._keys.live else None  # None once nothing waits any more
        self._keyless_size = 0
        self._early: list[Chunk] = []
        self._early_size = 0
        self._early_accepted = False
        self._client_sent_data = False
        self._started = scope.stamp
        self._early_gaps: list[int] = []
        self._failed = False
        self._sealed_by_client = 0  # records
        self._unopened = [0, 0]  # records
        self._facts = scope.connection.tls = scope.connection.tls or TlsFacts()  # one TLS can carry another

    def data(self, direction: int, data: bytes) -> None:
        if (
            direction == S2C
            and self._hellos[C2S]
            and not self._hellos[S2C]
            and data.startswith((b"HTTP/1.", b"<!", b"<h"))
        ):
            self._fail(S2C, TlsFailure(TlsFault.PLAIN_REPLY))
        records, arriving = self._sides[direction].records, self._facts.arriving
        self._sides[direction].latest = self._scope.stamp
        if not records.feed(data):
            self._lose(direction)
        arriving[direction] = (arriving[direction] or self._scope.stamp) if records.unfinished else None

    def gap(self, direction: int, size: int | None) -> None:
        self._stop_waiting()
        self._sides[direction].records.gap(size)
        self._sides[direction].handshake.clear()
        self._lose(direction)

    def close(self) -> None:
        self._stop_waiting()
        for side in self._sides:
            side.records.close()
        if self._inner is not None:
            for direction, side in enumerate(self._sides):
                if side.records.unfinished:
                    self._facts.lose(direction)
                    self._scope.report_unfinished(
                        direction, OF_TLS_RECORD(arrived=side.records.unfinished), side.latest
                    )
            self._inner.close()
        link = self._scope.connection.link
        hung_up = link.ending and link.ending.direction == S2C and not link.lost and not link.payload_bytes[S2C]
        if hung_up and link.ending and self._hellos[C2S]:
            with self._scope.back_at(link.ending.stamp):
                self._fail(S2C, TlsFailure(TlsFault.NO_REPLY))
        # Browsers open spare connections and drop them, some before they have keys. Those hold nothing to decrypt.
        is_spare = self._hellos[C2S] and not (self._client_sent_data or link.lost)
        if any(self._unopened) and (self._inner is not None or not (self._failed or is_spare)):
            self._report_unopened()

    def _fail(self, direction: int, failure: TlsFailure) -> None:
        if not self._failed:
            self._failed = True
            self._scope.observe(failure, direction)

    def _count_sealed(self, record: bytes, opened: bool) -> None:
        """In TLS 1.3 the client's first sealed record is its Finished, which is longer than an alert."""
        self._sealed_by_client += 1
        self._facts.established = self._sealed_by_client > 1
        server = self._hellos[S2C]
        if server and server.version != TLS_1_3:
            self._client_sent_data = record[0] == _APPLICATION_DATA
        else:
            self._client_sent_data = self._facts.established and len(record) != _SEALED_ALERT_SIZE
        is_first = self._sealed_by_client == 1 and not self._early_gaps and server and server.version == TLS_1_3
        if is_first and not opened and len(record) == _SEALED_ALERT_SIZE:
            self._fail(C2S, TlsFailure(TlsFault.SEALED_ALERT))

    def _lose(self, direction: int) -> None:
        if self._inner is not None:
            self._inner.gap(direction, None)
        elif direction not in self._early_gaps:
            self._early_gaps.append(direction)

    def _record(self, direction: int, record: bytes, lost_before: int) -> bool:
        side, kind = self._sides[direction], record[0]
        if kind == _CHANGE_CIPHER_SPEC and not side.sealed and len(record) == 6:
            self._change_cipher(direction)
        elif kind != _APPLICATION_DATA and not side.sealed:
            self._deliver(direction, kind, record[5:])
        elif self._keyless is None or not self._waits_for_key(direction, record):
            return self._sealed(direction, record, lost_before)
        return True

    def _sealed(self, direction: int, record: bytes, lost_before: int = 0) -> bool:
        side = self._sides[direction]
        opened = self._open(direction, record, min(lost_before, _MOST_LOST_RECORDS))
        if direction == C2S and not self._client_sent_data:
            self._count_sealed(record, opened is not None)
        if opened is None:
            side.last_unopened = self._scope.stamp
            return not (lost_before and side.key and side.failures < _MOST_FAILURES)
        if side.is_early and opened[0] == _APPLICATION_DATA:
            self._take_early(opened[1])
        else:
            self._deliver(direction, *opened)
        return True

    def _waits_for_key(self, direction: int, record: bytes) -> bool:
        """On a live stream, a client may log a secret only after it has used it."""
        assert self._keyless is not None
        for held in self._keyless[:2]:
            self._secrets.identify(held.direction, held.data)
        self._keyless_size += len(record)
        waited = self._scope.stamp[1] - self._keyless[0].stamp[1] if self._keyless else 0
        if self._secrets.are_all_logged() or waited > _KEY_PATIENCE or self._keyless_size > _MOST_HELD:
            self._stop_waiting()
            return False
        self._keyless.append(Chunk(self._scope.stamp, direction, record))
        return True

    def _stop_waiting(self) -> None:
        held, self._keyless = self._keyless or [], None
        now = self._scope.stamp
        for self._scope.stamp, direction, record in held:
            self._sealed(direction, record)
        self._scope.stamp = now

    def _take_early(self, content: bytes) -> None:
        """Early data counts only if the server accepts it. Otherwise the client sends it again."""
        if self._early_accepted:
            self._deliver(C2S, _APPLICATION_DATA, content)
        elif self._early_size + len(content) <= _MOST_HELD:
            self._early_size += len(content)
            self._early.append(Chunk(self._scope.stamp, C2S, content))
        else:
            self._lose(C2S)

    def _accept_early(self) -> None:
        early, self._early, self._early_accepted = self._early, [], True
        self._scope.replay(early, lambda direction, content: self._deliver(direction, _APPLICATION_DATA, content))

    def _take_wiresharks(self, direction: int, record: bytes, plaintext: bytes | None) -> tuple[int, bytes] | None:
        if plaintext is not None:
            if self._inner is None:
                self._unopened = [0, 0]
            return _APPLICATION_DATA, plaintext
        # In TLS 1.3 tickets and alerts look like data and yield none, so there only a gap shows a loss.
        server = self._hellos[S2C]
        if self._inner is None:
            self._unopened[direction] += 1
        elif record[0] == _APPLICATION_DATA and (
            (server and server.version != TLS_1_3) or self._scope.connection.lossy(direction)
        ):
            self._unopened[direction] += 1
            self._lose(direction)
        return None

    def _deliver(self, direction: int, kind: int, content: bytes) -> None:
        if kind == _APPLICATION_DATA and content:
            if self._inner is None:
                self._facts.plaintext_bytes = [0, 0]
                self._inner = self._make_inner()
                for lost in self._early_gaps:
                    self._inner.gap(lost, None)
            assert self._facts.plaintext_bytes
            self._facts.plaintext_bytes[direction] += len(content)
            self._inner.data(direction, content)
        elif kind == _HANDSHAKE:
            self._handshake(direction, content)
        elif kind == _ALERT:
            is_farewell = len(content) == 2 and content[1] in _FAREWELLS
            self._facts.end(Ending(direction, How.TLS_CLOSE if is_farewell else How.TLS_ALERT, self._scope.stamp))
            if len(content) == 2 and content[0] == _FATAL and content[1] not in _FAREWELLS:
                self._fail(direction, TlsFailure(TlsFault.ALERT, content[1]))
        elif kind == _CHANGE_CIPHER_SPEC:  # a TLS 1.2 renegotiation
            self._change_cipher(direction)

    def _handshake(self, direction: int, content: bytes) -> None:
        pending = self._sides[direction].handshake
        pending += content
        while len(pending) >= 4 and len(pending) >= (end := 4 + int.from_bytes(pending[1:4])):
            if pending[0] == (_CLIENT_HELLO if direction == C2S else _SERVER_HELLO):
                self._hello(direction, parse_hello(bytes(pending[4:end]), direction == C2S))
            elif pending[0] == _END_OF_EARLY_DATA or (
                pending[0] == _ENCRYPTED_EXTENSIONS and accepts_early_data(bytes(pending[4:end]))
            ):
                self._accept_early()
            del pending[:end]
        if len(pending) > _LARGEST_HANDSHAKE_MESSAGE:
            pending.clear()

    def _hello(self, direction: int, hello: Hello | None) -> None:
        if hello is None:
            return
        self._hellos[direction] = hello
        if direction == C2S:
            self._facts.server_name, self._facts.client_random = hello.server_name, hello.random
        else:
            self._facts.version = spell_version(hello.version)

    def _change_cipher(self, direction: int) -> None:
        server = self._hellos[S2C]
        if server is not None and server.version != TLS_1_3:  # 1.3 sends one only to please middleboxes
            side = self._sides[direction]
            side.sealed, side.key = True, None
            side.tried.clear()
            side.inflater = zlib.decompressobj() if server.compressed else None

    def _open(self, direction: int, record: bytes, lost_before: int) -> tuple[int, bytes] | None:
        side = self._sides[direction]
        if (by_wireshark := self._keys.opened_records) is not None:
            plaintext = by_wireshark.pop(record[5:], None)
            if not self._secrets.is_supported or (plaintext and not self._secrets.is_logged):
                return self._take_wiresharks(direction, record, plaintext)
        if side.failures < _MOST_FAILURES:
            opened = side.key.open(record, lost_before) if side.key else None
            opened = opened or self._open_with_next_key(direction, record, lost_before)
            if opened and side.inflater:
                opened = self._inflate(side, *opened, after_loss=lost_before > 0)
            if opened:
                side.failures = 0
                if self._inner is None:  # what came before was handshake that needed no reading
                    self._unopened[direction] = 0
                return opened
            side.failures += 1
        self._unopened[direction] += not (lost_before and side.key)  # else it may be no record at all
        if side.key and side.carries_data and not lost_before:
            self._lose(direction)
            side.key.sequence += 1
        return None

    def _inflate(self, side: _TlsSide, kind: int, content: bytes, after_loss: bool) -> tuple[int, bytes] | None:
        with suppress(zlib.error):
            if not after_loss:
                return kind, side.inflater.decompress(content, _LARGEST_PLAINTEXT)
        side.failures = _MOST_FAILURES  # every later record depends on this one
        self._unopened[self._sides.index(side)] += 1
        return None

    def _open_with_next_key(self, direction: int, record: bytes, lost_before: int) -> tuple[int, bytes] | None:
        """Keys are tried rather than tracked, so a lost Finished or KeyUpdate costs nothing."""
        side = self._sides[direction]
        for label, key in self._next_keys(direction, record):
            if opened := key.open(record, lost_before):
                side.key, side.carries_data = key, "HANDSHAKE" not in label and "EARLY" not in label
                side.is_early = "EARLY" in label
                side.tried.add(label)
                return opened
        return None

    def _next_keys(self, direction: int, record: bytes) -> list[tuple[str, RecordKey]]:
        side = self._sides[direction]
        if side.carries_data and isinstance(side.key, TrafficKey):
            return [("update", side.key.updated())]
        self._secrets.identify(direction, record)
        return self._secrets.keys(direction, side.tried)

    def _report_unopened(self) -> None:
        scope, connection = self._scope, self._scope.connection
        name = self._facts.server_name or str(connection.server)
        sent, received = connection.link.payload_bytes
        if self._inner is not None:
            for direction, count in enumerate(self._unopened):
                if count:
                    self._facts.lose(direction)
                    advice = SECRET_MISSING if self._secrets.is_supported else WIRESHARK_STOPPED
                    scope.report(
                        TLS_NO_KEY,
                        PARTLY_SEALED(count=count) + advice(),
                        direction,
                        self._sides[direction].last_unopened,
                    )
            return
        saying = SEALED(server=name, sent=sent, received=received) + self._secrets.explain_failure()
        is_named = connection.server.port in scope.settings.decode_as
        scope.observe(Undecrypted(saying, self._started or scope.stamp, self._secrets.is_logged, is_named))
