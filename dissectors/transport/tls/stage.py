"""TLS 1.2 and 1.3: follows the handshake, and passes decrypted bytes to the next stage."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from dissectors.base.wording import counted
from dissectors.core.connection import C2S, S2C, SENDERS, Ending, How, TlsFacts
from dissectors.core.findings import NOTE, WARNING
from dissectors.core.scope import Scope, Stage
from dissectors.transport.tls import alerts
from dissectors.transport.tls.hello import TLS_1_2, TLS_1_3, Hello, parse_hello, spell_version
from dissectors.transport.tls.keys import SUITES, RecordKey, TrafficKey, key_from_master
from dissectors.transport.tls.records import RecordSplitter

_CHANGE_CIPHER_SPEC, _ALERT, _HANDSHAKE, _APPLICATION_DATA = 20, 21, 22, 23
_CLIENT_HELLO, _SERVER_HELLO = 1, 2
_LARGEST_HANDSHAKE_MESSAGE = 1 << 20
_SEALED_ALERT_SIZE = 24  # a header, two bytes, their type and a tag
_LARGEST_PLAINTEXT = 1 << 15
_MOST_LOST_RECORDS = 20_000  # bounds the search for a record's sequence number after a gap
_MOST_FAILURES = 16  # in a row, before a direction is given up
_HOW_TO_LOG = "have the client write a key log (SSLKEYLOGFILE, or node --tls-keylog) and pass it with --keylog"


class _Side:
    def __init__(self, accept: Callable[[bytes, int], bool]) -> None:
        self.records = RecordSplitter(accept)
        self.handshake = bytearray()
        self.sealed = False  # TLS 1.2: ChangeCipherSpec has been sent
        self.key: RecordKey | None = None
        self.tried: set[str] = set()  # the key log labels already in use or used up
        self.carries_data = False  # the current key is for application data
        self.failures = 0
        self.inflater: Any = None  # TLS 1.2 can compress its records (RFC 3749)


class Tls:
    def __init__(self, scope: Scope, make_inner: Callable[[], Stage]) -> None:
        self._scope = scope
        self._keys = scope.settings.keys
        self._make_inner = make_inner
        self._inner: Stage | None = None
        self._sides = [_Side(partial(self._record, direction)) for direction in (C2S, S2C)]
        self._hellos: list[Hello | None] = [None, None]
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
            self._fail(S2C, alerts.PLAIN_REPLY)
        if not self._sides[direction].records.feed(data):
            self._lose(direction)

    def gap(self, direction: int, size: int | None) -> None:
        self._sides[direction].records.gap(size)
        self._sides[direction].handshake.clear()
        self._lose(direction)

    def close(self) -> None:
        for side in self._sides:
            side.records.close()
        if self._inner is not None:
            for direction, side in enumerate(self._sides):
                if side.records.unfinished:
                    self._facts.lose(direction)
                    text = f"the last {counted(side.records.unfinished, 'byte')} are part of a TLS record"
                    self._scope.report("partial-message", text, direction)
            self._inner.close()
        link = self._scope.connection.link
        hung_up = link.ending and link.ending.direction == S2C and not link.lost and not link.payload_bytes[S2C]
        if hung_up and self._hellos[C2S]:
            self._fail(S2C, alerts.NO_REPLY)
        if any(self._unopened) and not (self._failed and self._inner is None):
            self._report_unopened()

    def _fail(self, direction: int, text: str) -> None:
        if not self._failed:
            self._failed, name = True, self._facts.server_name or self._scope.connection.server
            self._scope.report("tls-failed", f"TLS to {name} failed: {text}", direction)

    def _count_sealed(self, record: bytes, opened: bool) -> None:
        """In TLS 1.3 the client's first sealed record is its Finished, which is longer than an alert."""
        self._sealed_by_client += 1
        self._facts.established = self._sealed_by_client > 1
        server = self._hellos[S2C]
        is_first = self._sealed_by_client == 1 and not self._early_gaps and server and server.version == TLS_1_3
        if is_first and not opened and len(record) == _SEALED_ALERT_SIZE:
            self._fail(C2S, alerts.SEALED_ALERT)

    def _lose(self, direction: int) -> None:
        if self._inner is not None:
            self._inner.gap(direction, None)
        elif direction not in self._early_gaps:
            self._early_gaps.append(direction)

    def _record(self, direction: int, record: bytes, lost_before: int) -> bool:
        side, kind = self._sides[direction], record[0]
        if kind == _CHANGE_CIPHER_SPEC and not side.sealed and len(record) == 6:
            self._change_cipher(direction)
        elif kind == _APPLICATION_DATA or side.sealed:
            opened = self._open(direction, record, min(lost_before, _MOST_LOST_RECORDS))
            if direction == C2S and not self._facts.established:
                self._count_sealed(record, opened is not None)
            if opened is None:
                return not (lost_before and side.key and side.failures < _MOST_FAILURES)
            self._deliver(direction, *opened)
        else:
            self._deliver(direction, kind, record[5:])
        return True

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
            self._facts.end(Ending(direction, How.TLS_ALERT, self._scope.stamp))
            if text := alerts.explain_alert(direction, content):
                self._fail(direction, text)
        elif kind == _CHANGE_CIPHER_SPEC:  # a TLS 1.2 renegotiation
            self._change_cipher(direction)

    def _handshake(self, direction: int, content: bytes) -> None:
        pending = self._sides[direction].handshake
        pending += content
        while len(pending) >= 4 and len(pending) >= (end := 4 + int.from_bytes(pending[1:4])):
            if pending[0] == (_CLIENT_HELLO if direction == C2S else _SERVER_HELLO):
                self._hello(direction, parse_hello(bytes(pending[4:end]), direction == C2S))
            del pending[:end]
        if len(pending) > _LARGEST_HANDSHAKE_MESSAGE:
            pending.clear()

    def _hello(self, direction: int, hello: Hello | None) -> None:
        if hello is None:
            return
        self._hellos[direction] = hello
        if direction == C2S:
            self._facts.server_name = hello.server_name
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
            # Handshake records and tickets have no entry, so only the absence of all data shows a failure.
            self._unopened = [int(self._inner is None and not plaintext)] * 2
            return None if plaintext is None else (_APPLICATION_DATA, plaintext)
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

    def _inflate(self, side: _Side, kind: int, content: bytes, after_loss: bool) -> tuple[int, bytes] | None:
        with suppress(zlib.error):
            if not after_loss:
                return kind, side.inflater.decompress(content, _LARGEST_PLAINTEXT)
        side.failures = _MOST_FAILURES  # every later record depends on this one
        self._unopened[self._sides.index(side)] += 1
        return None

    def _open_with_next_key(self, direction: int, record: bytes, lost_before: int) -> tuple[int, bytes] | None:
        """Keys are tried rather than tracked, so a lost Finished or KeyUpdate costs nothing."""
        side = self._sides[direction]
        for label, key in self._next_keys(direction):
            if opened := key.open(record, lost_before):
                side.key, side.carries_data = key, "HANDSHAKE" not in label and "EARLY" not in label
                side.tried.add(label)
                return opened
        return None

    def _next_keys(self, direction: int) -> list[tuple[str, RecordKey]]:
        side, (client, server) = self._sides[direction], self._hellos
        if side.carries_data and isinstance(side.key, TrafficKey):
            return [("update", side.key.updated())]
        if client is None:
            return []
        suite = SUITES.get(server.suite or 0) if server else None
        if server and server.version != TLS_1_3:
            master = self._keys.secret(client.random, "CLIENT_RANDOM")
            if server.version != TLS_1_2 or side.key or not (suite and master):
                return []
            return [("CLIENT_RANDOM", key_from_master(suite, master, client.random, server.random, direction))]
        # Early data comes before the server has named a suite.
        suites = [suite] if suite else [] if server else [SUITES[number] for number in (0x1301, 0x1302, 0x1303)]
        sender = SENDERS[direction].upper()
        labels = (
            f"{sender}_{epoch}" for epoch in ("EARLY_TRAFFIC_SECRET", "HANDSHAKE_TRAFFIC_SECRET", "TRAFFIC_SECRET_0")
        )
        secrets = [(label, self._keys.secret(client.random, label)) for label in labels if label not in side.tried]
        return [(label, TrafficKey(each, secret)) for label, secret in secrets if secret for each in suites]

    def _report_unopened(self) -> None:
        scope, connection = self._scope, self._scope.connection
        name = self._facts.server_name or str(connection.server)
        sent, received = connection.link.payload_bytes
        if self._inner is not None:
            for direction, count in enumerate(self._unopened):
                if count:
                    self._facts.lose(direction)
                    text = f"{counted(count, 'TLS record')} from the {SENDERS[direction]} did not decrypt"
                    scope.report(
                        "tls-no-key", f"{text}; the key log lacks a secret or the bytes are damaged", direction
                    )
            return
        cause, keyed = self._cause()
        # A capture usually holds other programs' TLS too, which is nothing to warn of.
        is_local = connection.server.is_loopback or connection.server.port in (3000, *scope.settings.decode_as)
        expected = keyed or is_local or "spacetime" in name
        text = f"cannot decrypt TLS to {name} ({sent:,} bytes sent, {received:,} received): {cause}"
        scope.report("tls-no-key", text, stamp=self._started, graded=WARNING if expected else NOTE)

    def _cause(self) -> tuple[str, bool]:
        """Why nothing decrypts, and whether the key log has an entry for this connection."""
        client, server = self._hellos
        if client is None or server is None:
            return "its handshake was not captured; start the capture before the client connects", False
        keyed = self._keys.knows(client.random)
        if self._keys.opened_records is None and (
            server.version not in (TLS_1_2, TLS_1_3) or server.suite not in SUITES
        ):
            cipher = f"cipher suite {server.suite or 0:#06x} (TLS {spell_version(server.version)})"
            return f"unsupported {cipher}; use --engine tshark{'' if keyed else ' with a key log'}", keyed
        if keyed:
            return ("wrong key: the key log's secrets for this connection do not open it, or one is missing", True)
        if len(self._keys):
            return "the key log has no entry for it; log keys in the same run as the capture", False
        return _HOW_TO_LOG, False
