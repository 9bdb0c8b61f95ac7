"""Where the relay listens, and the one server that it reaches."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from dissectors.base.errors import InputError
from dissectors.core.connection import Endpoint

_USES_TLS = {"http": False, "ws": False, "https": True, "wss": True}
_HOST = re.compile(r"[\w.:%-]+", re.ASCII)
_LISTEN = re.compile(r"(?:(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^:]+)):)?(?P<port>[0-9]{1,5})")


class ServerUrl(NamedTuple):
    host: str
    port: int
    uses_tls: bool

    @classmethod
    def parse(cls, url: str) -> "ServerUrl":
        """An error never quotes the URL, which may hold a token."""
        try:
            parts = urlsplit(url)
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            raise InputError("--to: the URL's host or port is invalid") from None
        if parts.scheme not in _USES_TLS or not _HOST.fullmatch(host) or port == 0:
            raise InputError("--to: expected an http, https, ws or wss URL, such as ws://127.0.0.1:3000")
        if parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc:
            raise InputError("--to: give only the scheme, host and port; the client sends the path and credentials")
        uses_tls = _USES_TLS[parts.scheme]
        return cls(host, port or _usual_port(uses_tls), uses_tls)

    @property
    def authority(self) -> str:
        """As a Host header has it."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _usual_port(self.uses_tls) else f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"{'wss' if self.uses_tls else 'ws'}://{self.authority}"


def _usual_port(uses_tls: bool) -> int:
    return 443 if uses_tls else 80


def listen_on(address: str) -> socket.socket:
    match = _LISTEN.fullmatch(address)
    if match is None or int(match["port"]) > 0xFFFF:
        raise InputError(f"--listen {address}: expected [HOST:]PORT, such as 3001, 127.0.0.1:3001 or [::1]:3001")
    host, family = match["ipv6"] or match["host"] or "127.0.0.1", socket.AF_INET6 if match["ipv6"] else socket.AF_INET
    try:
        resolved = socket.getaddrinfo(host, int(match["port"]), family, socket.SOCK_STREAM)[0][4]
        return socket.create_server(resolved, family=family)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {address}: {cause_of(error)}; name another place with --listen") from None


def exposures(listening: Endpoint, url: ServerUrl) -> Iterator[str]:
    """Warnings of what leaves this machine unprotected."""
    if not listening.is_loopback:
        yield f"{listening} is not loopback, so whoever can reach it can use the relay, and tokens come to it in clear"
    if not (url.uses_tls or Endpoint.of(url.host, url.port).is_loopback):
        yield f"tokens go on to {url} without TLS; the report sees only the way from the client to the relay"


def endpoint_of(address: Any) -> Endpoint:
    """For an address as a socket gives it."""
    return Endpoint.of(address[0].partition("%")[0], address[1])


def cause_of(error: Exception) -> str:
    """The system's words, without the numbers and addresses that Python adds."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    if type(error).__module__ == "builtins" and isinstance(error, OSError) and error.errno and os.name == "posix":
        with suppress(ValueError):
            text = os.strerror(error.errno)
    return text[:1].lower() + text[1:]
