"""What other connections, and what led up to it, say of a hang-up."""

from tests.analyzer.diagnosis.props import refused, v1_greeted
from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows
from tests.support import pets
from tests.support.game import SERVER, Game, both_legs
from tests.support.packets import ACK, C2S, RST, S2C, START, SYN, Tcp, in_time_order
from tests.support.pets import pet


def retry(after):
    return Tcp(("10.0.0.1", 50100), SERVER, time=START + int(after * 1e6))


def player(number, after=0, **how):
    """Each is on a host of its own, so that none is taken for another who has lost their identity."""
    return Game(number, after, client=f"10.0.1.{number + 1}", **how)


def dropped(number=0, at=1, **how):
    return player(number, **how).wait(at).hang_up(S2C)


@shows("abrupt-close")
def client_leaves_with_a_procedure_open():
    game = Game()
    game.call("forecast", procedure=True)
    return game.wait(3).hang_up(C2S), NO_SCHEMA


@shows("abrupt-close")
def client_leaves_after_a_call_that_asks_for_no_reply():
    talk = v1_greeted().client(pets.v1_call(pet(1), quiet=True))
    talk.link.emit(S2C, ACK)
    return talk.link.wait(3).hang_up(C2S)


@shows("abrupt-close", 0.7, 1.5)
def dropped_some_time_after_lag(seconds):
    return Game().lag().wait(seconds).hang_up(S2C)


@shows("abrupt-close")
def dropped_during_a_wait_with_no_cause():
    game = Game()
    game.call()
    return game.wait(3).hang_up(S2C)


@shows("abrupt-close", 0.5, 115, 125)
def dropped_at_1_s_and_port_refuses_at(seconds):
    return in_time_order(dropped(), refused(retry(seconds)))


@shows("abrupt-close")
def next_attempt_meets_silence_and_is_given_up():
    link = retry(2)
    link.emit(C2S, SYN)
    link.resend(1, 2, 4).emit(C2S, RST)
    return in_time_order(dropped(), link)


@shows("abrupt-close")
def call_is_open_and_nobody_tries_again():
    game = Game()
    game.call()
    return game.hang_up(S2C)


@shows("abrupt-close")
def server_is_back_after_refusing():
    later = player(1, 5)
    later.call()
    return in_time_order(dropped(), refused(retry(2)), later.close())


@shows("abrupt-close", 0.8, 1.5)
def another_client_is_served_a_little_longer(seconds):
    other = Game(1, after=0.5).wait(0.5 + seconds).update().close()
    return in_time_order(dropped(), other, refused(retry(4)))


@shows("abrupt-close")
def stalled_server_is_killed():
    return in_time_order(Game().wait(20).hang_up(S2C), refused(retry(21)))


@shows("abrupt-close", -1.5, 1.5)
def session_clash_at_another_time(seconds):
    game = Game().ticks(30).hang_up(S2C)
    return in_time_order(game, player(1, 3 + seconds, who=(b"\1" * 32, b"\2" * 16)).talk.close(S2C, 4000))


@shows("abrupt-close", (S2C, 0), (C2S, 1.5))
def behind_the_proxy_it_ends(side, later):
    outer, inner = both_legs()
    return in_time_order(outer.wait(1).hang_up(S2C), inner.wait(0.99 + later).hang_up(side))


@shows("abrupt-close", 0.8, 1.2)
def two_dropped_apart_by(seconds):
    return in_time_order(dropped(at=0.5), dropped(1, 0.5 + seconds))


@shows("abrupt-close")
def two_dropped_at_once_and_a_third_gets_in_later():
    return in_time_order(dropped(), dropped(1), player(2, 3).close())


@shows("abrupt-close")
def another_client_leaves_at_that_moment():
    return in_time_order(dropped(), Game(1).wait(1).hang_up(C2S), Game(2).wait(1).talk.close(S2C))


@shows("abrupt-close", 9.7, 10.4)
def nginx_cuts_near_a_round_time(seconds):
    return dropped(at=seconds, proxy="nginx")


@shows("abrupt-close", (1, 2), (7, 11.5), (7, 12.5))
def nginx_cuts_and_another_gets_in(cut, back):
    return in_time_order(dropped(at=cut, proxy="nginx"), player(1, back, proxy="nginx").close())


@shows("abrupt-close", (8, 7.3), (8, 6), (0.5, 7), (1, 7), (2, 7))
def second_cut_after_7_s_of_quiet(after, quiet):
    return in_time_order(dropped(at=7), dropped(1, quiet, after=after))


@shows("abrupt-close", 0, 1)
def first_of_two_session_clashes_is_of_player(number):
    clashes = (
        Game(each, after, who=(bytes([number + 1]) * 32, bytes([each + 1]) * 16)).talk.close(S2C, 4000)
        for each, after in ((1, 3), (2, 21))
    )
    return in_time_order(Game().ticks(30).hang_up(S2C), *clashes)
