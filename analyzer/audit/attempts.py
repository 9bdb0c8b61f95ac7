"""How far each attempt to connect got. What a failure means depends on the attempts that follow it."""

from collections import defaultdict
from itertools import islice

from analyzer.audit.relevance import is_socket
from dissectors.core.connection import C2S, S2C, Connection, Endpoint, Purpose
from dissectors.core.events import Observation
from dissectors.core.observations import Refusal
from dissectors.core.timing import NANOSECONDS, Stamp

SILENCE = 3 * NANOSECONDS  # after a lone SYN

_ABOUT_THEN = NANOSECONDS  # browsers open connections side by side

Host = bytes  # a client's address


def host_of(connection: Connection) -> Host:
    if connection.link.is_clients_log:
        return b"itself"  # whichever of its addresses it used
    return b"loopback" if connection.client.is_loopback else connection.client.address


def is_unopened(connection: Connection) -> bool:
    link = connection.link
    tcp = link.tcp if link.carrier is None else None
    answered = tcp is None or not tcp.sides[C2S].syns or tcp.sides[S2C].syns or any(link.payload_bytes)
    return bool(link.failure or (not answered and tcp and (connection.ending or not tcp.established)))


class Attempts:
    def __init__(self) -> None:
        self.unopened: list[Connection] = []
        self.turned_away: list[Observation] = []  # by a proxy that could not reach the server
        self._reached: defaultdict[int, dict[Host, Stamp]] = defaultdict(dict)  # the last connection, by port
        self._secured: dict[tuple[Host, Endpoint], int] = {}  # when the last TLS handshake that ended well began
        self._succeeded: dict[tuple[Host, Purpose, str | None], int] = {}  # the last packet
        self._served: defaultdict[int, dict[Endpoint, Stamp]] = defaultdict(dict)  # as `_reached`, but by server
        self._our_ports: set[int] = set()
        self._our_servers: set[Endpoint] = set()
        self._game_servers: dict[Endpoint, set[str | None]] = {}  # with what stood before each socket's route

    def observe(self, seen: Observation) -> None:
        if isinstance(seen.fact, Refusal) and seen.fact.is_proxy_without_server:
            self.turned_away.append(seen)

    def close(self, connection: Connection) -> None:
        if is_unopened(connection):
            self.unopened.append(connection)
            return
        host, reached = host_of(connection), self._reached[connection.server.port]
        reached[host] = max(connection.opened, reached.get(host, (0, 0)))
        if connection.link.hidden:
            served = self._served[connection.server.port]
            served[connection.server] = max(connection.opened, served.get(connection.server, (0, 0)))
        if connection.session.spacetimedb:
            self._our_ports.add(connection.server.port)
            self._our_servers.add(connection.server)
        if is_socket(connection):
            self._game_servers.setdefault(connection.server, set()).add(connection.session.prefix)
        if connection.tls and connection.tls.established:
            self._secured[host, connection.server] = max(
                connection.opened[1], self._secured.get((host, connection.server), 0)
            )
        for purpose, database, packet in connection.session.succeeded:
            for key in ((host, purpose, database), (host, purpose, None)):
                self._succeeded[key] = max(packet, self._succeeded.get(key, 0))

    def is_our_server(self, connection: Connection) -> bool:
        """A program's own log covers every site, so there a port in common is no tie."""
        server = connection.server
        return server in self._our_servers if connection.link.failure else server.port in self._our_ports

    def is_beside_the_game(self, connection: Connection, prefix: str | None = None) -> bool:
        """A game's socket opened, and this went to another server, or to another part of its site."""
        prefixes = self._game_servers.get(connection.server)
        return bool(self._game_servers) and (prefixes is None or not (prefix is None or {prefix, None} & prefixes))

    def was_ever_served(self, server: Endpoint) -> bool:
        return server in self._served[server.port]

    def secured_another(self, connection: Connection) -> bool:
        return self._secured.get((host_of(connection), connection.server), 0) > connection.opened[1] - _ABOUT_THEN

    def later_success(self, connection: Connection, purpose: Purpose, database: str | None, after: int) -> int | None:
        packet = self._succeeded.get((host_of(connection), purpose, database), 0)
        return packet if packet > after else None

    def got_through(self, connection: Connection) -> bool:
        """A client that tries IPv6 and then IPv4 has another address for each."""
        if connection.link.failure:
            return self._was_served(connection.server, connection.opened)
        own, size = host_of(connection), len(connection.client.address)
        reached = self._reached.get(connection.server.port, {})
        others = (stamp for host, stamp in islice(reached.items(), 64) if len(host) in (4, 16) and len(host) != size)
        return reached.get(own, (0, 0)) > connection.opened or any(
            abs(stamp[1] - connection.opened[1]) < SILENCE for stamp in others
        )

    def _was_served(self, server: Endpoint, failed: Stamp) -> bool:
        return any(
            stamp > failed if other == server else abs(stamp[1] - failed[1]) < SILENCE
            for other, stamp in self._served[server.port].items()
            if other == server or {len(other.address), len(server.address)} == {4, 16}
        )
