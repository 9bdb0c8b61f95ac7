import gzip

import pytest

from tests.support import http2, logs, pets
from tests.support.packets import C2S, S2C, START
from tests.support.paths import PETS
from tests.support.reading import codes, contents, finding, is_subsequence, report


def _netlog(events, **options):
    return "".join(logs.netlog_lines(events, **options))


def test_a_netlog_counts_every_event_and_one_without_bytes_says_so(cli, save):
    events = list(logs.netlog_events(pets.busy().segments))
    for event in events:
        event["params"].pop("bytes", None)
    path = save(_netlog(events, mode="Default"))
    assert codes(path) == {"no-traffic": 1} and "raw bytes" in finding(path, "no-traffic")["message"]
    assert report(path)["capture"]["packets"] == len(events) and "tcpdump" not in cli(path).out


def test_an_event_with_damaged_bytes_costs_one_message(cli, save):
    events = list(logs.netlog_events(pets.busy().segments))
    events[9]["params"]["bytes"] = "%"
    path = save(_netlog(events))
    assert codes(path) == {"capture-gap": 1} and "event 10" in finding(path, "capture-gap")["message"]
    assert sum(map(len, contents(path))) == 26 and "tcpdump" not in cli(path).out


@pytest.mark.parametrize("over_http2", [False, True])
def test_logging_that_began_during_the_game(save, over_http2):
    talk = pets.busy(http2.Peers().stream() if over_http2 else None)
    path = save(logs.netlog(talk.segments[12:], tls=True, from_start=False))
    for part, whole in zip(contents(path), contents(save(pets.busy())), strict=True):
        assert len(part) >= 9 and is_subsequence(part, whole)
    assert codes(path) == {"no-handshake": 1} and report(path)["connections"][0]["client"] is None


def test_a_netlog_shows_who_hung_up(save):
    talk = pets.busy()
    talk.link.hang_up(S2C)
    assert "the server's side hung up" in finding(save(logs.netlog(talk.segments)), "abrupt-close")["message"]


@pytest.mark.parametrize(
    ("address", "with_game", "severities"),
    [("127.0.0.1:3000", False, ["error"]), ("[::1]:3000", True, []), ("192.0.2.1:443", True, ["note"])],
)
def test_a_failed_connect_is_graded_by_what_follows(save, address, with_game, severities):
    events = [
        logs.netlog_event("TCP_CONNECT", 1, START, 1, address_list=[address]),
        logs.netlog_event("TCP_CONNECT", 1, START, 2, net_error=-102),
        *logs.netlog_events(pets.busy().segments if with_game else ()),
    ]
    found = [each for each in report(save(_netlog(events)))["findings"] if each["code"] != "plaintext-token"]
    assert [(each["code"], each["severity"]) for each in found] == [("connect-failed", each) for each in severities]


@pytest.mark.parametrize(
    ("close", "how", "found"),
    [
        (None, None, {}),
        ((C2S, 1005), "close frame", {}),
        ((S2C, 1011), "close frame", {"error-close": 1}),
        ((S2C, 1006), "disconnect", {"abrupt-close": 1}),
    ],
)
def test_flows_show_how_a_socket_ended(save, close, how, found):
    path = save(logs.flows([logs.socket(logs.busy_messages(), close=close)]))
    (connection,) = report(path)["connections"]
    assert (codes(path), (connection["ended"] or {}).get("how"), connection["client"]) == (
        found,
        how,
        "127.0.0.1:50000",
    )


def test_flows_keep_bodies_as_they_were_sent(save):
    schema = logs.Exchange(logs.SCHEMA_URL, body=gzip.compress(PETS.read_bytes()), headers={"Content-Encoding": "gzip"})
    assert "no-schema" not in report(save(logs.flows([schema, *logs.game()])), schema=())["finding_counts"]


def test_flows_that_failed_or_are_not_http(save):
    refused = save(logs.flows(logs.refused("[Errno 111] Connect call failed ('127.0.0.1', 3000)")))
    assert codes(refused) == {"connect-failed": 1}
    later = logs.socket(logs.busy_messages(), time=logs.BEGIN + 20)
    assert codes(save(logs.flows([*logs.refused("Client disconnected."), later]))) == {}
    other = save(logs.tnetstring({"type": "dns", "version": 21}))
    assert report(other)["capture"]["not_tcp"] == {"dns flows": 1} and codes(other) == {"no-traffic": 1}
    damaged = save(logs.flows(logs.game()) + b"junk")
    assert "a length was expected" in finding(damaged, "capture-cut")["message"]
