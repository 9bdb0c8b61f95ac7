"""What the dissectors of one connection share, and the two interfaces that chain them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

from dissectors.base.codes import Code
from dissectors.base.limit_exceeded import LIMIT_EXCEEDED
from dissectors.base.limits import DEFAULT_LIMITS, Limits
from dissectors.base.words import Saying
from dissectors.core.codes.beginnings import true_to_the_start
from dissectors.core.codes.partial_message import CONNECTION_ENDED, ENDED_BY, PARTIAL_MESSAGE, RECORDING_STOPPED
from dissectors.core.connection import C2S, SENDERS, Connection
from dissectors.core.events import Content, Event, Observation, Request, WireMessage
from dissectors.core.exchanges import Observer
from dissectors.core.findings import Finding
from dissectors.core.keylog import KeyLog
from dissectors.core.tcp_facts import Delivery
from dissectors.core.timing import Stamp
from dissectors.wire.codec import WireCodec

T = TypeVar("T")


class DecodeAs(NamedTuple):
    protocol: str
    types: tuple[tuple[str, WireCodec], ...] = ()  # for a value format: the client's, then the server's


@dataclass(slots=True)
class Settings:
    """One analysis's options, and what its connections learn for one another."""

    limits: Limits = DEFAULT_LIMITS
    provided: dict[type, Any] = field(default_factory=dict)  # what protocols need, such as schemas, by its class
    keys: KeyLog = field(default_factory=KeyLog)
    decode_as: dict[int, DecodeAs] = field(default_factory=dict)
    raw: bool = False
    shared: dict[Any, Any] = field(default_factory=dict)
    observers: list[Callable[["Scope"], Observer]] = field(default_factory=list)  # beside the protocols' own
    http_only: bool = False  # WebSockets are passed over, as in a first look for schemas

    def part(self, kind: type[T]) -> T:
        """What was provided of this class, or an empty one."""
        if kind not in self.provided:
            self.provided[kind] = kind()
        found: T = self.provided[kind]
        return found

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self.shared:
            self.shared[key] = make()
        return self.shared[key]


class Stage(Protocol):
    """Takes both directions of a byte stream. How the bytes are split never changes what comes out."""

    def data(self, direction: int, data: bytes) -> None: ...

    def gap(self, direction: int, size: int | None) -> None:
        """Bytes are missing from the capture; `size` is None if their number is unknown."""

    def close(self) -> None: ...


class Handler:
    """Takes the whole messages of a WebSocket. This base decodes none."""

    client_limit: int | None = None  # the server refuses larger messages

    def message(self, direction: int, text: bool, payload: bytes, wire_size: int) -> None:
        pass

    def could_start(self, direction: int, text: bool, prefix: bytes) -> bool | None:
        """Whether a message might begin so. None if this protocol cannot tell."""
        return None

    def is_sound(self, direction: int, text: bool, payload: bytes) -> bool | None:
        """Whether this is a well-formed message. None if this protocol cannot tell."""
        return None

    def close(self) -> None:
        pass


class Chunk(NamedTuple):
    """Bytes that were held back, with the packet that brought them."""

    stamp: Stamp
    direction: int
    data: bytes


class Scope:
    __slots__ = ("connection", "emit", "limits", "settings", "stamp", "unanswered")

    def __init__(self, connection: Connection, settings: Settings, emit: Callable[[Event], None]) -> None:
        self.connection = connection
        self.settings = settings
        self.limits = settings.limits
        self.emit = emit
        self.stamp = connection.opened  # the packet whose bytes are being dissected
        self.unanswered: list[Request] = []

    def report(
        self, code: Code, saying: Saying, direction: int | None = None, stamp: Stamp | None = None, **more: Any
    ) -> None:
        self.place(Finding(code, true_to_the_start(saying, self.connection), **more), direction, stamp)

    def place(self, finding: Finding, direction: int | None = None, stamp: Stamp | None = None) -> None:
        finding.packet, finding.time = stamp or self.stamp
        finding.connection, finding.direction = self.connection.id, direction
        self.emit(finding)

    def report_limit(self, name: str, direction: int, stamp: Stamp | None = None) -> None:
        self.report(LIMIT_EXCEEDED, self.limits.reached(name), direction, stamp)

    def report_unfinished(self, direction: int, saying: Saying, last: Stamp) -> None:
        """At the close, for a message of which `saying` tells how much came, up to the packet `last`."""
        if ending := self.connection.ending:
            saying = CONNECTION_ENDED() + saying + ENDED_BY(who=SENDERS[ending.direction], packet=ending.stamp[0])
        else:
            saying = RECORDING_STOPPED() + saying
        self.report(PARTIAL_MESSAGE, saying, direction, last)

    def observe(self, fact: object, direction: int | None = None, message: WireMessage | None = None) -> None:
        self.emit(Observation(fact, self.connection, self.stamp, direction, message))

    def message(self, direction: int, content: Content, wire_size: int) -> WireMessage:
        """A message that carries its content's faults, not yet emitted."""
        message = WireMessage(self.stamp, self.connection, direction, content, wire_size)
        for fault in content.damage.faults if content.damage else ():
            message.add(replace(fault))
        return message

    def watch_delivery(self, direction: int = C2S) -> Delivery | None:
        """Follows one side's bytes so far, until the other's TCP acknowledges them."""
        tcp = self.connection.link.tcp
        watch = tcp.sides[direction].watch if tcp else None
        return watch(self.stamp) if watch else None

    @contextmanager
    def back_at(self, stamp: Stamp) -> Iterator[None]:
        """For what is told later than it was seen."""
        now, self.stamp = self.stamp, stamp
        try:
            yield
        finally:
            self.stamp = now

    def replay(self, chunks: Iterable[Chunk], deliver: Callable[[int, bytes], None]) -> None:
        now = self.stamp
        for self.stamp, direction, data in chunks:
            deliver(direction, data)
        self.stamp = now
