"""SpacetimeDB's routes, and what a request's target means by them."""

import re
from functools import cached_property, lru_cache
from urllib.parse import parse_qs, unquote

from dissectors.core.connection import Purpose

DATABASES = "/v1/database"
SCHEMA_REQUEST = b"/schema?version="
SCHEMA_ROUTES = tuple(f"{SCHEMA_REQUEST.decode()}{version}" for version in (10, 9))  # after a database's path
TOKEN_PARAMETER = "token"

# A reverse proxy may put a prefix in front.
_ROUTE = re.compile(rf"{DATABASES}/(?P<database>[^/]+)/(?P<verb>subscribe|schema|sql|call)(?:/(?P<name>[^/]+))?/?$")
_OLD_ROUTE = re.compile(r"/database/(?P<verb>subscribe|schema)/(?P<database>[^/]+)/?$")
_TOKEN_ROUTE = re.compile(r"/v1/identity(?:/websocket-token)?/?$|/identity/websocket_token$")
_OTHER_ROUTE = re.compile(rf"{DATABASES}(?:/(?P<database>[^/]+)(?:/(?P<name>.*))?)?$|/v1/identity/[0-9a-f]{{64}}/")
_DATABASE_PATH = re.compile(rf"(?=/).*?{DATABASES}/[^/]+")
_MODULE_ROUTE = re.compile(rf"{DATABASES}/[^/]+/route(?:/|$)")
_ROUTE_START = re.compile(r"/(?:v1/)?(?:database|identity)(?:/|$)")


class Route:
    def __init__(self, target: str) -> None:
        self.path, _, self._query = target.partition("?")
        modules = _MODULE_ROUTE.search(self.path)
        self.is_modules = modules is not None  # its own handler, where any path and any status is its choice
        own = self.path[: modules.end()] if modules else self.path
        match = _ROUTE.search(own) or _OLD_ROUTE.search(own) or _OTHER_ROUTE.search(own)
        parts = match.groupdict() if match else {}
        self.purpose: Purpose | None = Purpose(parts.get("verb") or Purpose.OTHER) if match else None
        if _TOKEN_ROUTE.search(own):
            self.purpose = Purpose.TOKEN
        self.database = unquote(parts.get("database") or "") or None
        self.name = unquote(parts.get("name") or "")
        self.is_old = match is not None and match.re is _OLD_ROUTE

    def is_served(self, method: str) -> bool:
        """Other sites have a /v1/identity too, but SpacetimeDB's takes only POST."""
        return self.purpose is not None and (not self._is_bare_identity or method in ("POST", "OPTIONS"))

    @property
    def doubtful_prefix(self) -> str | None:
        """What stands before the route, if another site could well have such a path."""
        prefix = self.path_parts[0]
        if self.purpose in (Purpose.SUBSCRIBE, Purpose.TOKEN) and not self._is_bare_identity:
            return None
        return prefix if prefix or self.is_old or self.purpose in (Purpose.OTHER, Purpose.TOKEN) else None

    @property
    def _is_bare_identity(self) -> bool:
        return self.purpose is Purpose.TOKEN and self.path.rstrip("/").endswith("/identity")

    @cached_property
    def tokens(self) -> tuple[str, ...]:
        return tuple(parse_qs(self._query).get(TOKEN_PARAMETER, ()))

    @property
    def database_path(self) -> str | None:
        """The path as far as the database's name, which every route of that database starts with."""
        match = _DATABASE_PATH.match(self.path)
        return match[0] if match else None

    @property
    def is_environment(self) -> bool:
        return self.purpose is Purpose.OTHER and self.name.startswith("environment")

    @cached_property
    def path_parts(self) -> tuple[str, str, str]:
        """What a proxy put in front, SpacetimeDB's own route, and a path that the module defines."""
        start = own.start() if (own := _ROUTE_START.search(self.path)) else len(self.path)
        end = modules.end() if (modules := _MODULE_ROUTE.search(self.path)) else len(self.path)
        return self.path[:start], self.path[start:end], self.path[end:]


@lru_cache(maxsize=16)  # each observer asks, for the request and again for its response
def route_of(target: str) -> Route:
    return Route(target)
