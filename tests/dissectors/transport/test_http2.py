import pytest

import analyzer
from tests.support import http2, logs, pets
from tests.support.conversation import Conversation, upgrade_request
from tests.support.packets import C2S, S2C, Tcp, in_time_order
from tests.support.reading import codes, contents, finding, is_subsequence, report, said

TOKEN_ROUTE = "/v1/identity/websocket-token"


@pytest.fixture
def expected(save):
    return contents(save(pets.busy()))


@pytest.mark.parametrize(("mss", "padding", "server_first"), [(1400, 0, False), (7, 5, False), (1, 0, True)])
def test_a_socket_reads_as_it_does_over_http_1(save, expected, mss, padding, server_first):
    path = save(pets.busy(http2.Peers(Tcp(mss=mss).connect(), server_first).stream(padding)).close())
    assert (contents(path), codes(path)) == (expected, {})


def test_each_socket_has_an_id_and_tcp_connections_keep_theirs(save):
    peers = http2.Peers()
    first, second = (pets.subscribed(peers.stream(), pet=[]) for _ in range(2))
    for talk in (second, first):
        talk.client(pets.call(1, pets.pet(1))).server(pets.committed(1))
    plain = pets.busy(Tcp(("127.0.0.1", 50001), time=peers.link.time).connect())
    path = save(in_time_order(peers, plain))
    listed = [(each["id"], each["tcp_stream"], each["carried_by"]) for each in report(path)["connections"]]
    assert listed == [(0, 0, None), (1, 1, None), (1000, 0, 0), (1001, 0, 0)]
    assert [each.connection for each in analyzer.messages(path) if each.type == "CallReducer"][:3] == [1001, 1000, 1]


def test_refusals(save):
    assert "401" in said(save(http2.Peers().exchange("POST", TOKEN_ROUTE, b"no", 401)), "http-error")
    stream = http2.Peers().stream().send(C2S, upgrade_request())
    path = save(stream.peers.respond(stream.number, b"invalid database name", 400))
    assert codes(path) == {"upgrade-refused": 1} and "lower-case" in said(path, "upgrade-refused")


@pytest.mark.parametrize(("direction", "severity"), [(C2S, "note"), (S2C, "warning")])
def test_a_reset_stream_is_routine_only_from_a_browser(save, direction, severity):
    stream = pets.busy(http2.Peers().stream()).link
    assert finding(save(stream.peers.reset(direction, stream.number)), "abrupt-close")["severity"] == severity


def test_a_cancelled_request_is_not_an_unanswered_one(save):
    peers = http2.Peers()
    peers.reset(C2S, peers.request("POST", TOKEN_ROUTE, flags=http2.END_STREAM)).link.wait(20)
    assert codes(save(pets.busy(peers.stream()))) == {}


def test_the_end_of_the_connection_ends_its_sockets(save):
    peers = http2.Peers()
    pets.busy(peers.stream())
    assert finding(save(peers.link.hang_up(S2C)), "abrupt-close")["connection"] == 1000


def test_any_lost_segment_costs_little_and_raises_no_other_alarm(save, expected):
    segments = pets.busy(http2.Peers(Tcp(mss=90).connect()).stream()).segments
    for lost in range(len(segments) - 45, len(segments) - 8):
        path = save(segments[:lost] + segments[lost + 1 :])
        found = contents(path)
        assert all(map(is_subsequence, found, expected)) and sum(map(len, found)) >= 25
        assert codes(path) == {"capture-gap": 1}


def test_headers_after_a_gap_are_not_trusted_but_a_socket_is_still_found(save):
    peers = http2.Peers().exchange("POST", TOKEN_ROUTE)
    segments = pets.busy(peers.stream()).segments
    path = save(segments[:5] + segments[6:])
    assert set(codes(path)) == {"capture-gap", "no-handshake"} and report(path)["reducers"]["name_pet"]["calls"] == 12
    assert report(path)["connections"][-1]["database"] is None


def _decline(peers, how, stream):
    return peers.go_away(S2C, stream - 1) if how == "GOAWAY" else peers.reset(S2C, stream, how)


@pytest.mark.parametrize("how", ["GOAWAY", http2.REFUSED_STREAM, http2.HTTP_1_1_REQUIRED])
@pytest.mark.parametrize("is_socket", [True, False])
@pytest.mark.parametrize("retried", [True, False])
def test_a_declined_request_matters_only_if_it_is_not_sent_again(save, cli, tmp_path, how, is_socket, retried):
    peers = http2.Peers()
    if is_socket:
        peers.stream().send(C2S, upgrade_request())
    else:
        peers.request("POST", TOKEN_ROUTE, flags=http2.END_STREAM)
    _decline(peers, how, 1)
    if retried and how != "GOAWAY":
        pets.busy(peers.stream()).close()
    segments = peers.link.wait(0 if retried else 3).hang_up(S2C).segments
    if retried and how == "GOAWAY":
        segments += pets.busy(Tcp(("127.0.0.1", 50001), time=peers.link.time).connect()).segments
    path, expected = save(segments), {} if retried else {"upgrade-unanswered": 1}
    assert codes(path) == codes(save(logs.netlog(segments))) == expected
    if retried:
        cli("scrub", path, "-w", tmp_path / "copy.pcapng")
        assert codes(tmp_path / "copy.pcapng") == {}


def test_a_request_that_crosses_a_goaway_is_declined_too(save):
    peers = http2.Peers().go_away(S2C, 0).stream().send(C2S, upgrade_request()).peers
    again = pets.busy(Tcp(("127.0.0.1", 50001), time=peers.link.hang_up(S2C).time).connect())
    assert codes(save(in_time_order(peers, again))) == {}


def test_a_second_try_that_is_refused_speaks_for_itself(save):
    peers = http2.Peers()
    peers.reset(S2C, peers.request("POST", TOKEN_ROUTE, flags=http2.END_STREAM), http2.REFUSED_STREAM)
    assert codes(save(peers.exchange("POST", TOKEN_ROUTE, b"no", 401))) == {"http-error": 1}


def test_the_text_of_a_goaway_is_told_without_tokens(save):
    peers, jwt = http2.Peers(), f"eyJhbGciOiJIUzI1NiJ9.{'e' * 400}.c2ln"
    Conversation(link=peers.stream(), target="/v1/database/pets/subscribe?token=opaque-secret").server(pets.greeting())
    packet = len(peers.go_away(S2C, 1, http2.ENHANCE_YOUR_CALM, f"no opaque-secret\n{jwt}".encode()).segments)
    path = save(peers.link.hang_up(S2C))
    ended, found = report(path)["connections"][1]["ended"], finding(path, "abrupt-close")
    assert (ended["how"], ended["error"], found["packet"]) == ("GOAWAY", "ENHANCE_YOUR_CALM", packet)
    assert ended["reason"] == "no <redacted> <redacted>" and ended["reason"] in found["message"]


def test_a_goaway_explains_an_unanswered_request_for_a_token(save):
    peers = http2.Peers()
    peers.go_away(S2C, peers.request("POST", TOKEN_ROUTE, flags=http2.END_STREAM), http2.INTERNAL_ERROR, b"oops")
    assert "oops" in said(save(peers.link.hang_up(S2C)), "http-error")
