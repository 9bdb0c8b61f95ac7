"""What is known about one connection. Each stage writes its own part; audits and reports read the whole."""

from dataclasses import dataclass, field
from enum import Enum, Flag, StrEnum, auto
from functools import cache, lru_cache
from ipaddress import IPv6Address, ip_address
from typing import NamedTuple

from dissectors.base.codes import Evidence
from dissectors.core.holdups import PathFacts
from dissectors.core.tcp_facts import Delivery, TcpFacts
from dissectors.core.timing import NANOSECONDS, Spans, Stamp

C2S, S2C = 0, 1
DIRECTIONS = ("c2s", "s2c")
SENDERS = ("client", "server")

_KEPT_TOKENS = 4

IDLE_TIMEOUT = 30 * NANOSECONDS - NANOSECONDS // 10  # the default of 30 s, by a clock that is not quite the server's


class Endpoint(NamedTuple):
    address: bytes  # empty where the recording does not show it
    port: int
    name: str = ""  # the host of a URL, in place of an address

    @classmethod
    def of(cls, host: str, port: int) -> "Endpoint":
        try:
            return cls(ip_address(host.strip("[]")).packed, port)
        except ValueError:
            return cls(b"", port, host.lower())

    @property
    def is_known(self) -> bool:
        return bool(self.address or self.name)

    def __str__(self) -> str:
        if not self.address:
            return f"{self.name}:{self.port}" if self.name else "an unknown address"
        if len(self.address) == 4:
            return f"{'.'.join(map(str, self.address))}:{self.port}"
        return f"[{ip_address(self.address)}]:{self.port}"

    @property
    def is_loopback(self) -> bool:
        if not self.address:
            return self.name.rpartition(".")[2] == "localhost"
        return _is_loopback(self.address)


@lru_cache(maxsize=256)
def _is_loopback(packed: bytes) -> bool:
    address = ip_address(packed)
    return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback


UNKNOWN = Endpoint(b"", 0)


class Hidden(Flag):
    """What a kind of recording cannot show. An audit that needs it stays silent."""

    NOTHING = 0
    TCP = auto()  # acknowledgements, windows, retransmissions and the round trip
    CONTROL_FRAMES = auto()  # pings and pongs
    ENDINGS = auto()
    ADDRESSES = auto()
    TIMES = auto()  # of messages, which all bear the time at which their socket opened


class How(StrEnum):
    CLOSE_FRAME = "close frame"
    TLS_ALERT = "TLS alert"
    TLS_CLOSE = "TLS close"  # close_notify, which is an alert only in form
    FIN = "FIN"
    RST = "RST"
    END_STREAM = "END_STREAM"  # these four are HTTP/2's
    RST_STREAM = "RST_STREAM"
    GOAWAY = "GOAWAY"  # with an error; one without ends nothing
    DECLINED = "declined"  # the server did not process the request, and the client may send it again
    DISCONNECT = "disconnect"  # the recording does not say by what means


class Ending(NamedTuple):
    direction: int
    how: How
    stamp: Stamp
    code: int | None = None
    reason: str = ""
    error: str = ""  # HTTP/2's name for it

    @property
    def is_orderly(self) -> bool:
        return self.how == How.CLOSE_FRAME and self.code in (None, 1000, 1001)


class Obstacle(Enum):
    CERTIFICATE = auto()
    TLS = auto()
    REFUSED = auto()
    UNKNOWN_HOST = auto()
    SILENCE = auto()
    OFFLINE = auto()
    PROXY = auto()


class Failure(NamedTuple):
    """Why a connection never opened, where the recording program says so."""

    obstacle: Obstacle
    error: str  # in that program's words
    is_dated: bool = True  # else it is not known what came before or after it

    @property
    def is_tls(self) -> bool:
        return self.obstacle in (Obstacle.CERTIFICATE, Obstacle.TLS)


class Ping(NamedTuple):
    """The server's, and how long the client has left it unanswered."""

    stamp: Stamp
    delivery: Delivery | None
    until: Stamp | None = None


class Silence(NamedTuple):
    """A long time in which the client sent nothing."""

    since: int
    until: Stamp
    ping: Ping | None  # the server's, which went unanswered in it


@dataclass(slots=True)
class StageFacts:
    """What any stage can have to say."""

    lost: int = 0  # a bit for each direction in which something was lost or could not be decoded
    unread_bytes: int = 0  # captured, but part of no message that could be recovered
    ending: Ending | None = None

    def lose(self, direction: int) -> None:
        self.lost |= 1 << direction

    def end(self, ending: Ending) -> None:
        self.ending = self.ending or ending  # the first to hang up counts


@dataclass(slots=True)
class LinkFacts(StageFacts):
    """Written by the source."""

    from_start: bool = False
    is_clients_log: bool = False  # the client wrote the recording, so who it is is known even without the start
    hidden: Hidden = Hidden.NOTHING
    seen: list[bool] = field(default_factory=lambda: [False, False])  # any packet, by direction
    payload_bytes: list[int] = field(default_factory=lambda: [0, 0])
    stream: int | None = None  # Wireshark's tcp.stream
    tcp: TcpFacts | None = None
    path: PathFacts | None = None  # from packets, or from what a relay's kernel knew
    never_arrived: bool = False  # the network lost some bytes for good, which is no gap in the recording
    failure: Failure | None = None
    carrier: int | None = None  # of a WebSocket inside HTTP/2: the id of the connection around it

    def reverse(self) -> None:
        if self.tcp:
            self.tcp.sides.reverse()
        if self.path:
            self.path.reverse()
        self.seen.reverse()
        self.payload_bytes.reverse()
        self.lost = self.lost >> 1 | self.lost << 1 & 2
        self.ending = self.ending and self.ending._replace(direction=1 - self.ending.direction)


@dataclass(slots=True)
class TlsFacts(StageFacts):
    version: str | None = None
    server_name: str | None = None
    client_random: bytes | None = None
    plaintext_bytes: list[int] | None = None  # once something decrypts
    established: bool = False  # the client went on after the handshake
    arriving: list[Stamp | None] = field(default_factory=lambda: [None, None])  # as for frames, but of records


@dataclass(slots=True)
class RouteFacts(StageFacts):
    """Written by the router."""

    protocol: str | None = None  # "http", "http/2", a WebSocket's subprotocol, or a name given with -d
    upgraded: Stamp | None = None  # None if the handshake was not captured
    front: str | None = None  # the Server header of the upgrade's answer, which SpacetimeDB itself does not send
    tls_reply: Stamp | None = None  # the server answered plain HTTP with a TLS alert
    carried_spacetimedb: bool = False  # in a WebSocket inside this HTTP/2 connection
    swapped: bool = False  # content showed that the first guess of who is the client was wrong


@dataclass(slots=True)
class FrameFacts(StageFacts):
    """Written by whichever stage cuts the stream into messages."""

    in_step: list[bool] = field(default_factory=lambda: [True, True])  # whether frames can be read now
    server_spoke: bool = False
    lacks_only_the_end: bool = False  # of the server's bytes: its last message was still arriving
    # By direction: since when every packet has ended in the middle of a message.
    arriving: list[Stamp | None] = field(default_factory=lambda: [None, None])
    last_active: list[int] = field(default_factory=lambda: [0, 0])  # when each side's last bytes came
    open_ping: Ping | None = None  # the first since the client last spoke
    late_pongs: tuple[Ping, ...] = ()
    silence: Silence | None = None  # the latest
    downloads: Spans = field(default_factory=Spans)  # one server message was slowly arriving
    download_size: int = 0  # of the last such, as far as is known
    control: tuple[int, int, int] = (0, 0, 0)  # pings, pongs and close frames


class Auth(StrEnum):
    """Where the client put its token."""

    NONE = "none"
    HEADER = "header"
    QUERY = "query"


class TokenClaims(NamedTuple):
    issuer: str | None
    issued: int | None
    expires: int | None
    is_servers_own: bool  # a SpacetimeDB server signed it, and no login provider
    is_whole: bool


class Purpose(StrEnum):
    """What an HTTP request to SpacetimeDB is for."""

    TOKEN = "token"
    SUBSCRIBE = "subscribe"
    SCHEMA = "schema"
    CALL = "call"
    SQL = "sql"
    OTHER = "other"


class OpenRequest(NamedTuple):
    purpose: Purpose
    stamp: Stamp
    delivery: Delivery | None


class Largest(NamedTuple):
    packet: int
    type: str | None
    size: int


@dataclass(slots=True)
class SessionFacts(StageFacts):
    """Written by the protocol."""

    protocol: str | None = None
    dialect: str | None = None  # set when messages are decoded
    spacetimedb: bool = False
    database: str | None = None
    prefix: str | None = None  # what a proxy has in front of the socket's route
    identity: str | None = None
    connection_id: str | None = None
    greeted: Stamp | None = None
    auth: Auth | None = None
    claims: TokenClaims | None = None  # of the token that the client presented last
    awaiting: OpenRequest | None = None  # the token or upgrade request that has no answer yet
    succeeded: tuple[tuple[Purpose, str | None, int], ...] = ()  # the last packet for each purpose and database
    streamed: bool = False  # a log was asked for, or a plain answer was still coming at the end
    largest: Largest | None = None  # of the server's messages, if it is big
    schema: str | None = None  # where the edition that it took came from
    left_raw: bool = False  # some rows or arguments had no type
    token_seen: bool = False
    tokens: tuple[str, ...] = ()  # the latest, since an error may repeat them
    last_served: int = 0  # the packet of the last request that was answered

    def note_tokens(self, tokens: list[str]) -> None:
        self.tokens = tuple(dict.fromkeys([*tokens, *self.tokens]))[:_KEPT_TOKENS]


@dataclass(slots=True, eq=False)
class Connection:
    id: int
    client: Endpoint
    server: Endpoint
    opened: Stamp
    link: LinkFacts = field(default_factory=LinkFacts)
    tls: TlsFacts | None = None
    route: RouteFacts = field(default_factory=RouteFacts)
    frames: FrameFacts = field(default_factory=FrameFacts)
    session: SessionFacts = field(default_factory=SessionFacts)
    same_as: int | None = None  # written by the audit of legs: the leg of this session that is counted

    @property
    def protocol(self) -> str | None:
        return self.session.protocol or self.route.protocol

    @property
    def plaintext_bytes(self) -> list[int] | None:
        return self.tls.plaintext_bytes if self.tls else None

    @property
    def bytes_carried(self) -> list[int]:
        return self.plaintext_bytes or self.link.payload_bytes

    @property
    def unread_bytes(self) -> int:
        return self.route.unread_bytes + self.frames.unread_bytes

    @property
    def ending(self) -> Ending | None:
        """A close frame says most. Else it is whoever hung up first."""
        if self.frames.ending:
            return self.frames.ending
        tls, link = self.tls.ending if self.tls else None, self.link.ending
        return link if tls is None or (link and link.stamp[0] < tls.stamp[0]) else tls

    def lossy(self, direction: int) -> bool:
        lost = self.link.lost | (self.tls.lost if self.tls else 0) | self.frames.lost | self.session.lost
        return bool(lost >> direction & 1)

    def is_whole(self, direction: int) -> bool:
        """Whether every message in this direction, from the first, was captured and decoded."""
        return self.route.upgraded is not None and self.link.seen[direction] and not self.lossy(direction)

    @property
    def evidence(self) -> Evidence:
        link = self.link
        whole = link.seen[C2S] and not self.lossy(C2S), link.seen[S2C] and not self.lossy(S2C)
        return _evidence(link.hidden, all(link.seen), link.path is not None, whole, self.route.upgraded is not None)

    def swap(self) -> None:
        self.client, self.server, self.route.swapped = self.server, self.client, not self.route.swapped
        self.link.reverse()

    def share_with(self, other: "Connection") -> None:
        """For two that will never change again. A capture can have many, most of whose parts are alike."""
        _share(self, other, "server")
        _share(self.link, other.link, "seen", "path")
        _share(self.route, other.route, "protocol")
        _share(self.frames, other.frames, "in_step", "arriving", "downloads", "control")
        if self.link.tcp and other.link.tcp:
            _share(self.link.tcp, other.link.tcp, "sides")


def _share(ours: object, theirs: object, *names: str) -> None:
    for name in names:
        if getattr(ours, name) == (part := getattr(theirs, name)):
            setattr(ours, name, part)


@cache
def _evidence(hidden: Hidden, both: bool, has_path: bool, whole: tuple[bool, bool], is_upgraded: bool) -> Evidence:
    shown = {
        Evidence.TCP: both and has_path,
        Evidence.PINGS: both and not hidden & Hidden.CONTROL_FRAMES,
        Evidence.ENDINGS: not hidden & Hidden.ENDINGS,
        Evidence.BOTH_SIDES: both,
        Evidence.CLIENT_BYTES: whole[C2S],
        Evidence.SERVER_BYTES: whole[S2C],
        Evidence.OPENING: is_upgraded,
    }
    return Evidence(sum(each.value for each, is_shown in shown.items() if is_shown))
