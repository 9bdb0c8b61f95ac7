"""What `analyze scrub` knew of a connection and packets cannot say. It is a comment on the first packet."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from analyzer.sources.chain import Chain
from dissectors.core.connection import UNKNOWN, Connection, Endpoint, Hidden, How
from dissectors.core.events import Event
from dissectors.core.scope import Settings
from dissectors.core.timing import Stamp

_COMMENT = re.compile(r"originally: client (\S+); server (\S+); hides ([a-z_ ]+); hang-up ([\w ]+)(?:;.*)?", re.ASCII)
_ENDPOINT = re.compile(r"(.+):([0-9]{1,5})")


class OriginalConnection(NamedTuple):
    client: Endpoint
    server: Endpoint
    hidden: Hidden
    hang_up: How | None  # what the FIN or the reset stands for

    @classmethod
    def among(cls, comments: Iterable[bytes]) -> "OriginalConnection | None":
        for comment in comments:
            if match := _COMMENT.fullmatch(comment.decode(errors="replace")):
                hidden = Hidden(sum(each.value for each in Hidden if each.name in match[3].upper().split()))
                hang_up = next((each for each in How if each == match[4]), None)
                return cls(_endpoint(match[1]), _endpoint(match[2]), hidden, hang_up)
        return None

    def __str__(self) -> str:
        client, server = (each if each.is_known else "unknown" for each in (self.client, self.server))
        hidden = " ".join(str(each.name).lower() for each in self.hidden | Hidden.TCP)
        return f"originally: client {client}; server {server}; hides {hidden}; hang-up {self.hang_up or 'unknown'}"


def _endpoint(text: str) -> Endpoint:
    match = _ENDPOINT.fullmatch(text)
    return Endpoint.of(match[1], int(match[2])) if match else UNKNOWN


class RestoredChain(Chain):
    __slots__ = ("_hang_up",)

    def __init__(
        self, origin: OriginalConnection, connection: Connection, settings: Settings, emit: Callable[[Event], None]
    ) -> None:
        # With no SYN the roles are a guess, which content corrects; the server's port is always its own.
        is_reversed = connection.server.port != origin.server.port == connection.client.port
        connection.client, connection.server = origin[1::-1] if is_reversed else origin[:2]
        connection.link.hidden |= origin.hidden
        self._hang_up = origin.hang_up
        super().__init__(connection, settings, emit)

    def hang_up(self, side: int, stamp: Stamp, how: How) -> None:
        super().hang_up(side, stamp, self._hang_up or how)
