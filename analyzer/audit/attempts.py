"""Attempts to connect that stopped on the way, from the SYN to the first message.

What such a failure means depends on what follows it, so these findings are graded when the capture ends.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from analyzer.audit.relevance import finding_on, is_ours, is_socket
from dissectors.base.wording import counted
from dissectors.core.connection import C2S, S2C, Connection, Endpoint, Hidden, Purpose
from dissectors.core.findings import ERROR, NOTE, WARNING, Finding, Severity
from dissectors.core.timing import NANOSECONDS, Stamp, in_seconds
from dissectors.protocols.spacetimedb.http.attempts import PATIENCE, Refusal

_SILENCE = 3 * NANOSECONDS  # after a lone SYN
_ABOUT_THEN = NANOSECONDS  # browsers open connections side by side

Host = bytes  # a client's address


def _host(connection: Connection) -> Host:
    if connection.link.is_clients_log:
        return b"itself"  # whichever of its addresses it used
    return b"loopback" if connection.client.is_loopback else connection.client.address


class Attempts:
    def __init__(self) -> None:
        self.unopened: list[Connection] = []
        self._reached: defaultdict[int, dict[Host, Stamp]] = defaultdict(dict)  # the last connection, by port
        self._secured: dict[tuple[Host, Endpoint], int] = {}  # when the last TLS handshake that ended well began
        self._succeeded: dict[tuple[Host, Purpose, str | None], int] = {}  # the last packet
        self._our_ports: set[int] = set()
        self._served: defaultdict[int, dict[Endpoint, Stamp]] = defaultdict(dict)  # as `_reached`, but by server
        self._our_servers: set[Endpoint] = set()

    def close(self, connection: Connection, capture_end: Stamp) -> Finding | None:
        host, tcp = _host(connection), connection.link.tcp if connection.link.carrier is None else None
        answered = tcp is None or not tcp.sides[C2S].syns or tcp.sides[S2C].syns or any(connection.link.payload_bytes)
        if connection.link.failure or (not answered and tcp and (connection.ending or not tcp.established)):
            self.unopened.append(connection)
            return None
        reached = self._reached[connection.server.port]
        reached[host] = max(connection.opened, reached.get(host, (0, 0)))
        if connection.link.hidden:
            served = self._served[connection.server.port]
            served[connection.server] = max(connection.opened, served.get(connection.server, (0, 0)))
        if connection.session.spacetimedb:
            self._our_ports.add(connection.server.port)
            self._our_servers.add(connection.server)
        if connection.tls and connection.tls.established:
            self._secured[host, connection.server] = max(
                connection.opened[1], self._secured.get((host, connection.server), 0)
            )
        for purpose, database, packet in connection.session.succeeded:
            for key in ((host, purpose, database), (host, purpose, None)):
                self._succeeded[key] = max(packet, self._succeeded.get(key, 0))
        return _unanswered(connection, capture_end)

    def connect_failures(self, capture_end: Stamp, decoded_any: bool) -> Iterator[Finding]:
        for connection in self.unopened:
            if not self._got_through(connection) and (text := _why_unopened(connection, capture_end)):
                grade = self._grade(connection, decoded_any)
                failure = connection.link.failure
                if failure and not failure.is_dated and connection.server in self._served[connection.server.port]:
                    grade = NOTE if decoded_any else WARNING
                    text += "; another attempt got through, and the recording does not say which came first"
                code = failure.code if failure else "connect-failed"
                cause = connection.server, connection.ending is None
                yield finding_on(connection, connection.opened, C2S, code, text, graded=grade, cause=cause)

    def regrade(self, finding: Finding, connection: Connection, decoded_any: bool) -> None:
        host = _host(connection)
        if finding.code == "tls-failed":
            finding.graded = self._grade(connection, decoded_any)
            was_secured = connection.tls is not None and connection.tls.established
            if not was_secured and self._secured.get((host, connection.server), 0) > connection.opened[1] - _ABOUT_THEN:
                finding.graded = NOTE
                finding.message += "; another attempt got through"
        elif isinstance(refusal := finding.cause, Refusal):
            self._regrade_refusal(finding, host, refusal)

    def _regrade_refusal(self, finding: Finding, host: Host, refusal: Refusal) -> None:
        def later(purpose: Purpose) -> int | None:
            packet = self._succeeded.get((host, purpose, refusal.database), 0)
            return packet if packet > (finding.packet or 0) else None

        outcome = None
        if refusal.purpose in (Purpose.TOKEN, Purpose.SUBSCRIBE, Purpose.SCHEMA) and (packet := later(refusal.purpose)):
            finding.graded = NOTE if refusal.is_negotiation else WARNING
            outcome = f"a later attempt from this host succeeded (packet {packet})"
        elif refusal.purpose is Purpose.TOKEN and (packet := later(Purpose.SUBSCRIBE)):
            finding.graded = WARNING
            outcome = f"this host then connected without it (packet {packet}), and so not as the token's identity"
        if outcome:
            finding.message += f"; {outcome}"
        finding.cause = refusal, outcome is None

    def _grade(self, connection: Connection, decoded_any: bool) -> Severity:
        # A program's own log covers every site, so there a port in common is no tie.
        server = connection.server
        if is_ours(connection) or (
            server in self._our_servers if connection.link.failure else server.port in self._our_ports
        ):
            return ERROR
        return NOTE if decoded_any else WARNING

    def _got_through(self, connection: Connection) -> bool:
        """A client that tries IPv6 and then IPv4 has another address for each."""
        if connection.link.failure:
            return self._was_served(connection.server, connection.opened)
        own, size = _host(connection), len(connection.client.address)
        reached = self._reached.get(connection.server.port, {})
        others = (stamp for host, stamp in islice(reached.items(), 64) if len(host) in (4, 16) and len(host) != size)
        return reached.get(own, (0, 0)) > connection.opened or any(
            abs(stamp[1] - connection.opened[1]) < _SILENCE for stamp in others
        )

    def _was_served(self, server: Endpoint, failed: Stamp) -> bool:
        return any(
            stamp > failed if other == server else abs(stamp[1] - failed[1]) < _SILENCE
            for other, stamp in self._served[server.port].items()
            if other == server or {len(other.address), len(server.address)} == {4, 16}
        )


def _why_unopened(connection: Connection, capture_end: Stamp) -> str | None:
    if connection.link.failure:
        return connection.link.failure.text
    ending, tcp = connection.ending, connection.link.tcp
    assert tcp is not None
    if ending and ending.direction == S2C:
        return (
            f"{connection.server} refused the connection with a reset: nothing listens on that port, or a firewall "
            "rejects it; check that the server runs, its port, and that it listens on this address"
        )
    tries = tcp.sides[C2S].syns
    if connection.link.seen[S2C] or (tries < 2 and (ending or capture_end[1] - connection.opened[1] < _SILENCE)):
        return None
    return (
        f"{connection.server} did not answer {counted(tries, 'SYN')}: a firewall drops them, or the host is down or "
        "the address is wrong; check the address, and open the port"
    )


def _unanswered(connection: Connection, capture_end: Stamp) -> Finding | None:
    """A request that got no answer, or an upgrade that led to no message."""
    awaiting, ending, upgraded = connection.session.awaiting, connection.ending, connection.route.upgraded
    end = ending.stamp if ending else capture_end
    if awaiting and connection.route.tls_reply:
        text = f"the client sent plain HTTP, but {connection.server} answered with a TLS alert; connect with wss://"
        return finding_on(connection, connection.route.tls_reply, S2C, "tls-failed", text)
    if connection.lossy(S2C) or not connection.link.seen[S2C] or connection.link.hidden & Hidden.ENDINGS:
        return None
    if upgraded and is_socket(connection) and not connection.frames.server_spoke:
        if end[1] - upgraded[1] < PATIENCE or (ending and ending.direction == S2C):
            return None
        text = (
            f"the upgrade was accepted, but no first message came in {in_seconds(end[1] - upgraded[1])}; look for a "
            "stuck connect reducer in the module's log, or a proxy that buffers"
        )
        return finding_on(connection, upgraded, S2C, "upgrade-unanswered", text)
    if awaiting is None or is_socket(connection):
        return None
    purpose, asked = awaiting
    subject, code = (
        ("upgrade", "upgrade-unanswered") if purpose is Purpose.SUBSCRIBE else ("token request", "http-error")
    )
    if end[1] - asked[1] >= PATIENCE:
        text = (
            f"the {subject} had no answer in {in_seconds(end[1] - asked[1])}; the server is stuck or still starting "
            "the module, or a proxy holds the request, so see their logs"
        )
    elif ending and ending.direction == S2C and ending.stamp > asked:
        text = (
            f"{connection.server} hung up without answering the {subject}; if that port speaks TLS, use wss://, and "
            "if it is forwarded, check that the server listens behind it"
        )
    else:
        return None
    return finding_on(connection, asked, C2S, code, text)
