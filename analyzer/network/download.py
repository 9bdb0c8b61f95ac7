"""Asks a server for a database's schema, in the newest version that it has."""

import base64
import ipaddress
import ssl
import time
from http import HTTPStatus
from http.client import HTTPException, IncompleteRead
from typing import NamedTuple
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from analyzer.network.threads import in_thread
from analyzer.version import VERSION
from dissectors.base.wording import shortened
from dissectors.core.tokens import redact_text
from dissectors.protocols.spacetimedb.http.routes import SCHEMA_ROUTES

TIMEOUT_SECONDS = 15.0  # for all the requests together

_ERROR_BYTES = 4096


class DownloadError(Exception):
    """Its text is the cause alone, with no secret in it."""


class TooLargeError(DownloadError):
    pass


class SchemaDownload(NamedTuple):
    database_url: str
    largest: int  # bytes
    login: str | None = None  # USER:PASSWORD, for a proxy in front
    context: ssl.SSLContext | None = None
    is_direct: bool = False  # follows no redirect and asks no proxy

    def run(self) -> tuple[str, bytes]:
        """The one of `SCHEMA_ROUTES` that answered, and its document."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        try:
            # A socket's time-out covers neither a name lookup nor a server that sends a byte now and then.
            return in_thread(lambda: self._newest(deadline)).result(TIMEOUT_SECONDS)
        except (OSError, HTTPException, ValueError) as error:
            raise DownloadError(_cause(error)) from None

    def _newest(self, deadline: float) -> tuple[str, bytes]:
        for route in SCHEMA_ROUTES:
            status, body = self._get(self.database_url + route, deadline)
            if status == HTTPStatus.OK:
                return route, body
        said = shortened(redact_text(" ".join(body.decode(errors="replace").split())), 120)
        detail = f" ({said})" if said and not said.startswith("<") else ""
        advice = "; check the database's name" if status == HTTPStatus.NOT_FOUND else ""
        raise DownloadError(f"the server answered {status}{detail}{advice}")

    def _get(self, url: str, deadline: float) -> tuple[int, bytes]:
        asked = request.Request(url, headers={"Accept": "application/json", "User-Agent": f"analyze/{VERSION}"})
        if self.login:
            asked.add_unredirected_header("Authorization", f"Basic {base64.b64encode(self.login.encode()).decode()}")
        try:
            response = self._opener().open(asked, timeout=_seconds_until(deadline))
        except HTTPError as refusal:
            with refusal:
                return refusal.code, refusal.read(_ERROR_BYTES)
        with response:
            body = bytearray()
            while _seconds_until(deadline) and (piece := response.read1(1 << 16)):
                body += piece
                if len(body) > self.largest:
                    raise TooLargeError(f"it has more than {self.largest:,} bytes")
            if response.length:
                raise IncompleteRead(b"")
            return response.status, bytes(body)

    def _opener(self) -> request.OpenerDirector:
        """Unlike the stock one, it follows a redirect only to HTTP or HTTPS, and asks no proxy for this machine."""
        opener = request.OpenerDirector()
        asks_no_proxy = self.is_direct or _is_loopback(urlsplit(self.database_url).hostname or "")
        for handler in (
            request.ProxyHandler({} if asks_no_proxy else None),
            request.HTTPHandler(),
            request.HTTPSHandler(context=self.context),
            request.UnknownHandler(),
            *([] if self.is_direct else [request.HTTPRedirectHandler()]),
            request.HTTPDefaultErrorHandler(),
            request.HTTPErrorProcessor(),
        ):
            opener.add_handler(handler)
        return opener


def _seconds_until(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return left


def _cause(error: Exception) -> str:
    reason = error.reason if isinstance(error, URLError) else error
    if isinstance(reason, TimeoutError):
        return f"timed out after {TIMEOUT_SECONDS:g} s"
    if isinstance(reason, IncompleteRead):
        return "the answer was cut short"
    if isinstance(reason, OSError):
        return shortened(redact_text(reason.strerror or str(reason)), 200).lower()
    return "the server did not answer in HTTP" if isinstance(reason, HTTPException) else "a URL is not valid"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
