"""What happened on the connections, kept on disk until all of their secrets are known."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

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

_OFFSET_BITS = 48


class Spool:
    """Steps come out by packet number, and within one in the order they went in."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - private, and gone once it is closed
        self._places: list[int] = []

    def add(self, packet: int, time: int, connection: int, step: Step) -> None:
        self._places.append(packet << _OFFSET_BITS | self._file.tell())
        pickle.dump((time, connection, step), self._file)

    def in_order(self) -> Iterator[tuple[int, int, Step]]:
        self._places.sort()
        for place in self._places:
            self._file.seek(place & (1 << _OFFSET_BITS) - 1)
            yield pickle.load(self._file)

    def close(self) -> None:
        self._file.close()
