import pytest

from tests.support import pets
from tests.support.conversation import frame
from tests.support.packets import ACK, C2S, RST, S2C, Tcp
from tests.support.paths import HARBOR, PAUSED
from tests.support.pets import pet
from tests.support.reading import codes, finding


def paused(seconds=40):
    """Its kernel acknowledges the server's ping, but it sends no pong."""
    talk = pets.subscribed(pet=[pet(1)])
    talk.link.wait(15).send(S2C, frame(b"", 9)).emit(C2S, ACK)
    talk.link.wait(seconds - 15)
    return talk


def later_traffic(talk):
    return [*talk.segments, *Tcp(("127.0.0.1", 50001), ("127.0.0.1", 22), time=talk.link.time).connect().segments]


def test_a_real_server_drops_a_paused_client():
    assert codes(PAUSED, schema=HARBOR) == {"idle-timeout": 1, "unanswered-call": 1}
    text = finding(PAUSED, "idle-timeout", schema=HARBOR)["message"]
    assert "nothing for 39.5 s" in text
    assert "from packet 50 on did not run" in text
    assert "did not run" in finding(PAUSED, "unanswered-call", schema=HARBOR)["message"]


def test_a_paused_client_that_is_killed_had_timed_out(save):
    talk = paused()
    talk.link.emit(C2S, RST | ACK)
    assert codes(save(talk)) == {"idle-timeout": 1}


def test_a_capture_can_end_during_the_pause(save):
    assert "until the capture ended" in finding(save(later_traffic(paused())), "idle-timeout")["message"]


def test_updates_that_were_queued_do_not_hide_the_timeout(save):
    talk = paused().client(pets.call(1, pet(2))).server(pets.update(pets.change("pet", [pet(3)])))
    assert "idle-timeout" in codes(save(talk.link.hang_up(S2C)))


@pytest.mark.parametrize(
    ("seconds", "served", "expected"), [(20, False, {"abrupt-close", "unanswered-call"}), (90, True, {"abrupt-close"})]
)
def test_a_short_pause_or_a_client_that_is_served_has_not_timed_out(save, seconds, served, expected):
    talk = paused(seconds).client(pets.call(1, pet(2))).server(*[pets.committed(1)] * served)
    assert set(codes(save(talk.link.hang_up(S2C)))) == expected


def test_a_server_that_goes_on_sending_has_a_longer_timeout(save):
    talk = paused().server(pets.update(pets.change("pet", [pet(3)])))
    assert codes(save(later_traffic(talk))) == {}
