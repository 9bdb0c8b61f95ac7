"""Finds one connection's secrets in the key log, and says why if there are none."""

from collections.abc import Container, Sequence

from dissectors.base.words import Saying
from dissectors.core.codes.tls_no_key import NO_LOG, NOT_LOGGED, START_MISSING, UNSUPPORTED_CIPHER, WRONG_KEY
from dissectors.core.connection import C2S, S2C, SENDERS
from dissectors.core.scope import Settings
from dissectors.transport.tls.hello import TLS_1_2, TLS_1_3, Hello, spell_version
from dissectors.transport.tls.keys import SUITES, RecordKey, Suite, TrafficKey, key_from_master, opens_first_record

_MASTER = "CLIENT_RANDOM"
_EARLY, _HANDSHAKE, _DATA = "EARLY_TRAFFIC_SECRET", "HANDSHAKE_TRAFFIC_SECRET", "TRAFFIC_SECRET_0"
_MOST_SEARCHES = 8  # of the whole log, for one connection


def _label(direction: int, epoch: str) -> str:
    return f"{SENDERS[direction].upper()}_{epoch}"


class Secrets:
    def __init__(self, settings: Settings, hellos: Sequence[Hello | None]) -> None:
        """`hellos` fills as they are read."""
        self._log = settings.keys
        self._hellos = hellos
        self._claimed: set[bytes] = settings.once(Secrets, set)  # randoms that are known to be some connection's
        self._inner_random: bytes | None = None
        self._searches = 0

    @property
    def is_logged(self) -> bool:
        return self._log.knows(self._random)

    @property
    def is_supported(self) -> bool:
        server = self._hellos[S2C]
        return server is None or (server.version in (TLS_1_2, TLS_1_3) and server.suite in SUITES)

    def are_all_logged(self) -> bool:
        if self._hellos[C2S] is None:
            return True  # no entry could be matched with it
        server = self._hellos[S2C]
        labels = [_MASTER] if server and server.version != TLS_1_3 else [_label(side, _DATA) for side in (C2S, S2C)]
        return all(self._log.secret(self._random, label) for label in labels)

    def identify(self, direction: int, record: bytes) -> None:
        """With Encrypted ClientHello the log names a random that is not on the wire, so only a trial finds it."""
        client = self._hellos[C2S]
        if not (client and client.may_hide_another) or self._searches >= _MOST_SEARCHES:
            return
        if self._log.secret(self._random, _label(direction, _HANDSHAKE)) or self.is_logged:
            self._claimed.add(self._random)
            return
        self._searches += not self._log.live
        for epoch in (_HANDSHAKE, _DATA) if self._hellos[S2C] else (_EARLY,):
            for random, secret in self._log.with_label(_label(direction, epoch)):
                if random not in self._claimed and any(
                    opens_first_record(suite, secret, record) for suite in self._suites()
                ):
                    self._inner_random = random
                    self._claimed.add(random)
                    return

    def keys(self, direction: int, tried: Container[str]) -> list[tuple[str, RecordKey]]:
        """Those that have not been used yet, each with its label."""
        client, server = self._hellos
        if client is None or not self.is_supported:
            return []
        if server and server.version == TLS_1_2:
            master = None if _MASTER in tried else self._log.secret(client.random, _MASTER)
            suite = SUITES[server.suite or 0]
            return [(_MASTER, key_from_master(suite, master, client, server, direction))] if master else []
        labels = (_label(direction, epoch) for epoch in (_EARLY, _HANDSHAKE, _DATA))
        secrets = [(label, self._log.secret(self._random, label)) for label in labels if label not in tried]
        return [(label, TrafficKey(suite, secret)) for label, secret in secrets if secret for suite in self._suites()]

    def explain_failure(self) -> Saying:
        client, server = self._hellos
        if client is None or server is None:
            return START_MISSING()
        if self._log.opened_records is None and not self.is_supported:
            return UNSUPPORTED_CIPHER(suite=server.suite or 0, version=spell_version(server.version))
        return WRONG_KEY() if self.is_logged else NOT_LOGGED() if len(self._log) else NO_LOG()

    @property
    def _random(self) -> bytes:
        client = self._hellos[C2S]
        return self._inner_random or (client.random if client else b"")

    def _suites(self) -> list[Suite]:
        """Of TLS 1.3. Early data comes before the server has named one."""
        server = self._hellos[S2C]
        return [SUITES[each] for each in (0x1301, 0x1302, 0x1303) if server is None or server.suite == each]
