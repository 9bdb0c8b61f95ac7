"""Writes HTTP exchanges anew. A header, parameter or body is kept only if it is listed here."""

import json
import re
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import parse_qsl, quote

from analyzer.export.scrub.secrets import KnownSecrets
from analyzer.export.scrub.tally import LeftOut, Tally
from dissectors.core.connection import Purpose
from dissectors.core.exchanges import HttpMessage
from dissectors.protocols.spacetimedb.http.credentials import ENVIRONMENT_HEADER, TOKEN_HEADERS, granted_tokens
from dissectors.protocols.spacetimedb.http.refusals import is_page
from dissectors.protocols.spacetimedb.http.routes import TOKEN_PARAMETER, route_of

_KEPT_HEADERS = frozenset(
    {
        *("host", "user-agent", "server", "date", "content-type", "connection", "upgrade", "sec-websocket-version"),
        *("spacetime-identity", "spacetime-execution-duration-micros", "spacetime-energy-used"),
    }
)
_REWRITTEN_HEADERS = frozenset(
    {
        *("content-length", "transfer-encoding", "content-encoding", *TOKEN_HEADERS),
        *("sec-websocket-key", "sec-websocket-accept", "sec-websocket-protocol", "location"),
    }
)
_KEPT_PARAMETERS = ("compression", "light", "confirmed", "connection_id", "version")
_SAMPLE_KEY, _SAMPLE_ACCEPT = "dGhlIHNhbXBsZSBub25jZQ==", "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="  # RFC 6455, section 1.3
_URL = re.compile(r"(?:(?P<scheme>\w+://)(?:[^/?#]*@)?(?P<host>[^/?#]*))?(?P<path>[^?#]*)")
_PLAIN_TITLE = re.compile(rb"<title>([0-9A-Za-z .,:]{1,100})</title>", re.IGNORECASE)
_NOT_IN_A_HEAD = re.compile(r"[^\x20-\x7e]")
_METHOD = re.compile(r"[A-Z-]+")


class HttpCleaner:
    def __init__(self, secrets: KnownSecrets, tally: Tally) -> None:
        self._secrets = secrets
        self._tally = tally

    def request(self, request: HttpMessage, protocol: str | None) -> bytes:
        """`protocol` is the connection's."""
        headers, body = self._headers(request, protocol), b""
        if route_of(request.target).purpose in (Purpose.CALL, Purpose.SQL):
            body = self._tally.noting(request.body or b"", self._secrets.clean_data(request.body or b""))
        elif request.body or request.headers.get("content-length", "0") != "0":
            self._tally.leave_out(LeftOut.BODY)
        if request.names_websocket:
            headers |= {"connection": "Upgrade", "sec-websocket-key": _SAMPLE_KEY}
        if body or request.method in ("POST", "PUT"):
            headers["content-length"] = str(len(body))
        method = request.method if _METHOD.fullmatch(request.method) else "GET"
        return _head(f"{method} {self._target(request.target)} HTTP/1.1", headers) + body

    def response(self, request: HttpMessage, response: HttpMessage, protocol: str | None) -> bytes:
        headers, body, status = self._headers(response, protocol), b"", response.status
        if status == HTTPStatus.SWITCHING_PROTOCOLS:
            headers |= {"connection": "Upgrade", "upgrade": "websocket", "sec-websocket-accept": _SAMPLE_ACCEPT}
        elif status >= 200 and status not in (204, 304) and request.method != "HEAD":
            body = self._error(request, response) if status >= 300 else self._result(request, response)
            headers["content-length"] = str(len(body))
        phrase = next((each.phrase for each in HTTPStatus if each == status), "")
        return _head(f"HTTP/1.1 {status:03} {phrase}", headers) + body

    def _headers(self, message: HttpMessage, protocol: str | None) -> dict[str, str]:
        given = message.headers
        headers = {name: self._text(value) for name, value in given.items() if name in _KEPT_HEADERS}
        self._tally.leave_out(LeftOut.HEADER, len(given.keys() - _KEPT_HEADERS - _REWRITTEN_HEADERS))
        for name in filter(given.__contains__, TOKEN_HEADERS):
            scheme, _, token = given[name].rpartition(" ")
            known_scheme = f"{scheme} " if scheme.lower() in ("bearer", "basic") else ""
            headers[name] = known_scheme + self._stand_in(token)
        if "location" in given:
            headers["location"] = "".join(self._url_parts(given["location"]))
        # Some clients pass a token as one more subprotocol.
        offers = message.listed("sec-websocket-protocol")
        if names := [name for name in offers if name.endswith(".spacetimedb") or name == protocol]:
            headers["sec-websocket-protocol"] = self._text(", ".join(names))
        return headers

    def _target(self, target: str) -> str:
        kept = []
        for name, value in parse_qsl(target.partition("?")[2], keep_blank_values=True):
            if name == TOKEN_PARAMETER:
                kept.append(f"{name}={self._stand_in(value)}")
            elif name in _KEPT_PARAMETERS:
                kept.append(f"{name}={quote(self._text(value), safe='*')}")
            else:
                self._tally.leave_out(LeftOut.PARAMETER)
        return (self._url_parts(target)[1] or "/") + ("?" + "&".join(kept) if kept else "")

    def _url_parts(self, url: str) -> tuple[str, str]:
        """Its origin and its path. A prefix may be a gateway's key, and a module's own path may hold anything."""
        parts = _URL.match(url)
        assert parts
        prefix, own, modules = route_of(parts["path"]).path_parts
        origin = f"{parts['scheme']}{self._text(parts['host'])}" if parts["scheme"] else ""
        return origin, _starred(prefix) + quote(self._text(own) + _starred(modules), safe="/%*:@!$&'()+,;=")

    def _result(self, request: HttpMessage, response: HttpMessage) -> bytes:
        purpose, body = route_of(request.target).purpose, response.body or b""
        if purpose in (Purpose.CALL, Purpose.SQL):
            return self._tally.noting(body, self._secrets.clean_data(body))
        if purpose is Purpose.SCHEMA and body.lstrip().startswith(b"{"):
            return self._secrets.clean_data(_without_environment(body))
        if purpose is Purpose.TOKEN and (tokens := granted_tokens(body)):
            return f'{{"token":"{self._stand_in(tokens[0])}"}}'.encode()
        self._tally.leave_out(LeftOut.BODY, bool(body) or response.headers.get("content-length", "0") != "0")
        return b""

    def _error(self, request: HttpMessage, response: HttpMessage) -> bytes:
        body = response.body or b""
        if is_page(response):  # a page can quote the request in any encoding; a title of plain words says enough
            self._tally.leave_out(LeftOut.BODY)
            title = _PLAIN_TITLE.search(body)
            return b"<html><title>%s</title></html>" % self._secrets.clean_text(title[1] if title else b"")
        if route_of(request.target).is_environment or ENVIRONMENT_HEADER in request.headers:
            self._tally.leave_out(LeftOut.BODY, bool(body))
            return b""
        if route_of(request.target).purpose is Purpose.CALL and response.status == 530:  # the reducer's own words
            return self._secrets.clean_data(body)
        return self._secrets.clean_text(body)

    def _text(self, value: str) -> str:
        return self._secrets.clean_data(value.encode(errors="replace")).decode(errors="replace")

    def _stand_in(self, token: str) -> str:
        return self._secrets.stand_in(token.encode(errors="replace")).decode()


def _starred(path: str) -> str:
    return re.sub("[^/]", "*", path)


def _without_environment(schema: bytes) -> bytes:
    if b'"Environment"' not in schema:
        return schema

    def emptied(members: dict[str, object]) -> dict[str, object]:
        return {"Environment": []} if list(members) == ["Environment"] else members

    with suppress(ValueError, RecursionError):
        return json.dumps(json.loads(schema, object_hook=emptied), separators=(",", ":")).encode()
    return b"{"  # unreadable, as it was


def _head(first_line: str, headers: dict[str, str]) -> bytes:
    lines = [first_line, *(f"{_spelled(name)}: {value}" for name, value in headers.items()), "", ""]
    return "\r\n".join(_NOT_IN_A_HEAD.sub("?", line) for line in lines).encode()


def _spelled(name: str) -> str:
    return name.title().replace("Websocket", "WebSocket")
