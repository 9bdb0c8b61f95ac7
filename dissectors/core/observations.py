"""Facts that dissectors and sources see, and leave to the rules to judge and to word."""

import re
from enum import Enum, auto
from typing import NamedTuple

from dissectors.base.words import Saying
from dissectors.core.connection import Ending, Endpoint, OpenRequest, Purpose, TokenClaims
from dissectors.core.timing import Stamp

RELAY_NAME = "analyze record"  # in the Server header of the answers that the relay itself gives

_RELAYS_TLS = re.compile("its certificate was refused|TLS failed")
_NO_UPSTREAM = re.compile("upstream connect error|no healthy upstream|no available server")  # Envoy and Traefik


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
    has_token: bool
    claims: TokenClaims | None
    doubtful_prefix: str | None  # what stands before the route, if another site could well have such a path

    @property
    def is_upgrade(self) -> bool:
        return self.purpose is Purpose.SUBSCRIBE and self.method != "OPTIONS"

    @property
    def is_proxy_without_server(self) -> bool:
        """SpacetimeDB's own 503 is no page, and means something else."""
        if self.is_relays_tls_failure:
            return False
        return self.status == 502 or (self.status == 503 and (self.is_page or bool(_NO_UPSTREAM.match(self.said))))

    @property
    def misses_token(self) -> bool:
        return self.status == 401 and self.said.lower().startswith("authorization required")

    @property
    def is_relays_tls_failure(self) -> bool:
        return self.server_name == RELAY_NAME and bool(_RELAYS_TLS.search(self.said))


class PreflightFault(Enum):
    STATUS = auto()
    NO_ORIGIN = auto()
    SEVERAL_ORIGINS = auto()
    OTHER_ORIGIN = auto()
    HEADER = auto()
    METHOD = auto()


class BadPreflight(NamedTuple):
    """A browser asked whether a page may send a request, and cannot take the answer for a yes."""

    fault: PreflightFault
    purpose: Purpose
    database: str | None
    path: str
    origin: str
    detail: str  # the status, the origins that were allowed, or the header or method that was not
    doubtful_prefix: str | None


class Undecrypted(NamedTuple):
    """A TLS connection of which nothing could be read."""

    saying: Saying
    started: Stamp
    is_logged: bool  # the key log has an entry for it
    is_named: bool  # by its port, with -d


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
