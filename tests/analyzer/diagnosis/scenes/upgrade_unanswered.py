from tests.analyzer.diagnosis.props import TOKEN_ROUTE, dial, greeted, left_for, pause, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import http2, pets
from tests.support.conversation import (
    Conversation,
    frame,
    http_request,
    http_response,
    upgrade_request,
    upgrade_response,
)
from tests.support.packets import ACK, C2S, FIN, S2C
from tests.support.tls_records import alert


def _asking():
    return dial().connect().send(C2S, upgrade_request())


@shows("upgrade-unanswered", 10, 60)
@twin("upgrade-unanswered", 9.999)
def request_left_for(seconds):
    return left_for(_asking(), seconds)


@shows("upgrade-unanswered", S2C)
@twin("upgrade-unanswered", C2S)
def hang_up_by(side):
    return _asking().hang_up(side)


@shows("upgrade-unanswered", 10)
@twin("upgrade-unanswered", 9.999)
def answered_after(seconds):
    link = _asking()
    link.emit(S2C, ACK)
    return pause(link, seconds - 0.0002).send(S2C, upgrade_response()).send(S2C, frame(pets.greeting("")))


@shows("upgrade-unanswered", 10)
@twin("upgrade-unanswered", 9.999)
def no_greeting_for(seconds):
    return left_for(Conversation().link, seconds, C2S)


@twin("upgrade-unanswered")
def quiet_after_the_greeting():
    return left_for(greeted().link, 11, C2S)


@twin("upgrade-unanswered")
def turned_away_late():
    talk = Conversation()
    talk.link.wait(11)
    return talk.close(S2C)


@twin("upgrade-unanswered")
def answer_not_recorded():
    return without(left_for(_asking().send(S2C, b"HTTP/1.1 404 X\r\n\r\n"), 11), 5)


@twin("upgrade-unanswered")
def answered_with_a_tls_alert():
    return left_for(_asking().send(S2C, alert(70)), 11)


@twin("upgrade-unanswered")
def only_the_token_late():
    return dial().connect().send(C2S, http_request("POST", TOKEN_ROUTE)).wait(11).send(S2C, http_response(200))


@twin("upgrade-unanswered")
def another_programs_quiet_websocket():
    return left_for(Conversation("chat", target="/").link, 11, C2S)


@twin("upgrade-unanswered")
def request_never_arrives():
    return _asking().resend(1, 2, 4, 8, 16)


@twin("upgrade-unanswered")
def hang_up_before_the_request():
    link = dial().connect()
    link.emit(S2C, FIN | ACK)
    return link.send(C2S, upgrade_request())


def _asking_over_http2():
    return http2.Peers(dial().connect()).stream().send(C2S, upgrade_request()).peers


@shows("upgrade-unanswered", 1.9, 2.1)
def declined_and_left_for(seconds):
    return left_for(_asking_over_http2().go_away(S2C, 0).link, seconds, C2S)


@shows("upgrade-unanswered")
def request_for_a_token_declined():
    peers = http2.Peers()
    peers.reset(S2C, peers.request("POST", TOKEN_ROUTE, flags=http2.END_STREAM), http2.REFUSED_STREAM)
    return left_for(peers.link, 5, C2S)


@twin("upgrade-unanswered")
def declined_and_tried_again():
    return _asking_over_http2().go_away(S2C, 0).link.hang_up(S2C).segments + greeted(dial(1).connect()).segments


@shows("upgrade-unanswered")
def http2_fails_on_the_request():
    return _asking_over_http2().go_away(S2C, 1, http2.PROTOCOL_ERROR, b"bad header").link.hang_up(S2C)
