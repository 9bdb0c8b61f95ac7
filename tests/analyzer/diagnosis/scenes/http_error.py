import json

from tests.analyzer.diagnosis.props import (
    SCHEMA_ROUTE,
    TOKEN_ROUTE,
    dial,
    exchange,
    later_game,
    left_for,
    pets_schema,
    schema_fetch,
)
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs
from tests.support.conversation import http_request, http_response, upgrade_request
from tests.support.packets import C2S, in_time_order

_SQL_ROUTE = "/v1/database/pets/sql"


def _asked(method, route, status, body=b""):
    sent = b"SELECT * FROM authorization" if route == _SQL_ROUTE else b'[1, {"none": []}]' if "/call/" in route else b""
    return exchange(http_request(method, route, sent), http_response(status, body))


@shows("http-error", 401, 403, 404, 405, 413, 500)
@twin("http-error", 200)
def token_request_answered(status):
    return _asked("POST", TOKEN_ROUTE, status)


@shows("http-error")
def preflight_refused():
    return _asked("OPTIONS", TOKEN_ROUTE, 405)


@shows("http-error")
def token_given_at_the_second_try():
    retry = exchange(http_request("POST", TOKEN_ROUTE), http_response(200), dial(1))
    return in_time_order(_asked("POST", TOKEN_ROUTE, 500), retry)


@shows("http-error")
def connects_without_the_token():
    return in_time_order(_asked("POST", TOKEN_ROUTE, 401), later_game())


@shows("http-error", 400, 404)
def schema_given_at_the_second_try(status):
    return in_time_order(_asked("GET", SCHEMA_ROUTE, status), schema_fetch(json.dumps(pets_schema()), 1))


@shows("http-error")
def sql_error_that_quotes_the_query():
    return _asked("POST", _SQL_ROUTE, 400, b"no such table: `authorization`")


@shows("http-error", 404)
@twin("http-error", 530)
def call_answered(status):
    return _asked("POST", "/v1/database/pets/call/name_pet", status, b"no")


@shows("http-error", "GET", "DELETE")
def missing_database(method):
    return _asked(method, "/v1/database/pets", 404)


@twin("http-error")
def another_site():
    return _asked("POST", "/login", 401)


@twin("http-error")
def only_the_upgrade_refused():
    return exchange(upgrade_request(), http_response(401))


@shows("http-error")
def browser_says_it_failed():
    return logs.har(
        [logs.Exchange(f"http://localhost:3000{TOKEN_ROUTE}", status=0, method="POST", error="net::ERR_FAILED")]
    )


@shows("http-error", 10)
@twin("http-error", 9.999)
def token_request_left_for(seconds):
    return left_for(dial().connect().send(C2S, http_request("POST", TOKEN_ROUTE)), seconds)


@shows(
    "http-error",
    ("POST", "/v1/database/pets/call/name_pet", 503, b"Insufficient energy balance to run `client_connected` reducer"),
    ("PUT", "/v1/database/pets", 504, b"Database update failed: timeout waiting for transaction confirmation"),
    (
        "PUT",
        "/v1/database/pets",
        503,
        b"Database update failed: database crashed while waiting for transaction confirmation",
    ),
    ("POST", "/v1/database/pets/pre_publish", 400, b"bad module"),
    ("POST", "/v1/identity", 500, b""),
)
@twin(
    "http-error",
    ("POST", "/v1/database/pets/pre_publish", 404, b""),
    ("GET", "/v1/database/pets/route/login", 302, b""),
    ("POST", "/v1/database/pets/route/v1/identity", 401, b""),
    ("GET", "/v1/database/pets/route", 500, b""),
    ("GET", "/api/v1/identity", 401, b""),
)
def request(method, route, status, said):
    return _asked(method, route, status, said)


@shows("http-error", ("/api/v1/identity", 3000), ("/v1/identity", 8080), ("/v1/identity", 3000), (TOKEN_ROUTE, 8080))
def beside_a_game(route, port):
    asked = exchange(http_request("POST", route), http_response(500), dial(2, server=("127.0.0.1", port)))
    return in_time_order(later_game(), asked)
