"""What happened on the connections, kept on disk until all of their secrets are known."""

from collections.abc import Iterator
from typing import NamedTuple

from analyzer.inputs.spool import Spool
from dissectors.core.connection import How
from dissectors.core.exchanges import HttpMessage


class Open(NamedTuple):
    pass


class Asked(NamedTuple):
    serial: int
    request: HttpMessage


class Answered(NamedTuple):
    serial: int
    request: HttpMessage
    response: HttpMessage


class Frame(NamedTuple):
    direction: int
    opcode: int
    payload: bytes
    packet: int
    is_first: bool  # of the server's data messages


class Value(NamedTuple):
    """A message on bare TCP."""

    direction: int
    data: bytes


class Arriving(NamedTuple):
    """Part of a message came, which shows that its sender was not silent."""

    direction: int


class Hole(NamedTuple):
    direction: int
    is_final: bool = False  # nothing after it could be read, so a close frame may be in it


class HangUp(NamedTuple):
    direction: int
    how: How


Step = Open | Asked | Answered | Frame | Value | Arriving | Hole | HangUp

_PLACE_BITS = 48


class Script:
    """Steps come out by packet number, and within one in the order they went in."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._places: list[int] = []

    def add(self, packet: int, time: int, connection: int, step: Step) -> None:
        self._places.append(packet << _PLACE_BITS | self._spool.put((time, connection, step)))

    def in_order(self) -> Iterator[tuple[int, int, Step]]:
        self._places.sort()
        return (self._spool.get(place & (1 << _PLACE_BITS) - 1) for place in self._places)
