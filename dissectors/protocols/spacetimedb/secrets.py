"""Secrets that crossed the wire without TLS. A finding names their place or key, never their value."""

from dissectors.base.codes import NOTE
from dissectors.base.errors import DecodeError
from dissectors.base.wording import shortened
from dissectors.base.words import Saying
from dissectors.core.codes.plaintext_token import (
    ENCRYPT,
    PLAINTEXT_TOKEN,
    REPLACE_VALUES,
    STAYED_LOCAL,
    TOKEN_EXPOSED,
    VALUES_EXPOSED,
)
from dissectors.core.connection import C2S, S2C, Auth, Connection, Purpose
from dissectors.core.exchanges import HttpMessage, Observer
from dissectors.core.findings import Finding
from dissectors.core.scope import Scope
from dissectors.core.tokens import is_stand_in
from dissectors.formats.json_text import parse_json
from dissectors.protocols.spacetimedb.http.claims import claims_of, presented_token
from dissectors.protocols.spacetimedb.http.credentials import environment_keys, granted_tokens, tokens_in
from dissectors.protocols.spacetimedb.http.routes import route_of

_MOST_KEYS = 10


def plaintext_token(connection: Connection, place: str) -> Finding | None:
    """The finding for a token seen at `place`, if it is this connection's first and TLS does not cover it."""
    if connection.session.token_seen or connection.tls:
        return None
    connection.session.token_seen = True
    return _exposed(connection, TOKEN_EXPOSED(where=place))


def _exposed(connection: Connection, what: Saying, sequel: Saying | None = None) -> Finding:
    if connection.server.is_loopback and (connection.client.is_loopback or not connection.client.is_known):
        return Finding(PLAINTEXT_TOKEN, what + STAYED_LOCAL(), graded=NOTE)
    return Finding(PLAINTEXT_TOKEN, what + ENCRYPT() + sequel)


class Exposures(Observer):
    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def wants_body(self, request: HttpMessage, message: HttpMessage) -> bool:
        route = route_of(request.target)
        return route.purpose is Purpose.TOKEN or (message is request and _sets_environment(request))

    def request(self, request: HttpMessage) -> None:
        route, connection = route_of(request.target), self._scope.connection
        if not route.is_served(request.method):
            return
        auth = Auth.HEADER if "authorization" in request.headers else Auth.QUERY if route.tokens else Auth.NONE
        if request.method != "OPTIONS":
            connection.session.auth, connection.session.claims = auth, claims_of(presented_token(request))
        if tokens := [each for each in tokens_in(request) if not is_stand_in(each)]:
            connection.session.note_tokens(tokens)
            self._report(C2S, plaintext_token(connection, "the URL" if route.tokens else "the Authorization header"))
        keys = environment_keys(request)
        if _sets_environment(request):
            keys += self._keys_in(request.body or b"")
        if (keys or (request.body and _sets_environment(request))) and not connection.tls:
            names = shortened(", ".join(keys[:_MOST_KEYS]), 200) or "environment variables"
            self._report(C2S, _exposed(connection, VALUES_EXPOSED(names=names), REPLACE_VALUES()))

    def response(self, request: HttpMessage, response: HttpMessage) -> None:
        purpose, connection = route_of(request.target).purpose, self._scope.connection
        if purpose is not None and (tokens := [each for each in tokens_in(response) if not is_stand_in(each)]):
            connection.session.note_tokens(tokens)
            self._report(S2C, plaintext_token(connection, "the spacetime-identity-token header"))
        elif purpose is Purpose.TOKEN and not all(map(is_stand_in, granted_tokens(response.body or b""))):
            self._report(S2C, plaintext_token(connection, "the response body"))

    def _keys_in(self, body: bytes) -> list[str]:
        """The body's form is not documented, so only the keys of a JSON object are trusted to be no values."""
        try:
            document = parse_json(body, self._scope.limits)
        except DecodeError:
            return []
        return list(document) if isinstance(document, dict) else []

    def _report(self, direction: int, finding: Finding | None) -> None:
        if finding:
            self._scope.place(finding, direction)


def _sets_environment(request: HttpMessage) -> bool:
    return route_of(request.target).is_environment and request.method != "GET"
