"""What the audits notice, for the rules to judge."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dissectors.core.events import Observation, Reply, Request, Table, WireMessage

Tell = Callable[[Observation], None]


def seen_in(message: WireMessage, fact: object) -> Observation:
    return Observation(fact, message.connection, message.stamp, message.direction, message)


class StrayReply(NamedTuple):
    reply: Reply


class SubscriptionRefused(NamedTuple):
    request: Request
    was_live: bool


class Overheard(NamedTuple):
    """The arguments of another client's call."""

    name: str


class PossiblyReversed(NamedTuple):
    """A call's arguments hold what would be this identity, if they were read backwards."""

    request: Request
    identity: str


class UnknownDeletes(NamedTuple):
    table: Table
    rows: Sequence[bytes]


class DoubledKey(NamedTuple):
    table: Table
    old: bytes
    new: bytes


class Contradiction(NamedTuple):
    """A later result of a subscribed query, against what its updates have built."""

    table: Table
    query: str
    applied: int  # the packet
    missing: Sequence[bytes]
    stale: Sequence[bytes]
