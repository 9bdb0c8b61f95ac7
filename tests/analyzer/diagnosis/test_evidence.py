"""A finding names the packet that shows it, and the side which sent that packet."""

import gzip

import brotli
import pytest

from tests.analyzer.diagnosis.props import SCHEMA_ROUTE, dial, greeted, playing
from tests.analyzer.diagnosis.staging import all_scenes, play
from tests.support import http2, pets
from tests.support.conversation import Conversation, frame, http_request, http_response
from tests.support.packets import ACK, C2S, RST, S2C
from tests.support.reading import codes, finding, report
from tests.support.tls_records import SealedLink

CALL_ROUTE = "/v1/database/pets/call/name_pet"
_APPLIED = pets.applied(1, pet=[pets.pet(number, f"pet {number**5}") for number in range(300)])


def place(found):
    return found["packet"], found["direction"]


@pytest.mark.xdist_group("scenes")
@pytest.mark.parametrize("topic", all_scenes())
def test_in_every_scene_the_direction_is_that_of_the_packet(topic):
    for scene in (each for each in all_scenes()[topic] if not each.is_twin):
        built = scene.build(*scene.arguments)
        content = built[0] if isinstance(built, tuple) else built
        segments = getattr(content, "segments", content)
        for found in play(scene).report["findings"] if isinstance(segments, list) else ():
            if found["packet"] and found["direction"]:
                sender = "c2s" if segments[found["packet"] - 1].source[1] >= 50000 else "s2c"
                assert found["direction"] == sender, (scene.name, found["code"])


@pytest.mark.parametrize("finishes", [True, False])
def test_an_early_answer_stays_in_its_packet(save, finishes):
    request = http_request("POST", CALL_ROUTE, b"[" + b" " * 9000 + b"]")
    link = dial().connect().send(C2S, request[:1000]).send(S2C, http_response(413))
    path = save(link.send(C2S, request[1000 : None if finishes else 5000]).hang_up())
    assert place(finding(path, "http-error")) == (5, "s2c")


@pytest.mark.parametrize("finishes", [True, False])
def test_an_early_answer_over_http2_does_too(save, finishes):
    peers = http2.Peers()
    stream = peers.request("POST", CALL_ROUTE)
    packet = len(peers.respond(stream, b"too big", 413).segments)
    peers.link.send(C2S, http2.frame(http2.DATA, http2.END_STREAM * finishes, stream, b"[]"))
    assert place(finding(save(peers.reset(S2C, stream, http2.NO_ERROR)), "http-error")) == (packet, "s2c")


@pytest.mark.parametrize(
    "payload",
    [_APPLIED, b"\1" + brotli.compress(_APPLIED[1:], quality=1), b"\2" + gzip.compress(_APPLIED[1:])],
    ids=len,
)
def test_a_download_that_the_client_resets(save, payload):
    link = greeted().link.send(S2C, frame(payload)[:1204])
    link.emit(C2S, RST | ACK)
    path = save(link)
    cut = finding(path, "partial-message")
    assert (place(cut), place(finding(path, "abrupt-close"))) == ((7, "s2c"), (8, "c2s"))
    assert cut["message"] == (
        f"By packet 7, only 1,200 of its {len(payload):,} bytes had come. Its first bytes give its type as "
        "SubscribeApplied. The client ended the connection in packet 8."
    )


@pytest.mark.parametrize(
    ("protocol", "direction", "data", "name"),
    [
        ("v2.bsatn.spacetimedb", C2S, frame(pets.call(1, pets.pet(1)), masked=True)[:-3], "CallReducer"),
        ("v1.json.spacetimedb", S2C, frame(b'{"IdentityToken":{}}', 1)[:-3], "IdentityToken"),
        ("v1.json.spacetimedb", S2C, frame(b'{"TransactionUpdateLight":{}}', 1)[:21], None),
        ("v2.bsatn.spacetimedb", S2C, frame(b"\0\x63 and more")[:-3], None),
        ("v2.bsatn.spacetimedb", S2C, frame(b"\2 no gzip at all")[:-3], None),
    ],
)
def test_a_cut_message_is_named_only_if_its_start_tells(save, protocol, direction, data, name):
    message = finding(save(Conversation(protocol).link.send(direction, data)), "partial-message")["message"]
    assert f"its type as {name}." in message if name else "type" not in message


@pytest.mark.parametrize(("side", "sent"), [(S2C, 40), (C2S, 40), (S2C, 99)])
def test_a_schema_whose_stream_is_reset(save, side, sent):
    peers = http2.Peers()
    stream = peers.request("GET", SCHEMA_ROUTE, flags=http2.END_STREAM)
    peers.headers(S2C, stream, [(":status", "200"), ("content-length", "99")])
    peers.link.send(S2C, http2.frame(http2.DATA, 0, stream, b" " * sent))
    path = save(peers.reset(side, stream))
    assert ("partial-message" in codes(path)) == ((side, sent) == (S2C, 40))
    if (side, sent) == (S2C, 40):
        expected = "the answer to GET /v1/database/pets/schema. By packet 8, only 40 of its 99 bytes had come."
        assert expected in finding(path, "partial-message")["message"]


@pytest.mark.parametrize(("alert", "shown", "reason"), [(b"\1\0", "close", "close_notify"), (b"\2\x50", "alert", None)])
def test_a_normal_tls_close_is_not_shown_as_an_alert(save, cli, tmp_path, alert, shown, reason):
    path, keys = save(playing(SealedLink(dial().connect())).link.send(C2S, alert, kind=21)), tmp_path / "keys.log"
    keys.write_text(SealedLink.KEY_LOG)
    assert f"ended by the client (TLS {shown})" in cli(path, "--keylog", keys).out
    ended = report(path, keylog=keys)["connections"][0]["ended"]
    assert (ended["how"], ended["reason"]) == ("TLS alert", reason)
