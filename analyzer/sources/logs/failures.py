"""Words for the errors by which Chromium and mitmproxy say that a connection did not open."""

import re

from dissectors.base.wording import shortened
from dissectors.core.connection import Endpoint, Failure

_REFUSED = "nothing listens on that port, or a firewall rejects it; check that the server runs, and its port"
_SILENT = "a firewall drops the packets, or the host is down or the address is wrong"
_CAUSES = [
    (re.compile(sign, re.IGNORECASE), code, advice)
    for sign, code, advice in (
        ("ERR_CERT|certificate", "tls-failed", "the certificate is not trusted, has expired or names another host"),
        (r"ERR_SSL|\bTLS\b", "tls-failed", "if this port has no TLS, use ws://, and else see its proxy's log"),
        (r"CONNECTION_REFUSED|connection refused|Errno (?:111|61)\b", "connect-failed", _REFUSED),
        ("NAME_NOT_RESOLVED|NAME_RESOLUTION|not known|getaddrinfo", "connect-failed", "check the host name in the URL"),
        ("CONNECTION_TIMED_OUT|UNREACHABLE|Connect call failed", "connect-failed", _SILENT),
        ("INTERNET_DISCONNECTED", "connect-failed", "the machine was offline"),
        ("PROXY_CONNECTION|TUNNEL_CONNECTION|SOCKS_CONNECTION", "connect-failed", "check the browser's proxy"),
    )
]


def failure_of(error: str, server: Endpoint) -> Failure | None:
    """None if the error does not show that the connection itself failed."""
    for sign, code, advice in _CAUSES:
        if sign.search(error):
            subject = "TLS" if code == "tls-failed" else "the connection"
            return Failure(code, f"{subject} to {server} failed ({shortened(error, 200)}): {advice}")
    return None
