"""TCP's evidence, and where a call's time went."""

from dataclasses import replace

import pytest

from tests.support import pets
from tests.support.packets import ACK, C2S, S2C, SYN, Tcp
from tests.support.paths import CAPTURES, GAME, HARBOR
from tests.support.pets import bowl, pet
from tests.support.reading import codes, report


def far():
    """Captured at the client, 20 ms from the server."""
    tcp = Tcp()
    tcp.emit(C2S, SYN)
    tcp.wait(0.0196).emit(S2C, SYN | ACK)
    tcp.emit(C2S, ACK)
    return pets.subscribed(tcp, pet=[pet(1)])


def slowest(path):
    call = report(path)["slowest_calls"][0]
    return [round(call[key] / 100) / 10 for key in ("acked_ms", "network_ms", "server_ms", "client_ms")]


def test_a_slow_server_acknowledges_at_once(save):
    talk = far().client(pets.call(1, pet(2)))
    talk.link.wait(0.02).emit(S2C, ACK)
    talk.link.wait(3)
    path = save(talk.server(pets.committed(1)))
    assert slowest(path) == [0, 0, 3, 0]
    assert report(path)["connections"][0]["tcp"] == {
        "rtt_ms": 20,
        "retransmissions": {"c2s": 0, "s2c": 0},
        "zero_window_s": {"c2s": 0, "s2c": 0},
    }


def test_a_lossy_network_delays_the_acknowledgement(cli, save):
    talk = far().client(pets.call(1, pet(2)))
    talk.link.resend(0.2, 0.4, 0.8, 1.6)
    path = save(talk.server(pets.committed(1)))
    assert (slowest(path), codes(path)) == ([3, 3, 0, 0], {"lag": 1})
    assert report(path)["connections"][0]["tcp"]["retransmissions"] == {"c2s": 4, "s2c": 0}
    assert "name_pet  network 100%" in cli(path).out
    assert cli("calls", path, "--json").records[0]["acked_ms"] == pytest.approx(3000, abs=1)


@pytest.mark.parametrize("engine", ["scapy", pytest.param("tshark", marks=pytest.mark.needs("tshark"))])
def test_a_needless_retransmission_is_not_the_networks_time(engine):
    """Packet 123 repeats the call in packet 119, and packet 125 says that the server had it already."""
    call = report(GAME, engine=engine)["slowest_calls"][0]
    assert (call["packet"], call["acked_ms"], call["network_ms"]) == (119, 4.569, 0.02)


@pytest.mark.parametrize(("seconds", "expected"), [(4, {"receiver-stalled": 1, "lag": 1}), (0.5, {})])
def test_a_client_that_stops_reading(save, seconds, expected):
    talk = far().client(pets.call(1, pet(2)))
    talk.link.emit(S2C, ACK)
    talk.link.emit(C2S, ACK, window=0)
    talk.link.wait(seconds).emit(C2S, ACK)
    path = save(talk.server(pets.committed(1)))
    assert (slowest(path), codes(path)) == ([0, 0, 0, seconds], expected)


def test_a_bridges_copies_are_no_retransmissions(save):
    segments = pets.busy().close().segments
    bursts = [segments[start : start + 2] for start in range(0, len(segments), 2)]
    doubled = [each for burst in bursts for each in (*burst, *(replace(one, time=burst[-1].time + 9) for one in burst))]
    assert report(save(doubled))["connections"][0]["tcp"]["retransmissions"] == {"c2s": 0, "s2c": 0}


def test_a_call_behind_a_slow_reducer_names_it():
    calls = report(CAPTURES / "real/slow-reducer.pcap", schema=HARBOR)["slowest_calls"]
    assert [(each["name"], each["behind"] and each["behind"]["name"]) for each in calls[:2]] == [
        ("survey", None),
        ("sail", "survey"),
    ]


def test_cadence_and_changed_columns(save):
    talk = pets.subscribed(bowl=[bowl(1, 0)])
    for grams in range(1500):
        talk.link.wait((0.9 if grams == 700 else 0.05) - 0.0002 + 1e-7)
        talk.server(pets.update(pets.change("bowl", [bowl(1, grams + 1)], [bowl(1, grams)])))
    document = report(save(talk))
    (subscription,), table = document["subscriptions"], document["tables"]["bowl"]
    assert (subscription["updates"], subscription["update_interval_ms"]) == (1500, {"p50": 50, "p95": 50, "max": 900})
    assert (table["changed_columns"], table["unchanged_share"]) == ({"id": 0, "grams": 1}, 0.5)


def test_the_sample_of_updates_covers_the_whole_capture(save):
    talk, nick = pets.subscribed(pet=[pet(1, "0")]), "0"
    for number in range(4000):
        old, nick = nick, str(number) if number >= 3000 else nick
        talk.server(pets.update(pets.change("pet", [pet(1, nick)], [pet(1, old)])))
    assert report(save(talk))["tables"]["pet"]["changed_columns"]["nick"] == pytest.approx(0.25, abs=0.05)


def test_each_message_names_its_compression(cli):
    records = cli("messages", CAPTURES / "harbor.pcap", "--json", "-Y", "compression != none").records
    assert {each["compression"] for each in records} == {"brotli", "gzip"}
    assert all(each["wire_size"] < each["size"] for each in records)
