from dataclasses import replace

from tests.analyzer.diagnosis.props import ELSEWHERE, dial, later_game, logged_game, playing, refused
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs
from tests.support.conversation import through_socks
from tests.support.packets import C2S, RST, SYN, in_time_order

_ERRORS = (
    "CONNECTION_REFUSED",
    "NAME_NOT_RESOLVED",
    "CONNECTION_TIMED_OUT",
    "INTERNET_DISCONNECTED",
    "PROXY_CONNECTION_FAILED",
)


def _asking(*delays):
    link = dial()
    link.emit(C2S, SYN)
    return link.resend(*delays)


@shows("connect-failed")
def closed_port():
    return refused(dial())


@twin("connect-failed")
def closed_only_for_ipv6():
    return in_time_order(refused(dial(client="::1", server=("::1", 3000))), later_game(after=0.001))


@shows("connect-failed")
def unknown_port_alone():
    return refused(dial(server=("127.0.0.1", 9)))


@shows("connect-failed")
def unknown_port_beside_a_game():
    return in_time_order(refused(dial(server=("127.0.0.1", 9))), later_game())


@shows("connect-failed")
def port_that_another_host_plays_on():
    server = ("192.0.2.9", 8080)
    return in_time_order(
        refused(dial(server=server, client="192.0.2.1")), later_game(server=server, client="192.0.2.2")
    )


@shows("connect-failed")
def asked_twice():
    return _asking(1)


@shows("connect-failed", 3)
@twin("connect-failed", 2.999)
def asked_once_and_waited(seconds):
    return in_time_order(_asking(), dial(1, seconds - 0.0004, ELSEWHERE).connect())


@twin("connect-failed")
def given_up_by_the_client():
    link = _asking()
    link.emit(C2S, RST)
    return in_time_order(link, dial(5, server=ELSEWHERE).connect())


@shows("connect-failed", *_ERRORS)
def browser_says(error):
    return logs.har(logs.refused(f"net::ERR_{error}"))


@shows("connect-failed")
def undated_failure_beside_a_game():
    (failed,) = logs.refused("net::ERR_CONNECTION_REFUSED")
    return logs.har([logged_game(), replace(failed, time=-1)])


@shows("connect-failed", 2, 3, 4, 5, 1)
def socks_reply(reply):
    return through_socks(dial(server=("127.0.0.1", 1080)).connect(), reply=reply)


@twin("connect-failed")
def socks_lets_it_through():
    return playing(through_socks(dial(server=("127.0.0.1", 1080)).connect()))


@shows("connect-failed")
def dated_failure_after_a_game():
    (failed,) = logs.refused("net::ERR_CONNECTION_REFUSED")
    return logs.har([logged_game(), replace(failed, time=logs.BEGIN + 60)])
