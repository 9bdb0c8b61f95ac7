"""What a JSON Web Token says of itself. Its signature is not checked, and nothing kept here lets anyone use it."""

import base64
import json
from functools import lru_cache

from dissectors.base.wording import shortened
from dissectors.core.connection import TokenClaims
from dissectors.core.exchanges import HttpMessage
from dissectors.core.timing import NANOSECONDS
from dissectors.protocols.spacetimedb.http.routes import route_of

_LONGEST_TOKEN = 32_768
_LONGEST_ISSUER = 128  # as the server has it
_LAST_SECOND = 253_402_300_799  # of the year 9999


def presented_token(request: HttpMessage) -> str | None:
    """The server reads the URL only if there is no header."""
    if "authorization" in request.headers:
        return request.headers["authorization"].rpartition(" ")[2]
    return next(iter(route_of(request.target).tokens), None)


@lru_cache(maxsize=16)  # a client repeats its token in every request
def claims_of(token: str | None) -> TokenClaims | None:
    if token is None or len(token) > _LONGEST_TOKEN or token.count(".") != 2:
        return None
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
    except (ValueError, RecursionError):
        return None
    if not isinstance(claims, dict):
        return None
    issuer = claims.get("iss")
    return TokenClaims(
        shortened(issuer, _LONGEST_ISSUER) if isinstance(issuer, str) else None,
        _time(claims.get("iat")),
        _time(claims.get("exp")),
        is_servers_own="hex_identity" in claims or issuer == "localhost",
    )


def _time(seconds: object) -> int | None:
    if isinstance(seconds, bool) or not isinstance(seconds, int | float):
        return None
    return int(seconds) * NANOSECONDS if 0 <= seconds <= _LAST_SECOND else None
