"""What a refused request and its answer show, without their tokens."""

import re

from dissectors.base.wording import shortened
from dissectors.core.exchanges import HttpMessage
from dissectors.core.observations import Refusal
from dissectors.core.tokens import without_echoes
from dissectors.protocols.spacetimedb.http.claims import claims_of, presented_token
from dissectors.protocols.spacetimedb.http.credentials import tokens_in
from dissectors.protocols.spacetimedb.http.routes import route_of

_MARKUP = re.compile(rb"<(?:!doctype|\?xml|html|head|body|title|h1)\b", re.IGNORECASE)
_LONGEST_READ = 2000


def said_by(request: HttpMessage, response: HttpMessage) -> bytes:
    """An error's text, without the exchange's own tokens. A proxy's page is no text."""
    return b"" if is_page(response) else _without_tokens(response.body or b"", request, response)


def is_page(response: HttpMessage) -> bool:
    return "html" in response.headers.get("content-type", "") or bool(
        _MARKUP.match((response.body or b"").lstrip()[:200])
    )


def refusal_of(request: HttpMessage, response: HttpMessage) -> Refusal:
    route = route_of(request.target)
    assert route.purpose
    return Refusal(
        route.purpose,
        route.database,
        request.method,
        shortened(route.path, 100),
        request.wants_upgrade,
        response.status,
        said=" ".join(said_by(request, response).decode(errors="replace").split())[:_LONGEST_READ],
        page=(response.body or b"")[:_LONGEST_READ].decode(errors="replace") if is_page(response) else "",
        is_page=is_page(response),
        is_bare=not response.wire_size,
        server_name=shortened(_header("server", request, response), 40),
        location=shortened(_header("location", request, response).partition("?")[0], 150),
        has_token=bool(presented_token(request)),
        claims=claims_of(presented_token(request)),
        doubtful_prefix=None if "spacetime-identity" in response.headers else route.doubtful_prefix,
    )


def _without_tokens(text: bytes, request: HttpMessage, response: HttpMessage) -> bytes:
    return without_echoes(text, [*tokens_in(request), *tokens_in(response)])


def _header(name: str, request: HttpMessage, response: HttpMessage) -> str:
    value = response.headers.get(name, "").encode(errors="replace")
    return _without_tokens(value, request, response).decode(errors="replace")
