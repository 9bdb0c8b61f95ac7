"""What the page holds. `test_html_in_browser.py` uses it as a reader would."""

import json
import random
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.support import pets
from tests.support.hostile import assert_harmless, hostile
from tests.support.leaks import OPAQUE, leaks, traces
from tests.support.packets import C2S, S2C, START, Tcp, in_time_order
from tests.support.page import WrittenPage
from tests.support.paths import ARENA, CAPTURES, FAULTS, HARBOR, PETS, ROOT

LAG = CAPTURES / "lag"
CAUSES = {
    "client-stalled": "client",
    "link-too-slow": "network",
    "packet-loss": "network",
    "outage": "network",
    "packet-size": "network",
    "database-busy": "server",
    "server-stalled": "server",
    "server-down": "server",
    "proxy-timeout": "proxy",
}


@pytest.fixture
def write(cli, tmp_path):
    def page(capture, *flags, schema=HARBOR):
        assert cli("html", capture, "--schema", schema, *flags, "--output", tmp_path / "page.html").status == 0
        return WrittenPage(tmp_path / "page.html")

    return page


def seconds_of(mark):
    return float(mark["data-to"]) - float(mark["data-from"])


@pytest.mark.parametrize(("why", "party"), CAUSES.items())
def test_the_timeline_agrees_with_the_report(cli, write, why, party):
    capture = LAG / f"{why}.pcap.gz"
    report, page = cli(capture, "--schema", HARBOR, "--json").document, write(capture)
    lags = [each for each in report["findings"] if each["code"] == "lag"]
    waits = [(each["class"], each["text"], round(seconds_of(each), 2)) for each in page.having("wait")]
    assert waits == [(f"wait by-{party}", why.replace("-", " "), round(each["duration_ms"] / 1000, 2)) for each in lags]
    if not lags:
        end = page.having("end", f"by-{party}")[0]
        assert report["headline"]["title"] in end["title"] and end["data-packet"] == str(report["headline"]["packet"])
    assert not any("token" in each["title"] for shape in ("point", "end") for each in page.having(shape))
    for each in report["connections"]:
        assert page.totals(each["id"]) == [*each["bytes"].values(), *each["tcp"]["retransmissions"].values()]
    assert len(page.graphs["calls"]) == sum(each["calls"] for each in report["reducers"].values())


def test_a_lane_counts_the_findings_that_it_does_not_mark(write, save):
    page = write(save(pets.subscribed().server(*[pets.update(pets.change("pet"))[:-1]] * 26)), schema=PETS)
    assert len(page.having("point", "by-server")) == 20 and "6 more findings are not marked" in page.markup


def test_a_healthy_recording_has_no_mark_of_trouble(write):
    page = write(LAG / "healthy.pcap.gz")
    assert [each["class"] for each in page.elements if each["tag"] == "a" and "data-to" in each] == [
        "end harmless",
        "caption harmless",
    ]


def test_a_slow_download_is_drawn_as_it_arrived(write):
    page = write(LAG / "link-too-slow.pcap.gz")
    by_second = [sum(each[2] for each in page.graphs["all"]["bins"] if each[0] // 1000 == at) for at in range(1, 9)]
    assert all(4000 < size < 6000 for size in by_second)
    assert round(seconds_of(page.having("phase", "subscribing")[-1]), 1) == 9.5


def test_a_pipe_gives_the_same_graphs_as_a_file(write, tmp_path):
    capture, piped = LAG / "link-too-slow.pcap.gz", tmp_path / "piped.html"
    command = [sys.executable, "-m", "analyzer", "html", "-", "--output", piped]
    subprocess.run(command, input=capture.read_bytes(), cwd=ROOT, check=True)
    assert WrittenPage(piped).graphs == write(capture).graphs


def test_bytes_count_once_and_when_they_first_came(write, save):
    talk = pets.subscribed(Tcp(mss=100).connect())
    talk.link.wait(1)
    before = len(talk.segments)
    talk.server(pets.update(pets.change("pet", [pets.pet(1, "x" * 230)])))
    lost, *later = talk.segments[before:]
    repeats = [replace(lost, time=lost.time + seconds * 10**6) for seconds in (1, 2)]
    page = write(save([*talk.segments[:before], *later, *repeats]), schema=PETS)
    by_second = [sum(each[2] for each in page.graphs["all"]["bins"] if each[0] // 1000 == at) for at in (1, 2, 3)]
    assert by_second == [sum(len(each.payload) for each in later), 100, 0]
    assert page.totals()[2:] == [0, 2]


def test_the_last_packet_that_is_read_counts(cli, write):
    report = cli(LAG / "link-too-slow.pcap.gz", "-c", 6, "--json").document
    assert write(LAG / "link-too-slow.pcap.gz", "-c", 6).totals()[1] == report["connections"][0]["bytes"]["s2c"] > 0


def test_a_recording_says_what_it_cannot_show(cli, write, tmp_path):
    cli("scrub", LAG / "link-too-slow.pcap.gz", "-w", tmp_path / "copy.pcapng")
    scrubbed, har = write(tmp_path / "copy.pcapng"), write(CAPTURES / "browser/chromium.har.gz", schema=ARENA)
    assert [(each["class"], each["text"]) for each in scrubbed.having("wait")] == [("wait by-unknown", "cause unknown")]
    for notes in (scrubbed.graphs["all"]["notes"], har.graphs["all"]["notes"]):
        assert notes["repeats"] == ["This kind of recording cannot show packets that were sent again.", True]
        assert "a gap and then a spike" in notes["s2c"][0]
    assert "does not show how a connection ends" in har.markup and not har.having("end")
    relay = write(LAG / "relay-outage.pcapng.gz")
    assert relay.totals()[2:] == [5, 0] and "cannot count the server's" in relay.graphs["all"]["notes"]["repeats"][0]
    assert len(relay.having("lane")) == 1  # the stored schema was no connection


@pytest.mark.parametrize("name", ["arena-faults.pcap", "dialects/v1.pcap.gz"])
def test_values_are_those_of_the_messages_command(cli, write, name):
    records = cli("messages", CAPTURES / name, "--schema", ARENA, "--json", "--control").records
    page = write(CAPTURES / name, schema=ARENA)
    for (packet, _, _, value, is_whole), record in zip(page.messages, records, strict=True):
        assert packet == record["packet"]
        assert json.loads(value) == record["body"] if is_whole else "<the first 100 of " in value


def test_each_cause_of_malformed_payloads_comes_with_its_hex(write):
    page = write(FAULTS, schema=ARENA).markup
    assert page.count("<pre>") == 14 and "0000  04 ff ff ff ff" in page


def test_the_same_capture_gives_the_same_page(write):
    assert write(FAULTS, schema=ARENA).markup == write(FAULTS, schema=ARENA).markup


def test_tokens_are_redacted_in_the_compressed_data_too(write, save):
    page = write(save(hostile()), schema=PETS)
    assert "<redacted>" in page.unpacked
    assert_harmless(page.markup + page.unpacked)
    assert pets.TOKEN in write(save(hostile()), "--show-secrets", schema=PETS).unpacked
    for name, recording in leaks().items():
        assert not traces(OPAQUE, write(save(recording), schema=PETS).unpacked.encode()), name


def test_a_token_is_redacted_before_its_value_is_cut(write, save):
    rows = [pets.pet(1, "x" * 39_800 + f" {pets.TOKEN}" * 3 + " x" * 500)]
    page = write(save(pets.subscribed(pet=rows)), schema=PETS)
    assert "<redacted>" in page.messages[-1][3] and not page.messages[-1][4] and "eyJ" not in page.unpacked


def test_past_five_megabytes_the_messages_around_findings_are_kept(write, save):
    talk, chance = pets.subscribed(Tcp(mss=60_000).connect()), random.Random(1)
    for number in range(330):
        talk.server(pets.update(pets.change("pet", [pets.pet(number, chance.randbytes(18_000).hex())])))
        if number == 200:
            talk.client(pets.call(1, pets.pet(1))).link.emit(S2C, 0x10)
            asked = len(talk.segments) - 1
            talk.link.wait(7)
            talk.server(pets.committed(1))
    page = write(save(talk), schema=PETS)
    kept = {each[0] for each in page.messages}
    assert 4_900_000 < page.size <= 5_000_000 and len(kept) < page.message_count == 335
    assert {*range(asked - 50, asked + 50), len(talk.segments)} - {asked + 1} <= kept
    assert page.totals()[1] == sum(len(each.payload) for each in talk.segments if each.source[1] == 3000)


def test_among_many_connections_the_troubled_come_first(write, save):
    talks = [pets.subscribed(Tcp(("127.0.0.1", 40000 + n), time=START + n * 5000).connect()) for n in range(230)]
    talks[220].client(pets.call(1, pets.pet(1))).link.emit(S2C, 0x10)
    talks[220].link.wait(4)
    talks[220].server(pets.committed(1))
    talks[225].link.hang_up(S2C)
    page = write(save(in_time_order(*(each if each is talks[225] else each.close(C2S) for each in talks))), schema=PETS)
    lanes = [int(each["data-lane"]) for each in page.having("lane")]
    assert (set(lanes[:2]), lanes[2:4], len(lanes)) == ({220, 225}, [0, 1], 200)
    assert "the 2 with trouble come first" in page.markup and "30 more are left out" in page.markup
    assert page.totals()[0] == sum(len(it.payload) for each in talks for it in each.segments if it.source[1] != 3000)


def test_long_names_cannot_make_the_summary_large(write, save):
    talk = pets.subscribed(Tcp(mss=60_000).connect())
    for number in range(120):
        talk.client(pets.call(number, b"", f"{number}{'<' * 4000}")).server(pets.failed(number, "&" * 4000))
    page = write(save(talk), schema=PETS)
    assert page.size < 1_600_000 and "more are left out" in page.markup and len(page.messages) == page.message_count
