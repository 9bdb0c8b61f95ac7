"""The errors by which Chromium and mitmproxy say that a connection did not open."""

import re

from dissectors.base.wording import shortened
from dissectors.core.connection import Failure, Obstacle

_SIGNS = {
    Obstacle.CERTIFICATE: "ERR_CERT|certificate",
    Obstacle.TLS: r"ERR_SSL|\bTLS\b",
    Obstacle.REFUSED: r"CONNECTION_REFUSED|connection refused|Errno (?:111|61)\b",
    Obstacle.UNKNOWN_HOST: "NAME_NOT_RESOLVED|NAME_RESOLUTION|not known|getaddrinfo",
    Obstacle.SILENCE: "CONNECTION_TIMED_OUT|UNREACHABLE|Connect call failed",
    Obstacle.OFFLINE: "INTERNET_DISCONNECTED",
    Obstacle.PROXY: "PROXY_CONNECTION|TUNNEL_CONNECTION|SOCKS_CONNECTION",
}


def failure_of(error: str) -> Failure | None:
    """None if the error does not show that the connection itself failed."""
    found = (obstacle for obstacle, sign in _SIGNS.items() if re.search(sign, error, re.IGNORECASE))
    return next((Failure(obstacle, shortened(error, 200)) for obstacle in found), None)
