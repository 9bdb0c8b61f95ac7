from tests.analyzer.diagnosis.props import TOKEN_ROUTE, dial, exchange, later_game
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import http_request, http_response
from tests.support.packets import in_time_order

_PAGE = "https://game.example"
_ORIGIN, _HEADERS = "Access-Control-Allow-Origin", "Access-Control-Allow-Headers: authorization,accept\r\n"
_ANSWERS = {
    "no origin": (200, _HEADERS),
    "origin twice": (204, f"{_ORIGIN}: *\r\n{_ORIGIN}: {_PAGE}\r\n{_HEADERS}"),
    "another origin": (200, f"{_ORIGIN}: https://www.game.example\r\n{_HEADERS}"),
    "no header": (200, f"{_ORIGIN}: *\r\nAccess-Control-Allow-Headers: content-type\r\n"),
    "refused": (405, ""),
    "redirected": (300, f"{_ORIGIN}: *\r\n{_HEADERS}"),
    "any origin": (200, f"{_ORIGIN}: *\r\n{_HEADERS}"),
    "this origin": (204, f"{_ORIGIN}: {_PAGE}\r\nAccess-Control-Allow-Headers: *\r\n"),
    "no server": (502, ""),
}


def _preflight(answer, route=TOKEN_ROUTE, method="POST", more=""):
    asks = f"Origin: {_PAGE}\r\nAccess-Control-Request-Method: {method}\r\n"
    asks += "Access-Control-Request-Headers: Authorization\r\n"
    status, headers = _ANSWERS[answer]
    return exchange(http_request("OPTIONS", route, extra=asks), http_response(status, extra=headers + more))


@shows("cors-blocked", "no origin", "origin twice", "another origin", "no header", "refused", "redirected")
@twin("cors-blocked", "any origin", "this origin", "no server")
def answered(answer):
    return _preflight(answer)


@shows("cors-blocked", "GET, POST")
@twin("cors-blocked", "*", "GET, DELETE")
def delete_with_methods(methods):
    return _preflight("any origin", "/v1/database/pets", "DELETE", f"Access-Control-Allow-Methods: {methods}\r\n")


@twin("cors-blocked", 200, 401)
def request_follows(status):
    return in_time_order(
        _preflight("no origin"), exchange(http_request("POST", TOKEN_ROUTE), http_response(status), dial(1))
    )


@shows("cors-blocked")
def a_new_player_needs_no_request():
    return in_time_order(_preflight("no origin"), later_game())


@twin("cors-blocked")
def another_sites_beside_the_game():
    return in_time_order(_preflight("no origin", "/api/v1/identity"), later_game())


@twin("cors-blocked")
def not_from_a_browser():
    return exchange(http_request("OPTIONS", TOKEN_ROUTE), http_response(200))
