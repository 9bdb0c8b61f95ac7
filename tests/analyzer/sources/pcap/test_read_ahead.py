"""A second process that reads the packets changes nothing in the result."""

import os
import signal
import sys

import pytest

import analyzer
from analyzer.sources.pcap import read_ahead, source
from dissectors.base.errors import InputError
from tests.support import pets
from tests.support.packets import pcap
from tests.support.paths import CAPTURES, HARBOR, REAL_GAME

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


@pytest.fixture
def both_ways(cli, monkeypatch):
    def run(*arguments):
        alone, forks, fork = cli(*arguments), [], os.fork
        monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
        monkeypatch.setattr(source, "pays_off", lambda size: True)
        monkeypatch.setattr(source, "_BATCH_SIZE", 2000)
        assert (cli(*arguments), forks) == (alone, [1])
        return alone

    return run


@pytest.mark.parametrize(
    "capture", [REAL_GAME, *sorted((CAPTURES / "damaged").glob("*.gz"))], ids=lambda path: path.name
)
def test_the_report_is_the_same(both_ways, capture):
    assert both_ways(capture, "--json").document["messages"]


def test_a_cut_file_and_unread_packets_are_still_reported(both_ways, save):
    segments = pets.busy().segments
    files = save(pcap(segments[:1], link_type=999)), save(pcap(segments)[:-3])
    assert {"capture-cut", "unread-packets"} <= set(both_ways(*files, "--json").document["finding_counts"])


def test_made_up_tcp_is_still_no_evidence(both_ways, cli, tmp_path):
    cli("scrub", REAL_GAME, "-w", tmp_path / "clean.pcapng")
    connections = both_ways(tmp_path / "clean.pcapng", "--schema", HARBOR, "--json").document["connections"]
    assert {each["tcp"] for each in connections} == {None}


def test_the_api_never_forks(monkeypatch):
    monkeypatch.setattr(source, "pays_off", lambda size: True)
    monkeypatch.delattr(os, "fork")
    assert analyzer.analyze(REAL_GAME).messages


def test_a_system_with_no_process_to_spare(cli, monkeypatch):
    def refuse():
        raise BlockingIOError

    alone = cli(REAL_GAME)
    monkeypatch.setattr(source, "pays_off", lambda size: True)
    monkeypatch.setattr(os, "fork", refuse)
    assert cli(REAL_GAME) == alone


@pytest.mark.parametrize(("killed", "words"), [(False, "unreadable"), (True, "was killed")])
def test_a_reader_that_fails_is_an_error(killed, words):
    def items():
        yield 1
        if killed:
            os.kill(os.getpid(), signal.SIGKILL)
        raise InputError("unreadable")

    with read_ahead.in_second_process(items()) as received, pytest.raises(InputError, match=words):
        list(received)
