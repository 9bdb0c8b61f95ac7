"""The errors by which browsers, Playwright and mitmproxy say that a connection did not open."""

import re

from dissectors.base.wording import shortened
from dissectors.core.connection import Failure, Obstacle


def _numbered(*numbers: int) -> str:
    """As Python prints an error of the system. Windows words it in the user's language."""
    return rf"(?:Errno|WinError) (?:{'|'.join(map(str, numbers))})\b"


_SIGNS = {
    Obstacle.CERTIFICATE: ("ERR_CERT", "certificate", "SEC_ERROR_", "_PKIX_ERROR_", "BAD_CERT"),
    Obstacle.TLS: ("ERR_SSL", "SSL_ERROR_", r"\bTLS\b", r"^OpenSSL\b"),
    Obstacle.PROXY: ("PROXY_CONNECTION", "TUNNEL_CONNECTION", "SOCKS_CONNECTION"),
    Obstacle.REFUSED: (
        "CONNECTION[_ ]REFUSED",
        "ECONNREFUSED",
        "refused the network connection",
        "actively refused",
        _numbered(61, 111, 1225, 10061),
    ),
    Obstacle.UNKNOWN_HOST: (
        "NAME_NOT_RESOLVED",
        "NAME[_ ]RESOLUTION",
        "UNKNOWN_HOST",
        "not known",
        "getaddrinfo",
        _numbered(-2, -3, -5, 11001, 11002, 11004),
    ),
    Obstacle.SILENCE: (
        "CONNECTION_TIMED_OUT",
        "UNREACH",
        "No route to host",
        "Connect call failed",
        "semaphore timeout",
        _numbered(121, 1231, 1232, 10051, 10060, 10065),
    ),
    Obstacle.OFFLINE: ("INTERNET_DISCONNECTED", "NS_ERROR_OFFLINE", _numbered(10050)),
}
_CANCELLED = re.compile(
    "ERR_ABORTED|NS_BINDING_ABORTED|closed before the connection is established|Client disconnected"
    "|^(?:Load request )?cancelled$",
    re.IGNORECASE,
)
_STATUS = re.compile(r"Unexpected response code: (\d{3})")
_WORDED_STATUSES = {"HTTP Authentication failed": 401, "Proxy authentication failed": 407}


def failure_of(error: str) -> Failure | None:
    """None if the error does not show that the connection itself failed."""
    found = (obstacle for obstacle, signs in _SIGNS.items() if re.search("|".join(signs), error, re.IGNORECASE))
    return next((Failure(obstacle, shortened(error, 200)) for obstacle in found), None)


def refusal_in(error: str) -> int | None:
    """The status with which an upgrade was refused. Chromium gives no response then, only this sentence."""
    if numbered := _STATUS.search(error):
        return int(numbered[1])
    return next((status for words, status in _WORDED_STATUSES.items() if words in error), None)


def is_cancelled(error: str) -> bool:
    """Whether the client itself gave up, as on a reload."""
    return bool(_CANCELLED.search(error))
