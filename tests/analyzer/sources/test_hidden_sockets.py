"""What can stand between a pcap and its WebSocket."""

import zlib
from dataclasses import replace
from functools import partial

import pytest

import analyzer
from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from analyzer.sources.pcap.source import PcapSource
from dissectors.base.compression import zstd_module
from tests.support import packets, pets
from tests.support.conversation import Conversation, frame, http_request, http_response, through_socks
from tests.support.packets import C2S, S2C, Tcp, in_time_order, nflog, pcap, pcap_header, pcap_record, wifi
from tests.support.paths import PETS
from tests.support.reading import codes, contents, finding, report
from tests.support.tls import Peers, TlsLink

SCHEMA_REQUEST = http_request("GET", "/v1/database/pets/schema?version=10")
MARK = b"analyze (made-up TCP) 1.0"


@pytest.fixture
def expected(save):
    return contents(save(pets.busy()))


@pytest.mark.parametrize(("mss", "password"), [(1400, False), (1400, True), (1, True)])
def test_socks(tmp_path, save, expected, mss, password):
    peers = Peers(tmp_path)
    for wrap in (lambda link: link, partial(TlsLink, peers)):
        path = save(pets.busy(wrap(through_socks(Tcp(mss=mss).connect(), password))))
        assert (contents(path, keylog=peers.keylog), codes(path, keylog=peers.keylog)) == (expected, {})
    refused = save(through_socks(Tcp().connect(), password, reply=5))
    assert finding(refused, "connect-failed")["title"] == "A SOCKS proxy could not connect to localhost:3000."


@pytest.mark.parametrize(
    ("link_type", "build"),
    [(127, wifi), (105, lambda each: wifi(each)[17:]), (239, nflog), (239, partial(nflog, order=">"))],
)
def test_link_types(save, expected, link_type, build):
    assert contents(save(pcap(pets.busy().segments, link_type, build))) == expected


def test_wifi_frames_that_cannot_be_used(save):
    segments = pets.busy().segments
    sealed = save(pcap(segments, 127, lambda each: wifi(each, flags=0x41)[:43] + bytes(60)))
    assert "encrypted Wi-Fi" in finding(sealed, "unread-packets")["message"]
    garbled = save(pcap(segments, 127, partial(wifi, radio_flags=0x40)))
    assert report(garbled)["capture"]["not_tcp"] == {"garbled Wi-Fi": len(segments)}


@pytest.mark.parametrize("snap", [54, 60, 96])
def test_a_whole_copy_replaces_a_cut_one(save, expected, snap):
    segments = pets.busy().close().segments
    copies = (pcap_record(each.time, each.frame(), snap=size) for each in segments for size in (snap, None))
    path = save(pcap_header() + b"".join(copies))
    assert (contents(path), codes(path)) == (expected, {})


def test_after_a_late_start_messages_come_in_packet_order(save):
    late, whole = (
        pets.busy(Tcp(mss=60).connect()),
        pets.busy(Tcp(("127.0.0.1", 50001), time=packets.START + 4100).connect()),
    )
    for start in range(14, 30):
        path = save(sorted(late.segments[start:] + whole.segments, key=lambda each: each.time))
        numbers = [each.packet for each in analyzer.messages(path)]
        assert len(numbers) > 40 and numbers == sorted(numbers)


def test_a_schema_in_zstd(save):
    body = zstd_module().compress(PETS.read_bytes())
    for sent, found in ((body, {}), (body[:-9], {"bad-compression": 1})):
        link = (
            Tcp().connect().send(C2S, SCHEMA_REQUEST).send(S2C, http_response(200, sent, "Content-Encoding: zstd\r\n"))
        )
        path = save(pets.busy(link))
        assert codes(path, schema=()) == found and ("no-schema" in report(path, ())["finding_counts"]) == bool(found)


@pytest.mark.parametrize("finishes", [True, False])
def test_a_reply_before_the_request_ends(save, finishes):
    request = http_request("POST", "/v1/database/pets/call/name_pet", b'[1, {"none": []}]')
    link = Tcp().connect().send(C2S, request[:-5]).send(S2C, http_response(413))
    path = save(link.send(C2S, request[-5:] if finishes else b"").hang_up())
    assert codes(path, schema=()) == {"http-error": 1}
    assert [each["failed"] for each in report(path, ())["reducers"].values()] == [1] * finishes


def test_deflate_data_after_a_final_block(save):
    payload = pets.greeting()
    rest = zlib.compressobj(wbits=-15, zdict=payload[:80])
    data = zlib.compress(payload[:80], wbits=-15) + rest.compress(payload[80:]) + rest.flush(zlib.Z_SYNC_FLUSH)[:-4]
    talk = Conversation(extra="Sec-WebSocket-Extensions: permessage-deflate\r\n")
    for each in (data, zlib.compress(payload, wbits=-15) + b"\0"):
        talk.link.send(S2C, frame(each, reserved=0x40))
    assert [each.content.data for each in Analysis([str(save(talk))], Options(), raw=True).messages()] == [payload] * 2


@pytest.mark.parametrize("mss", [1400, 3])
@pytest.mark.parametrize("opcode", [4, 11])
def test_reading_goes_on_after_a_reserved_opcode(cli, save, mss, opcode):
    talk = Conversation("chat", Tcp(mss=mss).connect(), "/")
    talk.link.send(S2C, frame(frame(b"decoy", 1), opcode) + frame(b"one", 1))
    path = save(talk)
    assert [each["payload"] for each in cli("messages", path, "--raw", "--json").records] == [b"one".hex()]
    assert codes(path) == {"bad-frame": 1}


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_a_key_that_is_logged_after_its_first_records(tmp_path, save, version):
    peers = Peers(tmp_path, version)
    path, log = save(pets.busy(TlsLink(peers))), save("", "growing.log")
    analysis = Analysis([str(path)], Options(keylog=str(log)))
    analysis.settings.keys.live = True
    for _ in analysis.source.run([None]):  # which pauses after every packet
        if analysis.source.facts.packets == 14:
            log.write_text(peers.keylog.read_text())
    assert sum(analysis.summary.traffic.messages.values()) == 27 and "tls-no-key" not in analysis.summary.log.counts


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_a_spare_connection_without_keys_raises_no_alarm(tmp_path, save, version):
    spare = TlsLink(Peers(tmp_path, version), Tcp(("127.0.0.1", 50001)).connect()).tcp.hang_up()
    assert codes(save(in_time_order(spare, pets.busy()))) == {}


def test_a_first_look_stops_once_no_schema_can_follow(tmp_path, save, expected, monkeypatch):
    peers, read = Peers(tmp_path), []
    segments = PcapSource.segments
    monkeypatch.setattr(PcapSource, "segments", lambda source: (read.append(1) or each for each in segments(source)))
    game = pets.busy(TlsLink(peers))
    fetch = TlsLink(peers, Tcp(("127.0.0.1", 50001), time=game.link.tcp.time).connect())
    fetch.send(C2S, SCHEMA_REQUEST).send(S2C, http_response(200, PETS.read_bytes()))
    assert contents(save(in_time_order(game, fetch)), schema=(), keylog=peers.keylog) == expected
    for talk, most in ((pets.busy(TlsLink(peers), calls=1500), 1024), (pets.busy(calls=1500), 0)):
        read.clear()
        Analysis([str(save(talk))], Options(keylog=str(peers.keylog)))
        assert len(read) <= most


def test_made_up_tcp_shows_endings_but_no_figures_and_annotate_keeps_the_mark(cli, save, tmp_path):
    talk = pets.busy()
    talk.link.hang_up(S2C)
    real = [replace(each, time=each.time + 10**6) for each in pets.busy(Tcp(("127.0.0.1", 50001)).connect()).segments]
    paths = [save(packets.pcapng(talk.segments, MARK)), save(packets.pcapng(real, b"dumpcap"))]
    assert cli("annotate", *paths, "-w", tmp_path / "out.pcapng").status == 0
    for recording in (paths, tmp_path / "out.pcapng"):
        made_up, other = report(recording)["connections"]
        assert (made_up["tcp"], made_up["hides"], made_up["ended"]["how"]) == (None, ["tcp"], "FIN")
        assert other["tcp"]["rtt_ms"] == 0.4
