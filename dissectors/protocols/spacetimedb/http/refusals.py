"""Words a refused request: who refused it, and what to change. The server's own text counts before its status."""

import re

from dissectors.base.wording import shortened
from dissectors.core.connection import Purpose
from dissectors.core.exchanges import HttpMessage
from dissectors.core.tokens import without_echoes
from dissectors.protocols.spacetimedb.http.credentials import tokens_in
from dissectors.protocols.spacetimedb.http.routes import route_of

_MARKUP = re.compile(rb"<(?:!doctype|\?xml|html|head|body|title|h1)\b", re.IGNORECASE)
_USE_TLS = "this port speaks TLS, so connect with wss:// or https://"
_DROPPED_UPGRADE = (
    "the Upgrade header did not reach the server, so a proxy dropped it; have it pass Upgrade and Connection "
    "over HTTP/1.1 (in nginx, proxy_http_version 1.1 and proxy_set_header for both)"
)
_BAD_TOKEN = (
    "the token was refused; it has expired or another server issued it, so delete the saved token and get a new one"
)
_BY_TEXT = {
    "plain http request was sent to https": _USE_TLS,
    "http request to an https server": _USE_TLS,
    "plain http to an ssl-enabled": _USE_TLS,
    "requires use of the websocket protocol": _DROPPED_UPGRADE,
    "no valid protocol": "client and server share no protocol version, so upgrade the older one",
    "database name": "the database's name is invalid; names have lower-case letters, digits and hyphens",
    "invalid token": _BAD_TOKEN,
    "query string": "a parameter in the URL has a value that the server does not know",
    "authorization": "the Authorization header is malformed; it must be `Bearer` and the token",
}
_LONGEST_SAID = 200


def said_by(request: HttpMessage, response: HttpMessage) -> bytes:
    """An error's text, without the exchange's own tokens. A proxy's page is no text."""
    return b"" if is_page(response) else _without_tokens(response.body or b"", request, response)


def _without_tokens(text: bytes, request: HttpMessage, response: HttpMessage) -> bytes:
    return without_echoes(text, [*tokens_in(request), *tokens_in(response)])


def _header(name: str, request: HttpMessage, response: HttpMessage) -> str:
    value = response.headers.get(name, "").encode(errors="replace")
    return _without_tokens(value, request, response).decode(errors="replace")


def explain_refusal(subject: str, request: HttpMessage, response: HttpMessage) -> str:
    said = shortened(" ".join(said_by(request, response).decode(errors="replace").split()), _LONGEST_SAID)
    name = shortened(_header("server", request, response), 40)
    by_proxy = is_page(response) or response.status in (502, 504)
    who = (f"a proxy or web server ({name})" if name else "a proxy or web server") if by_proxy else "the server"
    who += " or a proxy" if _is_bare_status(response) and not by_proxy else ""
    return (
        f"{who} answered {subject} with HTTP {response.status}{f' ({said})' if said else ''}: "
        f"{_advice(request, response, by_proxy)}"
    )


def _is_bare_status(response: HttpMessage) -> bool:
    """As a HAR has it for a refused upgrade, with nothing to show who sent it."""
    return not response.wire_size


def is_page(response: HttpMessage) -> bool:
    return "html" in response.headers.get("content-type", "") or bool(
        _MARKUP.match((response.body or b"").lstrip()[:200])
    )


def _advice(request: HttpMessage, response: HttpMessage, by_proxy: bool) -> str:
    route, status = route_of(request.target), response.status
    text = (response.body or b"")[:2000].decode(errors="replace").lower()
    if route.purpose not in (Purpose.CALL, Purpose.SQL) or by_proxy:  # their errors quote the user's own words
        for sign, advice in _BY_TEXT.items():
            if sign in text and (not by_proxy or advice is _USE_TLS):
                return advice
    if 300 <= status < 400:
        return _redirect_advice(request, response)
    if status == 404 and "//" in route.path.partition("://")[2 if "://" in route.path else 0]:
        return (
            f"the path {shortened(route.path, 100)} has a doubled slash; take the trailing slash off the server's URL"
        )
    if status in (502, 503, 504):
        return "the server behind it is down or out of reach; check that it runs, and the proxy's upstream address"
    if route.purpose is Purpose.SUBSCRIBE and (status == 426 or (status == 400 and not request.wants_upgrade)):
        return _DROPPED_UPGRADE
    if status == 413:
        return "the request is too large; send less, or raise the limit (in nginx, client_max_body_size)"
    if request.method == "OPTIONS":
        return "the browser's CORS preflight failed, so it sends no request; let OPTIONS through to the server"
    if by_proxy or (route.purpose is Purpose.TOKEN and status in (403, 404, 405)):
        return (
            "the request did not reach SpacetimeDB; check the host and port, and that any proxy passes "
            f"{shortened(route.path, 100)}"
        )
    if status == 401:
        return _BAD_TOKEN
    if status == 403:
        return "this identity may not do that; check the client's credentials"
    if status == 404 and _is_bare_status(response):
        return f"there is no such database as {route.database} on this server, or a proxy does not pass its path"
    if status == 404 and route.purpose not in (Purpose.CALL, Purpose.OTHER):
        return f"there is no such database as {route.database}; check its name, and that it is published to this server"
    if status == 429:
        return "too many requests, so retry less often"
    if status == 500 and route.purpose is Purpose.SUBSCRIBE:
        return "see the server's log; a database that was deleted or cannot start answers so"
    if status < 300:
        return "it did not switch protocols; check the host and port, and that any proxy passes WebSockets"
    return "see the server's log" if status >= 500 else "check the request"


def _redirect_advice(request: HttpMessage, response: HttpMessage) -> str:
    location = shortened(_header("location", request, response).partition("?")[0], 150)
    scheme = "wss://" if location.startswith(("https:", "wss:")) else "that address"
    return f"it redirects to {location or 'nowhere'}, and clients do not follow that; connect with {scheme} directly"
