from tests.analyzer.diagnosis.props import TOKEN_ROUTE, exchange
from tests.analyzer.diagnosis.staging import shows
from tests.support import logs
from tests.support.conversation import http_request, http_response, upgrade_request
from tests.support.jwts import LOGIN, NOW, jwt, servers_token

_EXPIRED, _UNSIGNED = b"Invalid token: ExpiredSignature", b"Invalid token: InvalidSignature"
_CASES = {
    "none sent": (None, b"Authorization required"),
    "none sent and no reason": (None, b""),
    "dropped by a proxy": (servers_token(), b"Authorization required"),
    "minute token saved": (servers_token(iat=NOW - 3 * 3600, exp=NOW - 3 * 3600 + 60), _EXPIRED),
    "provider's token of a minute": (jwt(iss=LOGIN, iat=NOW - 200, exp=NOW - 140), _EXPIRED),
    "server's token of an hour": (servers_token(iat=NOW - 3700, exp=NOW - 100), _EXPIRED),
    "expired days ago": (jwt(iss=LOGIN, exp=NOW - 3 * 86_400), _EXPIRED),
    "expired and no reason": (jwt(iss=LOGIN, exp=NOW - 61), b""),
    "within the leeway and no reason": (jwt(iss=LOGIN, exp=NOW - 59), b""),
    "expired by the server's clock": (jwt(iss=LOGIN, exp=NOW + 601), _EXPIRED),
    "expired and scrubbed": ("*******1", _EXPIRED),
    "another server's": (servers_token(), _UNSIGNED),
    "another server's and old": (servers_token(exp=NOW - 9000), _UNSIGNED),
    "another instance's": ("opaque-token", b"Authorization failed: token not signed by this instance"),
    "local token on a host": (servers_token(), b"Error fetching public key for issuer localhost"),
    "no keys": (jwt(iss=LOGIN, exp=NOW + 600), b"Error fetching public key for issuer " + LOGIN.encode()),
    "unknown key": (jwt(iss=LOGIN), b"Specified key ID not found in JWKs"),
    "provider's and altered": (jwt(iss=LOGIN), _UNSIGNED),
    "undefined": ("undefined", b"Invalid token: InvalidToken"),
    "no subject": (jwt(iss=LOGIN), b"Invalid token: JSON error: missing field `sub` at line 1 column 31"),
    "not yet valid": (jwt(iss=LOGIN), b"Invalid token: ImmatureSignature"),
    "some other reason": (jwt(exp=NOW - 9000), b"Subject empty"),
    "not logged in": (servers_token(), b"To create a database, you must be logged in with a SpacetimeDB account."),
    "not the owner": (servers_token(), b'{"PermissionDenied":{"name":"pets"}}'),
}


@shows("http-error", *_CASES)
def exchange_refused(case):
    token, said = _CASES[case]
    header = f"Authorization: Bearer {token}\r\n" if token else ""
    return exchange(http_request("POST", TOKEN_ROUTE, extra=header), http_response(401, said))


@shows("upgrade-refused", "minute token saved", "none sent and no reason")
def socket_refused(case):
    token, said = _CASES[case]
    target = "/v1/database/pets/subscribe" + (f"?token={token}" if token else "")
    return exchange(upgrade_request(target=target), http_response(401, said))


@shows("http-error")
def har_without_its_authorization_header():
    return logs.har([logs.Exchange(f"http://localhost:3000{TOKEN_ROUTE}", status=401, method="POST")])
