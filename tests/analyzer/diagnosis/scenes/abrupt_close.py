from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import http2, logs, pets
from tests.support.conversation import Conversation, frame, http_response, upgrade_request
from tests.support.game import SERVER, Game, both_legs, dial
from tests.support.packets import ACK, C2S, RST, S2C, START, SYN, Tcp, in_time_order


def refused(after):
    link = Tcp(("10.0.0.1", 50100), SERVER, time=START + int(after * 1e6))
    link.emit(C2S, SYN)
    link.emit(S2C, RST | ACK)
    return link


@twin("abrupt-close")
def orderly_close():
    return Game().close()


@shows("abrupt-close", 1.9, 2.1)
def client_leaves_with_a_call_open(seconds):
    game = Game()
    game.call()
    return game.wait(seconds).hang_up(C2S)


@shows("abrupt-close")
def server_resets():
    game = Game()
    game.link.emit(S2C, RST | ACK)
    return game


@shows("abrupt-close")
def port_refuses_afterwards():
    game = Game()
    game.call()
    return in_time_order(game.hang_up(S2C), refused(1))


@shows("abrupt-close")
def proxy_finds_no_server_afterwards():
    retry = dial(1, after=1).send(C2S, upgrade_request()).send(S2C, http_response(502, b"<html>", "Server: nginx\r\n"))
    return in_time_order(Game(proxy="nginx").hang_up(S2C), retry.hang_up())


@shows("abrupt-close")
def refusal_comes_only_after_another_was_served():
    return in_time_order(Game().hang_up(S2C), Game(1, after=2).close(), refused(4))


@shows("abrupt-close", False, True)
def two_dropped_at_once(third_is_served):
    third = [Game(2).ticks(30).close()] * third_is_served
    return in_time_order(Game().wait(0.5).hang_up(S2C), Game(1).wait(0.5).hang_up(S2C), *third)


@shows("abrupt-close", (10, "nginx"), (10, ""), (7, "nginx"), (10.5, "nginx"))
def cut_after_a_quiet_time(seconds, proxy):
    return Game(proxy=proxy).wait(seconds).hang_up(S2C)


@shows("abrupt-close")
def cut_once_and_reconnecting_works():
    return in_time_order(Game(proxy="nginx").wait(7).hang_up(S2C), Game(1, 8, "nginx").close())


@shows("abrupt-close")
def cut_twice_after_the_same_time():
    return in_time_order(*(Game(number, number * 8).wait(7).hang_up(S2C) for number in range(2)))


@shows("abrupt-close")
def quiet_clients_dropped_together_show_no_timer():
    return in_time_order(*(Game(number).wait(7).hang_up(S2C) for number in range(2)))


@shows("abrupt-close")
def proxy_hangs_up_on_both_sides():
    outer, inner = both_legs()
    return in_time_order(outer.wait(1).hang_up(S2C), inner.wait(1).hang_up(C2S))


@shows("abrupt-close")
def session_is_taken_over():
    return in_time_order(
        Game().wait(1).hang_up(S2C), Game(1, after=1, who=(b"\1" * 32, b"\2" * 16)).talk.close(S2C, 4000)
    )


@shows("abrupt-close")
def dropped_for_not_reading():
    return Game().ack(C2S, window=0).wait(12).ack(C2S, window=0).hang_up(S2C)


@shows("abrupt-close")
def quiet_for_long_on_a_server_that_may_ping_rarely():
    talk = Conversation(pets.V1, dial(), extra="Server: nginx\r\n").server(pets.v1_greeting())
    talk.link.send(S2C, frame(b"", 9)).send(C2S, frame(b"", 10, masked=True)).emit(S2C, ACK)
    return talk.link.wait(30).hang_up(S2C)


@shows("abrupt-close")
def page_is_reloaded_over_http2():
    peers = http2.Peers()
    stream = peers.stream()
    Conversation(link=stream).server(pets.greeting(""))
    peers.reset(C2S, 1)
    return peers


@shows("abrupt-close")
def browser_fails_the_socket():
    return logs.har([logs.socket(logs.busy_messages(1), error="Invalid frame header")])


def _over_http2():
    peers = http2.Peers()
    return peers, Conversation(link=peers.stream()).server(pets.greeting(""))


@shows(
    "abrupt-close",
    (S2C, http2.ENHANCE_YOUR_CALM, b"too_many_pings"),
    (S2C, 99, b""),
    (C2S, http2.PROTOCOL_ERROR, b""),
    (C2S, http2.INTERNAL_ERROR, b""),
)
def http2_goes_away_with(side, error, debug):
    return _over_http2()[0].go_away(side, 1, error, debug).link.hang_up(side)


@shows("abrupt-close")
def http2_goes_away_before_the_greeting():
    peers = http2.Peers()
    Conversation(link=peers.stream())
    return peers.go_away(S2C, 1, http2.INTERNAL_ERROR).link.hang_up(S2C)


@shows("abrupt-close")
def server_resets_the_stream():
    return _over_http2()[0].reset(S2C, 1, http2.INTERNAL_ERROR)


@twin("abrupt-close", http2.NO_ERROR, http2.ENHANCE_YOUR_CALM)
def socket_goes_on_after_goaway(error):
    peers, talk = _over_http2()
    peers.go_away(S2C, 2**31 - 1, error).go_away(S2C, 1, error).link.wait(1.5)
    return talk.server(pets.update())
