"""What only the JSON says of a finding: how long it lasted, and which other it follows from."""

from pytest import approx

from tests.support.game import Game
from tests.support.packets import C2S, S2C


def finding(document, code):
    return next(each for each in document["findings"] if each["code"] == code)


def test_an_idle_timeout_lasts_as_long_as_the_client_was_silent(cli, save):
    document = cli(save(Game().wait(15).ping().wait(20).hang_up(S2C)), "--json").document
    assert finding(document, "idle-timeout")["duration_ms"] == approx(35_000, abs=10)


def test_a_brief_stall_belongs_to_a_freeze_that_it_runs_into(cli, save):
    game = Game().wait(14).ack(C2S, window=0).wait(1).ping().ack(C2S, window=0).wait(0.5).ack(C2S)
    game.segments.remove(game.segments[-3])  # the ping's confirmation, which would have announced room
    document = cli(save(game.wait(3).pong().close()), "--json").document
    assert finding(document, "receiver-stalled")["effect_of"]["code"] == "lag"


def test_a_brief_stall_is_no_part_of_a_later_freeze(cli, save):
    game = Game().ack(C2S, window=0).wait(1.5).ack(C2S).wait(13).ping().wait(3).pong().close()
    document = cli(save(game), "--json").document
    assert finding(document, "lag")["why"] == "client-stalled"
    assert finding(document, "receiver-stalled")["effect_of"] is None
