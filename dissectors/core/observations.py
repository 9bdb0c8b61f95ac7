"""Facts that dissectors and sources see, and leave to the rules to judge and to word."""

from enum import Enum, auto
from typing import NamedTuple

from dissectors.core.connection import Ending, Endpoint, OpenRequest, Purpose
from dissectors.core.timing import Stamp


class TlsFault(Enum):
    ALERT = auto()  # a fatal one
    SEALED_ALERT = auto()  # from the client, in place of its Finished
    PLAIN_REPLY = auto()
    NO_REPLY = auto()


class TlsFailure(NamedTuple):
    fault: TlsFault
    alert: int = 0


class SocksRefusal(NamedTuple):
    target: Endpoint
    reply: int
    is_ours: bool


class Refusal(NamedTuple):
    """An HTTP request to SpacetimeDB that was answered with an error. The texts hold no tokens."""

    purpose: Purpose
    database: str | None
    method: str
    path: str
    asked_to_upgrade: bool
    status: int
    said: str  # the body, unless it is a page
    page: str  # the start of the body, if it is one; never shown
    is_page: bool
    is_bare: bool  # only the status is known, as in a HAR
    server_name: str
    location: str

    @property
    def is_upgrade(self) -> bool:
        return self.purpose is Purpose.SUBSCRIBE and self.method != "OPTIONS"

    @property
    def is_proxy_without_server(self) -> bool:
        """SpacetimeDB's own 503 is no page, and means something else."""
        return self.status == 502 or (self.status == 503 and self.is_page)


class LateAnswer(NamedTuple):
    """To a token request or an upgrade."""

    asked: OpenRequest


class DeclinedRequest(NamedTuple):
    """HTTP/2 says that a plain request was not processed. For a socket, that is how its connection ends."""

    path: str
    asked: Stamp
    ending: Ending


class SocketFailure(NamedTuple):
    """The program that wrote a log says that an open socket failed."""

    error: str


class RequestFailure(NamedTuple):
    """The program that wrote a log says that a request failed, with no status."""

    error: str
    method: str
    path: str
    is_upgrade: bool


class SchemaReplaced(NamedTuple):
    database: str
    earlier: str  # where that schema came from
    difference: str


class EditionChanged(NamedTuple):
    earlier: str
    later: str


class PublishBroadcast(NamedTuple):
    """Servers 1.9 to 1.12 broadcast what a publish did to views."""
