"""What is known about one TCP connection. Dissectors fill it in; audits and reports read it."""

from dataclasses import dataclass, field
from ipaddress import IPv6Address, ip_address
from typing import NamedTuple

C2S, S2C = 0, 1
DIRECTIONS = ("c2s", "s2c")
SENDERS = ("client", "server")

IDLE_TIMEOUT = 29_900_000_000  # the default of 30 s, by a clock that is not quite the server's

Stamp = tuple[int, int]  # a packet's number, and its time in nanoseconds since 1970


class Endpoint(NamedTuple):
    address: bytes
    port: int

    def __str__(self) -> str:
        if len(self.address) == 4:
            return f"{'.'.join(map(str, self.address))}:{self.port}"
        return f"[{ip_address(self.address)}]:{self.port}"

    @property
    def is_loopback(self) -> bool:
        address = ip_address(self.address)
        return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback


class Ending(NamedTuple):
    direction: int
    how: str  # "close frame", "TLS alert", "FIN" or "RST"
    stamp: Stamp
    code: int | None = None
    reason: str = ""

    @property
    def is_orderly(self) -> bool:
        return self.how == "close frame" and self.code in (None, 1000, 1001)


class Silence(NamedTuple):
    """A long time in which the client sent nothing."""

    since: int
    until: Stamp
    ping: Stamp | None  # the server's, which went unanswered in it


@dataclass(slots=True, eq=False)
class Connection:
    id: int
    client: Endpoint
    server: Endpoint
    opened: Stamp
    saw_syn: bool = False
    swapped: bool = False  # content showed that the first guess of who is the client was wrong
    seen: list[bool] = field(default_factory=lambda: [False, False])  # any packet, by direction
    payload_bytes: list[int] = field(default_factory=lambda: [0, 0])

    tls: str | None = None  # the version
    server_name: str | None = None
    plaintext_bytes: list[int] | None = None  # once something decrypts

    protocol: str | None = None
    dialect: str | None = None  # set when messages are decoded
    spacetimedb: bool = False
    database: str | None = None
    identity: str | None = None
    upgraded: Stamp | None = None  # None if the handshake was not captured
    left_raw: bool = False  # some rows or arguments had no type
    token_seen: bool = False

    # By direction: whether anything was lost or could not be decoded, and whether frames can be read now.
    lossy: list[bool] = field(default_factory=lambda: [False, False])
    in_step: list[bool] = field(default_factory=lambda: [True, True])
    unread_bytes: int = 0  # captured, but part of no message that could be recovered
    server_spoke: bool = False
    last_active: list[int] = field(default_factory=lambda: [0, 0])  # when each side's last WebSocket bytes came
    open_ping: Stamp | None = None  # the server's first since the client last spoke
    silence: Silence | None = None  # the latest
    last_served: int = 0  # the packet of the last request that was answered
    ending: Ending | None = None

    @property
    def bytes_carried(self) -> list[int]:
        return self.plaintext_bytes or self.payload_bytes

    def is_whole(self, direction: int) -> bool:
        """Whether every message in this direction, from the first, was captured and decoded."""
        return self.upgraded is not None and self.seen[direction] and not self.lossy[direction]

    def swap(self) -> None:
        self.client, self.server, self.swapped = self.server, self.client, not self.swapped
        for pair in (self.seen, self.payload_bytes, self.lossy):
            pair.reverse()
        if self.ending:
            self.ending = self.ending._replace(direction=1 - self.ending.direction)

    def end(self, ending: Ending) -> None:
        """Note who hung up. The first to do so counts, and a close frame says most."""
        if self.ending is None or (ending.how == "close frame" and self.ending.how != ending.how):
            self.ending = ending
