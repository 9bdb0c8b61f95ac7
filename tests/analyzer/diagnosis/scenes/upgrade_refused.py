import ssl

from analyzer.network.relay.upstream import why_failed
from tests.analyzer.diagnosis.props import TOKEN_ROUTE, dial, exchange, later_game, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs
from tests.support.conversation import http_request, http_response, upgrade_request
from tests.support.packets import S2C, in_time_order

_PAGE = b"<html><head><title>Oops</title></head></html>"
_NGINX = "Server: nginx\r\n"
_RELAY = "Server: analyze record\r\n"
_ANSWERS = {
    "no database": (404, b""),
    "invalid name": (400, b"invalid characters in database name"),
    "no protocol": (400, b"no valid protocol selected"),
    "bad token": (401, b"Invalid token: ExpiredSignature"),
    "bad token as 400": (400, b"Invalid token"),
    "bad parameter": (400, b"Failed to deserialize query string"),
    "bad header": (400, b"invalid HTTP header (authorization)"),
    "upgrade required": (426, b""),
    "upgrade missed": (400, b"This endpoint requires use of the WebSocket protocol"),
    "forbidden": (403, b""),
    "too many": (429, b""),
    "cannot start": (500, b""),
    "unavailable": (503, b""),
    "timeout": (504, b""),
    "bad request": (400, b""),
    "bad gateway": (502, b""),
    "ok": (200, b"hello"),
    "redirect to https": (301, _PAGE, "Location: https://pets.example/?token=opaque\r\n"),
    "redirect elsewhere": (307, b"", "Location: http://pets.example/\r\n"),
    "redirect to nowhere": (300, b""),
    "proxy's 404": (404, _PAGE, _NGINX),
    "proxy's 401": (401, _PAGE + b"Authorization Required"),
    "proxy's 503": (503, _PAGE, _NGINX),
    "proxy's 504": (504, _PAGE, _NGINX),
    "envoy's 503": (503, b"no healthy upstream", "Server: envoy\r\n"),
    "relay refused": (502, b"cannot reach ws://localhost:3000: connection refused", _RELAY),
    "relay distrusts": (
        502,
        b"cannot reach wss://pets: " + why_failed(ssl.SSLCertVerificationError(1, "old")).encode(),
        _RELAY,
    ),
    "relay without TLS": (502, b"cannot reach wss://pets: " + why_failed(ssl.SSLError()).encode(), _RELAY),
    "proxy wants TLS": (400, _PAGE + b"The plain HTTP request was sent to HTTPS port", _NGINX),
}


def _refusal(answer, request=None):
    return exchange(request or upgrade_request(), http_response(*_ANSWERS[answer]))


@shows("upgrade-refused", *_ANSWERS)
def answered(answer):
    return _refusal(answer)


@shows("upgrade-refused")
def doubled_slash():
    return _refusal("no database", upgrade_request(target="//v1/database/pets/subscribe"))


@shows("upgrade-refused")
def upgrade_header_dropped():
    return _refusal("bad request", http_request("GET", "/v1/database/pets/subscribe"))


@shows("upgrade-refused", "no protocol", "redirect elsewhere", "bad request", "no database")
def then_gets_through(answer):
    return in_time_order(_refusal(answer), later_game())


@shows(
    "upgrade-refused", "Unexpected response code: 404", "Unexpected response code: 500", "'Upgrade' header is missing"
)
def browser_says(error):
    return logs.har(logs.refused(f"Error during WebSocket handshake: {error}"))


@twin("upgrade-refused")
def switched():
    return playing()


@twin("upgrade-refused")
def another_programs_upgrade():
    return _refusal("no database", upgrade_request("chat", "/chat"))


@twin("upgrade-refused")
def only_the_token_refused():
    return _refusal("bad token", http_request("POST", TOKEN_ROUTE))


@shows("upgrade-refused")
def doubled_slash_that_is_not_the_trouble():
    return _refusal("forbidden", upgrade_request(target="//v1/database/pets/subscribe"))


@shows("upgrade-refused")
def whole_url_as_the_target():
    return _refusal("no database", upgrade_request(target="http://localhost:3000/v1/database/pets/subscribe"))


@shows("upgrade-refused")
def no_upgrade_header_and_no_database():
    return _refusal("no database", http_request("GET", "/v1/database/pets/subscribe"))


@shows("upgrade-refused")
def bad_gateway_after_the_server_hung_up():
    retry = exchange(upgrade_request(), http_response(502), dial(1))
    return in_time_order(playing().link.hang_up(S2C), retry)
