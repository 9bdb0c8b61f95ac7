"""The notes that `analyze record` keeps of its socket to the server."""

import socket
import struct
import sys
import time
from contextlib import suppress
from itertools import pairwise

import pytest

from analyzer.cli import record as record_command
from analyzer.cli import run
from analyzer.network.relay.kernel import from_tcp_info
from analyzer.network.relay.monitor import NoteSchedule
from analyzer.sources.pcap.readers import CaptureFile
from analyzer.sources.pcap.socket_notes import state_among
from dissectors.core.socket_state import SocketState
from tests.support import pets, reading
from tests.support.bad_link import bad_link
from tests.support.conversation import frame, upgrade_request, upgrade_response
from tests.support.packets import ACK, C2S, FIN, RST, S2C
from tests.support.recorder import PATIENCE
from tests.support.servers import BareServer, read_exactly, read_head, read_to_end

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
CALM = SocketState(*[0] * 16)
TCP_FLAGS = 33  # their place in an IPv4 packet
CALL, GREETING = frame(pets.call(1, pets.pet(1)), masked=True), frame(pets.greeting())


def packets(path):
    """Each one's bytes, and the state in its note."""
    file = CaptureFile(str(path))
    return [(data, state_among(file.comments)) for _, _, data, _ in file.packets]


def notes(path):
    return [state for _, state in packets(path) if state]


def await_note(path, is_wanted):
    deadline = time.monotonic() + PATIENCE
    while not (found := list(filter(is_wanted, notes(path)))):
        assert time.monotonic() < deadline, notes(path)
        time.sleep(0.05)
    return found[0]


def tcp_info(**changes):
    """By the offsets in linux/tcp.h."""
    members = {
        "snd_mss": (16, "I", 1448),
        "rcv_mss": (20, "I", 536),
        "rtt": (68, "I", 20_500),
        "total_retrans": (100, "I", 3),
        "bytes_acked": (120, "Q", 5_000_000_001),
        "bytes_received": (128, "Q", 6_000_000_000),
        "segs_in": (140, "I", 90),
        "notsent_bytes": (144, "I", 70),
        "min_rtt": (148, "I", 20_000),
        "data_segs_in": (152, "I", 80),
        "bytes_sent": (200, "Q", 5_000_000_900),
        "bytes_retrans": (208, "Q", 600),
        "rcv_ooopack": (224, "I", 4),
        "snd_wnd": (228, "I", 65_535),
    }
    info = bytearray(b"\x55" * 232)
    for name, (offset, form, value) in members.items():
        struct.pack_into(form, info, offset, changes.get(name, value))
    return bytes(info)


def test_the_kernels_structure_is_read():
    assert from_tcp_info(tcp_info(), 370) == SocketState(
        20_500, 20_000, 5_000_000_300, 5_000_000_000, 70, 3, 6_000_000_000, 4, 90, 80, 1448, 536, 65_535
    )


def test_what_an_older_kernel_lacks_is_minus_one():
    whole = from_tcp_info(tcp_info(), 370)
    assert from_tcp_info(tcp_info()[:224], 370) == whole._replace(out_of_order=-1, peer_window=-1)
    assert from_tcp_info(tcp_info()[:192], 370) == whole._replace(out_of_order=-1, peer_window=-1, sent=-1)
    assert from_tcp_info(tcp_info()[:104], 370) == SocketState(20_500, resent=3, send_mss=1448, receive_mss=536)


def test_neither_a_fin_nor_an_attempt_that_never_left_counts_as_bytes():
    after_fin = from_tcp_info(tcp_info(bytes_acked=302, bytes_sent=900, notsent_bytes=0), 0)
    with_no_route = from_tcp_info(tcp_info(bytes_acked=301, bytes_sent=5000), 70)
    assert (after_fin.sent, after_fin.acked) == (with_no_route.sent, with_no_route.acked) == (300, 300)


def polls_noted(states):
    schedule = NoteSchedule(CALM)
    return [number for number, state in enumerate(states, 1) if schedule.is_due(state)]


def test_calm_changes_are_noted_at_every_fifth_poll_and_the_last_is_not_lost():
    talking = [CALM._replace(sent=10 * number, acked=10 * number - 10) for number in range(1, 12)]
    assert polls_noted([*talking, *[CALM._replace(sent=110, acked=110)] * 20]) == [5, 10, 15]
    assert polls_noted([CALM] * 20 + [CALM._replace(received=1)]) == [21]


@pytest.mark.parametrize("field", ["resent", "out_of_order", "unread", "undelivered"])
def test_a_sign_of_trouble_is_noted_at_once(field):
    assert polls_noted([CALM._replace(**{field: value}) for value in (1, 2, 2, 2, 3)]) == [1, 2, 5]


@pytest.mark.parametrize("field", ["sent", "unsent"])
def test_held_bytes_are_noted_from_the_second_poll_until_they_are_acknowledged(field):
    held = [CALM._replace(**{field: size}) for size in (10, 10, 10, 20)]
    assert polls_noted([*held, *[CALM._replace(sent=20, acked=20)] * 9]) == [2, 4, 5]


@pytest.fixture
def joined(request, record, authority, closed_later):
    """A recorder, the client's end, the server's, and the size of the request that reached it."""
    uses_tls = getattr(request, "param", "plain") == "tls"
    server = closed_later(BareServer(authority.context if uses_tls else None))
    recorder = record(server.url, *(["--ca", authority.path] if uses_tls else []))
    client = closed_later(recorder.connect())
    client.sendall(upgrade_request(target="/socket"))
    served = closed_later(server.accept())
    asked = len(read_head(served))
    served.sendall(upgrade_response() + GREETING)
    read_exactly(client, len(upgrade_response() + GREETING))
    return recorder, client, served, asked


@on_linux
def test_the_notes_count_the_bytes_that_passed_and_an_idle_connection_adds_none(joined):
    recorder, client, served, asked = joined
    client.sendall(CALL)
    assert read_exactly(served, len(CALL)) == CALL
    state = await_note(recorder.path, lambda state: state.acked == asked + len(CALL))
    assert (state.sent, state.received) == (state.acked, len(upgrade_response() + GREETING))
    assert (state.unsent, state.unread, state.undelivered, state.data_segments_in) == (0, 0, 0, 1)
    assert min(state) >= 0 and 0 < state.least_rtt_us <= state.rtt_us and state.connect_us > 0
    assert notes(recorder.path)[0].sent == 0
    size = recorder.path.stat().st_size
    time.sleep(0.8)
    assert recorder.path.stat().st_size == size


@on_linux
@pytest.mark.parametrize("joined", ["tls"], indirect=True)
def test_under_tls_the_first_note_has_the_handshake(joined):
    recorder, _, _, asked = joined
    recorder.stop()
    first, *_, last = notes(recorder.path)
    assert min(first.sent, first.received) > 200
    assert asked < last.sent - first.sent < asked + 100


@on_linux
@pytest.mark.parametrize("side", [C2S, S2C])
@pytest.mark.parametrize("end", [FIN, RST])
def test_a_last_note_comes_just_before_the_end(joined, side, end):
    recorder, *sockets, _ = joined
    if end == RST:
        sockets[side].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sockets[side].close()
    with suppress(ConnectionResetError):
        read_to_end(sockets[1 - side])
    recorder.stop()
    data, state = next(before for before, (data, _) in pairwise(packets(recorder.path)) if data[TCP_FLAGS] & end)
    assert state.received >= len(upgrade_response() + GREETING)
    assert (len(data), data[TCP_FLAGS], int.from_bytes(data[22:24])) == (40, ACK, recorder.port)


@on_linux
@pytest.mark.parametrize("side", [C2S, S2C])
def test_the_notes_show_which_side_does_not_read(joined, side):
    recorder, *sockets, _ = joined
    sockets[side].settimeout(0.5)
    with pytest.raises(TimeoutError):
        while True:
            sockets[side].sendall(frame(bytes(60_000), masked=side == C2S))
    if side == C2S:
        assert await_note(recorder.path, lambda state: state.unsent and not state.peer_window).undelivered == 0
    else:
        assert await_note(recorder.path, lambda state: state.undelivered > 65_536 and state.unread).unsent == 0


@on_linux
def test_annotate_keeps_the_notes_and_scrub_reads_past_them(cli, joined, tmp_path):
    recorder, annotated, scrubbed = joined[0], tmp_path / "annotated.pcapng", tmp_path / "scrubbed.pcapng"
    recorder.stop()
    assert cli("annotate", recorder.path, "-w", annotated).status == 0
    assert notes(annotated) == notes(recorder.path) != []
    assert cli("scrub", recorder.path, "-w", scrubbed).status == 0
    assert [[kind for kind, _ in each] for each in reading.contents(scrubbed)] == [[], ["InitialConnection"]]


@pytest.mark.parametrize("reports", [True, False])
def test_a_system_that_tells_nothing_is_named_at_the_start(capfd, monkeypatch, tmp_path, reports):
    monkeypatch.setattr(record_command, "REPORTS_ON_SOCKETS", reports)
    monkeypatch.setattr(record_command, "relay", lambda *_: None)
    assert run(["record", "--to", "ws://127.0.0.1:1", "--listen", "0", "-w", str(tmp_path / "out.pcapng")]) == 0
    assert capfd.readouterr().err.startswith("analyze: note: only on Linux") is not reports


def test_an_outage_shows_as_held_and_resent_bytes(tmp_path):
    path = tmp_path / "outage.pcapng"
    with bad_link(path, delay_ms=10) as scene:
        before = notes(path)[-1]
        with scene.outage():
            during = await_note(path, lambda state: state.resent >= before.resent + 2)
        scene.catch_up()
        scene.finish()
    assert during.sent > during.acked
    assert notes(path)[-1].acked >= during.sent + during.unsent
    assert min(during.least_rtt_us, during.connect_us) >= 20_000
