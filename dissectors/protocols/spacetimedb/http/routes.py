"""What a request's target means to SpacetimeDB."""

import re
from functools import lru_cache
from urllib.parse import parse_qs, unquote

from dissectors.core.connection import Purpose
from dissectors.core.exchanges import HttpMessage

# A reverse proxy may put a prefix in front.
_ROUTE = re.compile(r"/v1/database/(?P<database>[^/]+)/(?P<verb>subscribe|schema|sql|call)(?:/(?P<name>[^/]+))?/?$")
_OLD_ROUTE = re.compile(r"/database/(?P<verb>subscribe|schema)/(?P<database>[^/]+)/?$")
_TOKEN_ROUTE = re.compile(r"/v1/identity(?:/websocket-token)?/?$|/identity/websocket_token$")
_OTHER_ROUTE = re.compile(r"/v1/database(?:/(?P<database>[^/]+)(?:/(?P<name>.*))?)?$|/v1/identity/[0-9a-f]{64}/")


class Route:
    def __init__(self, target: str) -> None:
        self.path, _, self._query = target.partition("?")
        match = _ROUTE.search(self.path) or _OLD_ROUTE.search(self.path) or _OTHER_ROUTE.search(self.path)
        parts = match.groupdict() if match else {}
        self.purpose: Purpose | None = Purpose(parts.get("verb") or Purpose.OTHER) if match else None
        if _TOKEN_ROUTE.search(self.path):
            self.purpose = Purpose.TOKEN
        self.database = unquote(parts.get("database") or "") or None
        self.name = unquote(parts.get("name") or "")
        self.is_old = match is not None and match.re is _OLD_ROUTE

    @property
    def tokens(self) -> list[str]:
        return parse_qs(self._query).get("token", [])


@lru_cache(maxsize=16)  # each observer asks, for the request and again for its response
def route_of(target: str) -> Route:
    return Route(target)


def tokens_in(message: HttpMessage) -> list[str]:
    """Those in the URL and the headers of a request or a response."""
    values = (message.headers.get(name) for name in ("authorization", "spacetime-identity-token"))
    return [*route_of(message.target).tokens, *(value.rpartition(" ")[2] for value in values if value)]
