"""A page that is reloaded while its socket is still connecting has done nothing wrong."""

import pytest

from tests.analyzer.diagnosis.props import dial, later_game, logged_game
from tests.support import http2, logs, pets
from tests.support.conversation import frame, upgrade_request, upgrade_response
from tests.support.packets import ACK, C2S, FIN, RST, S2C
from tests.support.reading import report

_GREETING = frame(pets.greeting(""))
_ANSWER = [upgrade_response(), _GREETING[:20], _GREETING[20:]]


def alarms(path):
    return [each["code"] for each in report(path)["findings"] if each["severity"] != "note"]


@pytest.mark.parametrize("came", range(4))
@pytest.mark.parametrize("crosses", [False, True])
@pytest.mark.parametrize("how", [FIN, RST, "stream", "goaway"])
def test_on_the_wire_and_in_a_netlog(save, came, crosses, how):
    tcp = dial().connect()
    link = tcp if how in (FIN, RST) else http2.Peers(tcp).stream()
    link.send(C2S, upgrade_request())
    for piece in _ANSWER[:came]:
        link.send(S2C, piece)
    if how == "stream":
        link.peers.reset(C2S, link.number)
    elif how == "goaway":
        link.peers.go_away(C2S, 0).link.emit(C2S, FIN | ACK)
    else:
        tcp.emit(C2S, how | ACK)
    for piece in _ANSWER[came:] if crosses else ():
        link.send(S2C, piece)
    tcp.emit(S2C, FIN | ACK)
    segments = tcp.segments + later_game(after=20).segments
    assert alarms(save(segments)) == []
    if how != RST and not crosses:  # a browser logs nothing on a socket that it has closed
        assert alarms(save(logs.netlog(segments))) == []


@pytest.mark.parametrize("code", [1000, 1002])
@pytest.mark.parametrize("has_left", [True, False])
def test_a_close_frame_for_a_client_that_has_left_is_no_refusal(save, code, has_left):
    link = dial().connect().send(C2S, upgrade_request())
    if has_left:
        link.emit(C2S, FIN | ACK)
    link.send(S2C, upgrade_response()).send(S2C, frame(code.to_bytes(2), 8))
    assert bool(alarms(save(link.segments + later_game().segments))) != has_left


@pytest.mark.parametrize("status", [0, 101])
def test_in_a_har(save, status):
    (given_up,) = logs.refused("WebSocket is closed before the connection is established.")
    given_up.status = status
    assert alarms(save(logs.har([given_up, logged_game(time=logs.BEGIN + 20)]))) == []
