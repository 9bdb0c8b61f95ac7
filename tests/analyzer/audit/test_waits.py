"""The account of waits stays small, and every output agrees with it."""

import gc
import tracemalloc

import pytest

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from tests.support import pets
from tests.support.game import Game, both_legs
from tests.support.packets import C2S, S2C, in_time_order
from tests.support.paths import CAPTURES, HARBOR, PETS
from tests.support.reading import codes, report


def healthy(minutes):
    """With pings, quiet times, a call that takes over a second, and now and then a lost packet."""
    game = Game()
    for _ in range(minutes * 4):
        game.answer(*game.calls(10, 0.01)).wait(10)
        number = game.call(confirmed=False)
        game.resend(game.segments[-1], 1.2).answer(number).wait(3.7).ping().pong()
    return game


def held_by_the_account(path):
    """Just before the capture ends, while the connection is still open."""
    analysis = Analysis([str(path)], Options((str(PETS),)))
    tracemalloc.start()
    try:
        for event in analysis.events():
            if getattr(event, "content", None) and event.content.type == "Close":
                gc.collect()
                snapshot = tracemalloc.take_snapshot()
    finally:
        tracemalloc.stop()
    places = [tracemalloc.Filter(True, f"*{name}*") for name in ("audit?waits", "sources?tcp", "holdups")]
    assert not analysis.summary.log.counts["lag"]
    return sum(each.size for each in snapshot.filter_traces(places).statistics("filename"))


def test_a_healthy_account_does_not_grow(save, monkeypatch):
    for name in ("analyzer.audit.waits.witnesses._KEPT", "analyzer.audit.waits.witnesses._KEPT_BRIEF"):
        monkeypatch.setattr(name, 8)  # so that they fill within a short capture
    monkeypatch.setattr("dissectors.core.holdups._KEPT_MINOR", 8)
    monkeypatch.setattr("analyzer.sources.tcp.evidence._REMEMBERED_SEGMENTS", 8)
    short, long = (held_by_the_account(save(healthy(minutes).close())) for minutes in (5, 25))
    assert 0 < long < short + 6000  # the allocator is noisy, but 20 more minutes of any record would be more


@pytest.mark.parametrize(("name", "party"), [("packet-loss", "network_ms"), ("database-busy", "server_ms")])
def test_the_slowest_calls_agree_with_the_headline(name, party):
    document = report(CAPTURES / f"lag/{name}.pcap.gz", schema=HARBOR)
    assert document["headline"]["why"] == name
    call = document["slowest_calls"][0]
    assert (call["why"], call[party] > call["latency_ms"] / 2) == (name, True)


def test_a_reply_behind_a_full_link_is_the_networks_time(save):
    game = Game()
    number = game.call()
    rows = pets.update(pets.change("pet", [pets.pet(9, "x" * 20_000)]))
    call = report(save(game.trickle(S2C, rows, 0.3).answer(number).close()))["slowest_calls"][0]
    assert (call["why"], round(call["network_ms"] / call["latency_ms"], 1)) == ("link-too-slow", 0.9)


def test_time_in_a_proxy_is_the_proxys(cli, save):
    outer, inner = both_legs()
    number = inner.call()
    inner.wait(0.2).answer(number)
    number = outer.call()
    path = save(in_time_order(outer.wait(1).answer(number).close(), inner.wait(1).close()))
    call = report(path)["slowest_calls"][0]
    assert [round(call[key], -2) for key in ("proxy_ms", "server_ms", "network_ms")] == [800, 200, 0]
    assert "proxy 80%, server 20%" in cli(path, "--schema", PETS).out


def test_connect_time_runs_from_the_first_packet_to_the_first_message(save):
    game = Game(round_trip=0.3).close()
    assert report(save(game))["connections"][0]["connect_ms"] == 301
    assert report(save(game.segments[3:]))["connections"][0]["connect_ms"] is None


def test_lag_fails_a_gate(cli):
    arguments = "--schema", HARBOR, "--fail-on", "warning", "--ignore", "plaintext-token"
    assert cli(CAPTURES / "lag/database-busy.pcap.gz", *arguments).status == 1
    assert cli(CAPTURES / "lag/healthy.pcap.gz", *arguments).status == 0


def test_bytes_that_the_network_lost_are_no_gap_in_the_capture(save):
    assert "capture-gap" not in codes(CAPTURES / "lag/packet-size.pcap.gz", schema=HARBOR)
    game = Game().update()
    game.lose()
    assert codes(save(game.update().ack(C2S).close())) == {"capture-gap": 1}


def test_a_late_start_that_guessed_the_sides_wrongly_still_blames_the_client(save):
    game = Game(server=("10.0.0.2", 60000))
    start = len(game.segments)
    game.answer(*game.calls(12, 0.01)).ticks().ack(C2S, window=0).wait(3).ack(C2S).close()
    assert report(save(game.segments[start:]))["headline"]["why"] == "client-stalled"
