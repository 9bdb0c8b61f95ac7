import gzip
import struct
import sys

import lz4.frame
import pytest

import analyzer
from tests.support import packets, pets
from tests.support.packets import Tcp, enhanced, interface, pcap, pcapng, section
from tests.support.reading import codes, contents, report

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SEGMENTS = pets.busy().close().segments


def everything(path):
    return list(analyzer.messages(path))


def sections_and_interfaces(segments):
    """The second section is big-endian and raw IP, and counts nanoseconds from an offset."""
    options = struct.pack(">HHB3xHHqI", 9, 1, 9, 14, 8, 1_000_000_000, 0)
    first = (
        section()
        + interface(101)
        + interface(1)
        + b"".join(enhanced(each.time, each.frame(), 1) for each in segments[:9])
    )
    later = (enhanced(each.time * 1000 - 10**18, each.ip(), 0, ">") for each in segments[9:])
    return first + section(">") + interface(101, ">", options) + b"".join(later)


@pytest.mark.parametrize(
    "write",
    [
        lambda segments: pcap(segments, order=">"),
        lambda segments: pcap(segments, nano=True),
        lambda segments: pcap(segments, link_type=0x2400_0001, frame=lambda each: each.frame() + b"FCS!"),
        pcapng,
        sections_and_interfaces,
        lambda segments: gzip.compress(pcapng(segments)),
        lambda segments: zstd.compress(pcap(segments)[:999]) + zstd.compress(pcap(segments)[999:]),
        lambda segments: lz4.frame.compress(pcap(segments)),
    ],
)
def test_every_form_of_file_gives_the_same_messages(save, write):
    assert everything(save(write(SEGMENTS))) == everything(save(SEGMENTS))


def test_simple_packet_blocks_with_no_snap_length(save):
    blocks = (packets.block(3, struct.pack("<I", len(each.frame())) + each.frame()) for each in SEGMENTS)
    assert contents(save(section() + interface() + b"".join(blocks))) == contents(save(SEGMENTS))


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_big_packets_are_whole(save, write):
    talk = pets.subscribed(Tcp(mss=10**6).connect(), pet=[pets.pet(1, "x" * 400_000)])
    assert report(save(write(talk.segments)))["tables"]["pet"]["bytes"] == 400_009


@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("into", [1, 10, 30])
def test_a_cut_file_gives_all_before_the_cut(save, write, into):
    path = save(write(SEGMENTS)[: len(write(SEGMENTS[:12])) + into])
    assert contents(path) == contents(save(SEGMENTS[:12]))
    assert (codes(path), report(path)["verdict"]) == ({"capture-cut": 1}, None)


@pytest.mark.parametrize("compress", [gzip.compress, zstd.compress, lz4.frame.compress])
def test_a_cut_archive_is_reported(cli, save, compress):
    outcome = cli(save(compress(pcap(pets.busy(calls=900).segments))[:-9]), "--json")
    assert outcome.document["finding_counts"]["capture-cut"] == 1
    assert outcome.document["messages"]["CallReducer"] > 400


@pytest.mark.parametrize(
    "damage",
    [pcap(SEGMENTS[:12]) + b"\xff" * 99, pcapng(SEGMENTS[:12]) + enhanced(0, b"", number=5)],
    ids=["pcap", "pcapng"],
)
def test_damage_inside_a_file_is_reported_with_its_place(save, damage):
    assert any("is damaged at byte" in each["message"] for each in report(save(damage))["findings"])


def test_rotated_files_are_one_recording_in_any_order(save):
    parts = [save(SEGMENTS[start : start + 3], f"ring{(start // 3 + 5) % 13}") for start in range(0, len(SEGMENTS), 3)]
    assert everything([save(pcap([])), *sorted(parts)]) == everything(save(SEGMENTS))


def test_files_that_overlap_in_time_are_merged(save):
    halves = [save([each for each in SEGMENTS if each.source[1] == port]) for port in (3000, 50000)]
    assert everything(halves) == everything(save(SEGMENTS))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"hello there", "not a pcap or pcapng"),
        (pcap([])[:10], "header is cut short"),
        (section()[:13], "header is cut short"),
        (None, "no such file"),
    ],
)
def test_an_unreadable_file_is_one_line_and_exit_2(cli, save, content, cause):
    path = "missing.pcap" if content is None else save(content)
    outcome = cli(path)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert str(path) in outcome.err and cause in outcome.err
