"""HTTP requests that share one deadline, and whose answers are no larger than a schema may be."""

import base64
import ipaddress
import threading
import time
from concurrent.futures import Future
from http.client import HTTPException, IncompleteRead
from typing import NamedTuple
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from analyzer.version import VERSION
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import shortened
from dissectors.core.tokens import redact_text

_ERROR_BYTES = 4096


class Response(NamedTuple):
    status: int
    body: bytes


class Downloader:
    def __init__(self, base: str, login: str | None, seconds: float, limits: Limits) -> None:
        self._base = base
        self._login = login
        self._seconds = seconds
        self._deadline = time.monotonic() + seconds
        self._limits = limits

    def get(self, path: str) -> Response:
        # A socket's time-out covers neither a name lookup nor a server that sends a byte now and then.
        outcome: Future[Response] = Future()

        def run() -> None:
            try:
                outcome.set_result(self._get(self._base + path))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        try:
            return outcome.result(self._seconds_left())
        except InputError:
            raise
        except (OSError, HTTPException, ValueError) as error:
            raise InputError(f"{self._base}: cannot fetch the schema: {self._cause(error)}") from None

    def _seconds_left(self) -> float:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise TimeoutError
        return left

    def _get(self, url: str) -> Response:
        asked = request.Request(url, headers={"Accept": "application/json", "User-Agent": f"analyze/{VERSION}"})
        if self._login:
            asked.add_unredirected_header("Authorization", f"Basic {base64.b64encode(self._login.encode()).decode()}")
        try:
            response = _opener(url).open(asked, timeout=self._seconds_left())
        except HTTPError as refusal:
            with refusal:
                return Response(refusal.code, refusal.read(_ERROR_BYTES))
        with response:
            body = bytearray()
            while self._seconds_left() and (piece := response.read1(1 << 16)):
                body += piece
                if len(body) > self._limits.schema_size:
                    raise InputError(f"{self._base}: limit-exceeded: {self._limits.explain('schema_size')}")
            if response.length:
                raise IncompleteRead(b"")
            return Response(response.status, bytes(body))

    def _cause(self, error: Exception) -> str:
        reason = error.reason if isinstance(error, URLError) else error
        if isinstance(reason, TimeoutError):
            return f"timed out after {self._seconds:g} s"
        if isinstance(reason, IncompleteRead):
            return "the answer was cut short"
        if isinstance(reason, OSError):
            return shortened(redact_text(reason.strerror or str(reason)), 200).lower()
        return "the server did not answer in HTTP" if isinstance(reason, HTTPException) else "a URL is not valid"


def _opener(url: str) -> request.OpenerDirector:
    """Unlike the stock one, it follows a redirect only to HTTP or HTTPS, and asks no proxy for this machine."""
    opener = request.OpenerDirector()
    for handler in (
        request.ProxyHandler({} if _is_loopback(urlsplit(url).hostname or "") else None),
        request.HTTPHandler(),
        request.HTTPSHandler(),
        request.UnknownHandler(),
        request.HTTPRedirectHandler(),
        request.HTTPDefaultErrorHandler(),
        request.HTTPErrorProcessor(),
    ):
        opener.add_handler(handler)
    return opener


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
