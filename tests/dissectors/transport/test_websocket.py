import random
import zlib

import pytest

from tests.support import pets
from tests.support.conversation import (
    Conversation,
    frame,
    http_request,
    http_response,
    upgrade_request,
    upgrade_response,
)
from tests.support.packets import C2S, S2C, Tcp, pcap
from tests.support.reading import codes, contents, is_subsequence, report

EXPECTED_TYPES = ["InitialConnection", "SubscribeApplied"]
DEFLATE = "Sec-WebSocket-Extensions: permessage-deflate{}\r\n"


def raw(cli, path):
    return [bytes.fromhex(each["payload"]) for each in cli("messages", path, "--raw", "--json").records]


def server_types(path):
    return [name for name, _ in contents(path)[1]]


def deflated(compressor, payload):
    return frame((compressor.compress(payload) + compressor.flush(zlib.Z_SYNC_FLUSH))[:-4], reserved=0x40)


def test_the_examples_of_rfc_6455_and_7692(cli, save):
    talk = Conversation("chat", target="/", extra=DEFLATE.format(""))
    talk.link.send(C2S, bytes.fromhex("818537fa213d7f9f4d5158"))
    talk.link.send(S2C, bytes.fromhex("010348656c 890548656c6c6f 80026c6f"))
    talk.link.send(S2C, bytes.fromhex("c107f248cdc9c90700 c105f200110000 c108f348cdc9c9070000 c105f200110000"))
    assert raw(cli, save(talk)) == [b"Hello"] * 6


@pytest.mark.parametrize("mss", [1, 1400])
@pytest.mark.parametrize(
    "preamble",
    [
        [(C2S, b"PROXY TCP4 192.0.2.1 192.0.2.2 5 6\r\n")],
        [(C2S, b"\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c" + bytes(12))],
        [
            (C2S, b"CONNECT db:80 HTTP/1.1\r\n\r\n"),
            (S2C, http_response(407, b"who?")),
            (C2S, b"CONNECT db:80 HTTP/1.1\r\n\r\n"),
            (S2C, b"HTTP/1.1 200 OK\r\n\r\n"),
        ],
        [
            (C2S, http_request("POST", "/x", b"GET / ") + http_request("HEAD", "/")),
            (S2C, b"HTTP/1.1 100 Continue\r\n\r\n" + http_response(200, b"ok") + http_response(200, b"abc")[:-3]),
        ],
        [
            (C2S, http_request("GET", "/")),
            (S2C, b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nab\r\n0\r\nA: b\r\n\r\n"),
        ],
    ],
    ids=["proxy-1", "proxy-2", "connect", "pipelined", "chunked"],
)
def test_what_comes_before_the_upgrade(save, preamble, mss):
    link = Tcp(mss=mss).connect()
    for direction, data in preamble:
        link.send(direction, data)
    path = save(pets.subscribed(link))
    assert (server_types(path), codes(path)) == (EXPECTED_TYPES, {})


def test_frames_that_share_a_segment_with_the_handshake_and_odd_header_case(save):
    link = (
        Tcp()
        .connect()
        .send(
            C2S,
            upgrade_request().replace(b"Upgrade: websocket", b"UPGRADE:WebSocket")
            + frame(pets.subscribe(1, "q"), masked=True),
        )
    )
    link.send(
        S2C,
        upgrade_response().replace(b"Sec-WebSocket", b"sec-websocket")
        + frame(pets.greeting())
        + frame(pets.applied(1)),
    )
    path = save(link)
    assert (server_types(path), codes(path)) == (EXPECTED_TYPES, {})


def test_an_unmasked_client_frame_still_decodes(save):
    talk = Conversation().server(pets.greeting())
    talk.link.send(C2S, frame(pets.subscribe(1, "q")) + frame(pets.subscribe(2, "q")))
    assert (len(contents(save(talk))[0]), codes(save(talk))) == (2, {"unmasked-frame": 1})


@pytest.mark.parametrize(
    "bad",
    [
        frame(b"x", opcode=3),
        frame(b"x", reserved=0x20),
        frame(b"x", opcode=0),
        frame(b"x", opcode=9, fin=False),
        frame(b"x", fin=False),
    ],
)
def test_a_bad_frame_is_a_finding_and_the_next_message_decodes(save, bad):
    talk = pets.subscribed()
    talk.link.send(S2C, bad + frame(pets.update(pets.change("pet", [pets.pet(1)]))))
    path = save(talk)
    assert (server_types(path)[-1], codes(path)) == ("TransactionUpdate", {"bad-frame": 1})


def test_losing_any_one_segment_costs_at_most_its_message_and_raises_no_alarm(save):
    segments = pets.busy(Tcp(mss=120).connect()).close().segments
    whole = contents(save(segments))
    for lost in range(3, len(segments) - 5):
        path = save(segments[:lost] + segments[lost + 1 :])
        found = contents(path)
        assert all(map(is_subsequence, found, whole)), lost
        assert sum(map(len, found)) >= sum(map(len, whole)) - 1, lost
        assert set(codes(path)) - {"no-handshake"} == {"capture-gap"}, lost
        assert report(path)["verdict"] is None


@pytest.mark.parametrize("server_port", [3000, 60000])
def test_a_late_start_finds_direction_and_protocol_by_content(save, server_port):
    segments = pets.busy(Tcp(server=("127.0.0.1", server_port), mss=120).connect()).segments
    whole = contents(save(segments))
    for start in range(9, len(segments) - 12):
        path = save(segments[start:])
        found, (connection,) = contents(path), report(path)["connections"]
        assert all(
            len(part) > 1 and part == everything[-len(part) :] for part, everything in zip(found, whole, strict=True)
        )
        assert (connection["server"], connection["protocol"]) == (f"127.0.0.1:{server_port}", "v2.bsatn.spacetimedb")
        assert codes(path) == {"no-handshake": 1}


def test_a_snap_length_is_damage_to_the_capture_and_not_a_fault(save):
    segments = pets.busy().close().segments
    path = save(pcap(segments, snap=200))
    assert set(codes(path)) == {"capture-gap", "no-handshake"}
    assert all(map(is_subsequence, contents(path), contents(save(segments))))
    assert report(path)["connections"][0]["database"] == "pets"


def test_noise_is_never_taken_for_messages(cli, save):
    chance, link = random.Random(5), Tcp()
    for _ in range(1500):
        link.send(chance.randrange(2), chance.randbytes(chance.choice((3, 9, 40, 700))))
    assert raw(cli, save(link)) == []


@pytest.mark.parametrize("parameters", ["", "; server_no_context_takeover; client_max_window_bits=9"])
def test_after_a_gap_nothing_is_wrongly_inflated(cli, save, parameters):
    chance, talk = random.Random(2), Conversation("chat", target="/", extra=DEFLATE.format(parameters))
    fresh = [chance.randbytes(60) for _ in range(9)]
    payloads = [fresh[0], fresh[1], fresh[1] + b"again", *fresh[2:], fresh[8] + b"again"]
    compressor = zlib.compressobj(wbits=-15)
    for payload in payloads:
        talk.link.send(S2C, deflated(zlib.compressobj(wbits=-15) if parameters else compressor, payload))
    found = raw(cli, save(talk.segments[:6] + talk.segments[7:]))
    assert found == [payloads[0], *payloads[2 if parameters else 3 :]]
