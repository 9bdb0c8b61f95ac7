from tests.analyzer.diagnosis.props import dial, exchange, greeted, player
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import http_request, http_response
from tests.support.packets import in_time_order


def _visit(number, who=None, after=None, **handshake):
    return greeted(dial(number, after).connect(), player(number if who is None else who), **handshake).close()


@shows("identity-churn", 3, 5)
@twin("identity-churn", 2)
def visits(count):
    return in_time_order(*map(_visit, range(count)))


@shows("identity-churn")
def after_a_visit_with_a_token():
    return in_time_order(_visit(0, target="/v1/database/pets/subscribe?token=opaque"), *map(_visit, (1, 2, 3)))


@twin("identity-churn")
def last_one_has_a_token():
    return in_time_order(_visit(0), _visit(1), _visit(2, target="/v1/database/pets/subscribe?token=opaque"))


@twin("identity-churn")
def identity_comes_back():
    return in_time_order(_visit(0), _visit(1), _visit(2, who=0))


@twin("identity-churn")
def three_at_once():
    return in_time_order(*(_visit(number, after=number / 10_000) for number in range(3)))


@twin("identity-churn")
def three_that_stay():
    return in_time_order(*(greeted(dial(number).connect(), player(number)) for number in range(3)))


@twin("identity-churn")
def three_databases():
    return in_time_order(*(_visit(number, target=f"/v1/database/d{number}/subscribe") for number in range(3)))


@shows("identity-churn")
def with_a_request_in_between():
    ping = exchange(http_request("GET", "/v1/database/pets/identity"), http_response(200), dial(9, 1.5))
    return in_time_order(*map(_visit, range(3)), ping)


@shows("identity-churn")
def last_one_opened_its_socket_early():
    spare = dial(2, 1.0005).connect().wait(2)
    return in_time_order(_visit(0), _visit(1), greeted(spare, player(2)))


@twin("identity-churn")
def last_two_overlap():
    return in_time_order(_visit(0), _visit(1), _visit(2, after=1.0001))
