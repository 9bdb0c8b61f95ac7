"""`analyze scrub` on the shape of a connection: its frames, its order, its holes and its end."""

import pytest

from analyzer.export.scrub.lanes import length_prefix
from analyzer.sources.pcap.readers import CaptureFile
from tests.analyzer.export.copies import assert_reads_alike, codes
from tests.support import pets
from tests.support.conversation import Conversation, frame, http_request, http_response
from tests.support.packets import ACK, C2S, RST, S2C, Tcp, in_time_order
from tests.support.paths import PETS

UPDATE = pets.update(pets.change("pet", [pets.pet(1, "Rex " * 20)]))


def facts(cli, path, *names):
    return [[each[name] for name in names] for each in cli(path, "--json").document["connections"]]


@pytest.mark.parametrize("size", [125, 126, 127, 65_535, 65_536])
def test_a_frame_of_each_length_form_reads_alike(cli, save, scrub, size):
    spare = size - len(pets.update(pets.change("pet", [pets.pet(1, "")])))
    update = pets.update(pets.change("pet", [pets.pet(1, "x" * spare)]))
    capture = save(pets.subscribed(Tcp(mss=60_000).connect()).server(update))
    copy, _ = scrub(capture)
    assert frame(update)[:40] in copy.read_bytes()
    assert_reads_alike(capture, copy)


def test_length_prefixes():
    assert [length_prefix(size, True).hex() for size in (0, 255, 256)] == ["0100", "01ff", "020100"]
    assert length_prefix(256, False).hex() == "00010000"


def test_addresses_and_counts_are_those_of_the_original(cli, save, scrub):
    talks = [pets.busy(Tcp(("10.0.0.2", 50001 + n), ("10.0.0.1", 3001)).wait(n).connect(), 1) for n in (0, 1)]
    copy, said = scrub(save(in_time_order(*talks, Tcp().connect())))
    assert bytes([10, 0, 0, 2, 10, 0, 0, 1]) + (50001).to_bytes(2) + (3001).to_bytes(2) in copy.read_bytes()
    assert "wrote 2 connections with 10 messages" in said and "left out" not in said


def test_connections_stay_interleaved_as_they_were(cli, save, scrub):
    talks = [pets.subscribed(Tcp(("127.0.0.1", 50001 + n)).wait(n).connect()) for n in (0, 1)]
    for talk in talks * 2:
        talk.link.wait(2)
        talk.server(UPDATE)
    talks[0].link.hang_up()
    capture = save(in_time_order(*talks))
    copy, _ = scrub(capture)
    before, after = (
        [(each["time"], each["connection"]) for each in cli("messages", path, "--json").records]
        for path in (capture, copy)
    )
    assert after == before


@pytest.mark.parametrize("side", [C2S, S2C])
def test_a_message_that_a_reset_cut_short_stays_so(cli, save, scrub, side):
    link = pets.subscribed().link
    link.send(side, frame(UPDATE, masked=side == C2S)[:30]).emit(side, RST | ACK)
    capture = save(link)
    copy, _ = scrub(capture)
    assert_reads_alike(capture, copy)
    assert codes(cli, copy) == codes(cli, capture) - {"plaintext-token"} >= {"partial-message"}


def test_a_slow_download_does_not_become_a_silence(cli, save, scrub):
    talk, data = pets.subscribed(), frame(UPDATE)
    for start in range(0, len(data), 20):
        talk.link.wait(10).send(S2C, data[start : start + 20]).emit(C2S, ACK)
    talk.link.send(S2C, frame(b"", 9))
    capture = save(talk.server(UPDATE))
    copy, _ = scrub(capture)
    packets = [data[40:] for _, _, data, _ in CaptureFile(str(copy)).packets]
    assert packets[-4:] == [frame(b"", fin=False), frame(UPDATE, 0), frame(b"", 9), frame(UPDATE)]
    assert_reads_alike(capture, copy)


def test_a_hole_that_may_hold_the_close_frame_raises_no_alarm(cli, save, scrub):
    talk = pets.subscribed()
    talk.link.next[S2C] += 4
    capture = save(talk.link.hang_up(S2C))
    assert codes(cli, scrub(capture)[0]) == codes(cli, capture) - {"plaintext-token"}


@pytest.mark.parametrize("protocol", ["v2.bsatn.spacetimedb", "v3.bsatn.spacetimedb"])
def test_a_capture_that_starts_with_the_servers_answer_keeps_its_protocol(cli, save, scrub, protocol):
    talk = Conversation(protocol).server(pets.greeting()).client(pets.call(1, pets.pet(1))).server(pets.committed(1))
    capture = save(talk.segments[4:])
    copy, _ = scrub(capture)
    assert facts(cli, copy, "protocol") == facts(cli, capture, "protocol") == [[protocol]]
    assert copy.read_bytes().count(b"HTTP/1.1 101 ") == 1
    assert_reads_alike(capture, copy, "--schema", PETS)


def test_nothing_of_a_connection_that_was_not_chosen_is_kept(save, scrub):
    other = Tcp(("127.0.0.1", 50001)).connect().send(C2S, http_request("GET", "/v1/database/pets/schema?version=9"))
    other.send(S2C, http_response(200, PETS.read_bytes()))
    other.send(C2S, http_request("POST", "/v1/database/pets/sql", b"SELECT hush")).send(S2C, http_response(200, b"[]"))
    copy, said = scrub(save(in_time_order(other, pets.subscribed(Tcp().wait(1).connect()))), "--connection", 1)
    assert b"hush" not in copy.read_bytes() and "wrote 1 connection " in said


@pytest.mark.parametrize("is_joined_late", [False, True])
def test_the_packets_of_the_copy_are_in_time_order(save, scrub, is_joined_late):
    first, second = (pets.busy(Tcp(("127.0.0.1", 50001 + n)).wait(n).connect(), 3) for n in (0, 1))
    first.link.wait(2).send(C2S, frame(UPDATE, masked=True)[:30]).wait(1).hang_up()
    second.link.wait(4)
    segments = in_time_order(first, second.server(UPDATE))
    copy, _ = scrub(save(segments[5 * is_joined_late :]))
    times = [time for time, *_ in CaptureFile(str(copy)).packets]
    assert times == sorted(times) and times[-1] == segments[-1].time * 1000
