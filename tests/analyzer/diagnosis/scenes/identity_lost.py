from tests.analyzer.diagnosis.props import dial, exchange, greeted, player
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import http_response, upgrade_request
from tests.support.packets import C2S, S2C, in_time_order

_WITH_TOKEN = "/v1/database/pets/subscribe?token=*******1"


def _visit(number, after, who=None, client="127.0.0.1", **handshake):
    return greeted(dial(number, after, client=client).connect(), player(number if who is None else who), **handshake)


def _dropped(number=0, after=0, side=S2C):
    """Five seconds after it began."""
    return _visit(number, after).link.wait(5).hang_up(side)


@shows("identity-lost", 1, 9.9)
@twin("identity-lost", 10.1, -0.5)
def back_after(seconds):
    return in_time_order(_dropped(), _visit(1, 5 + seconds))


@shows("identity-lost", (S2C, 1001), (C2S, 1002))
@twin("identity-lost", (C2S, 1000))
def back_after_a_close_frame(side, code):
    return in_time_order(_visit(0, 0).close(side, code), _visit(1, 1))


@shows("identity-lost")
def two_bots_lose_theirs():
    return in_time_order(_dropped(), _dropped(1, 0.5), _visit(2, 6), _visit(3, 6.5))


@shows("identity-lost")
def only_the_later_of_two_is_back_in_time():
    return in_time_order(_dropped(), _dropped(1, 1.5), _visit(2, 16))


@shows("identity-lost")
def back_at_the_second_try():
    return in_time_order(_dropped(), exchange(upgrade_request(), http_response(503), dial(1, 6)), _visit(2, 7))


@twin("identity-lost")
def script_that_is_run_again():
    return in_time_order(_dropped(side=C2S), _visit(1, 6))


@twin("identity-lost")
def back_with_its_token():
    return in_time_order(_dropped(), _visit(1, 6, who=0, target=_WITH_TOKEN))


@twin("identity-lost")
def someone_else_comes_first():
    return in_time_order(_dropped(), _visit(1, 6), _visit(2, 30, who=0, target=_WITH_TOKEN))


@twin("identity-lost")
def someone_else_with_a_token():
    return in_time_order(_dropped(), _visit(1, 6, target=_WITH_TOKEN))


@twin("identity-lost")
def another_host():
    return in_time_order(_dropped(), _visit(1, 6, client="192.0.2.1"))


@twin("identity-lost")
def another_database():
    return in_time_order(_dropped(), _visit(1, 6, target="/v1/database/other/subscribe"))


@twin("identity-lost", 3, 15)
@shows("identity-lost", 17)
def another_new_player_comes_at(seconds):
    return in_time_order(_dropped(), _visit(1, 6), _visit(2, seconds))
