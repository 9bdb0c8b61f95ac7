"""The ways of being dropped, each beside a twin that must not raise it."""

import pytest

from tests.support import pets
from tests.support.conversation import Conversation, frame
from tests.support.packets import C2S, S2C, START, Tcp, in_time_order
from tests.support.paths import CAPTURES, HARBOR, PETS
from tests.support.pets import pet
from tests.support.reading import codes, finding, report


def link(number, after=0, server=("127.0.0.1", 3000)):
    return Tcp(("127.0.0.1", 50000 + number), server, time=START + int(after * 1e6)).connect()


def player(number, after=0, identity=None, **more):
    who = bytes([number if identity is None else identity]) * 32, bytes([number + 1]) * 16
    talk = Conversation(link=link(number, after), **more).server(pets.greeting(who=who))
    return talk.client(pets.subscribe(1, "SELECT * FROM pet")).server(pets.applied(1, pet=[pet(1)]))


def test_half_a_capture_blames_no_one(save):
    talk = player(0).client(pets.call(1, pet(2)))
    talk.link.resend(1, 2, 4, 8)
    found = codes(save([each for each in talk.segments if each.destination[1] == 3000]))
    assert set(found) - {"no-handshake"} == {"one-direction"}


@pytest.mark.parametrize(
    ("reason", "expected"),
    [("module exited", {"module-changed": 1}), ("idle timeout", {"idle-timeout": 1}), ("bye", {})],
)
def test_a_close_frames_reason_is_read_and_printed(cli, save, reason, expected):
    path = save(player(0).close(S2C, 1001, reason.encode()))
    assert codes(path) == expected
    assert f"(close 1001: {reason})" in cli(path).out


def test_a_client_that_refuses_a_big_message(save):
    talk = pets.subscribed(pet=[pet(number) for number in range(9000)]).close(C2S, 1009)
    assert "its SubscribeApplied of 45," in finding(save(talk), "error-close")["message"]


@pytest.mark.parametrize(
    ("pause", "header", "expected"),
    [(1, "", {"identity-churn": 1}), (0, "", {}), (1, "Authorization: Bearer opaque\r\n", {})],
)
def test_a_new_identity_on_every_reconnect(save, pause, header, expected):
    talks = [player(number, number * pause, extra=header).close() for number in range(4)]
    assert codes(save(in_time_order(*talks))) == expected


@pytest.mark.parametrize(
    ("identity", "alive", "expected"), [(0, True, {"duplicate-connection": 1}), (1, True, {}), (0, False, {})]
)
def test_one_client_connected_twice(save, identity, alive, expected):
    first, second = player(0), player(1, 1, identity)
    for talk in (first, second)[not alive :]:
        talk.link.wait(5)
        talk.server(pets.update(pets.change("pet", [pet(2)])))
    assert codes(save(in_time_order(first, second))) == expected


def test_both_legs_of_a_proxy_count_once(cli):
    path = CAPTURES / "real/nginx.pcap"
    document = report(path, schema=HARBOR)
    outer, inner = document["connections"]
    assert (outer["same_as"], inner["same_as"], outer["proxy_ms"] > 0) == (None, outer["id"], True)
    assert (document["reducers"]["sail"]["calls"], document["messages"]["InitialConnection"]) == (10, 1)
    for command in ("calls", "rows"):
        assert {each["connection"] for each in cli(command, path, "--json").records} == {outer["id"]}
    assert list(cli("state", path, "--json").document) == [str(outer["id"])]


def test_two_sessions_through_two_ports_are_both_counted(save):
    other = Conversation(link=link(1, server=("127.0.0.1", 3001))).server(pets.greeting(who=pets.SOMEONE))
    assert report(save(in_time_order(player(0), other)))["messages"]["InitialConnection"] == 2


def test_fifty_clients_that_exit_are_one_entry(cli, save):
    path = save(in_time_order(*(player(number).link.hang_up() for number in range(50))))
    lines = cli(path, "--schema", PETS).lines
    assert (report(path)["finding_counts"]["abrupt-close"], len(lines) < 60) == (50, True)
    assert sum("abrupt-close, 50 times" in line for line in lines) == 1


def test_another_programs_websocket_is_listed(cli, save):
    talk = Conversation("chat", target="/").server(b"hello")
    talk.link.send(S2C, frame(b"", 9))
    path = save(talk.close(S2C, 4001, b"kicked"))
    assert report(path)["connections"][0]["control_frames"] == {"ping": 1, "pong": 0, "close": 2}
    assert "ended by the server (close 4001: kicked)" in cli(path).out
