import subprocess
import sys
from dataclasses import replace

import pytest

from analyzer.analysis import Analysis
from analyzer.corpus.baseline import SUFFIX, read_baseline
from analyzer.corpus.discovery import captures_under
from analyzer.report.listings.records import Records
from tests.support import pets
from tests.support.packets import pcap
from tests.support.paths import CAPTURES, GAME
from tests.support.reading import codes, contents
from tests.support.tls import Peers, TlsLink

SOUND = [
    str(GAME),
    *(path for folder in ("dialects", "formats", "tls") for path in captures_under(str(CAPTURES / folder))),
]


@pytest.mark.needs("tshark")
@pytest.mark.parametrize("capture", SOUND, ids=lambda path: path.rpartition("captures")[2])
def test_both_engines_give_the_same_messages(capture):
    options = read_baseline(capture + SUFFIX)[0].options()
    ours, theirs = (
        [Records(False).message(each) for each in Analysis([capture], replace(options, engine=engine)).messages()]
        for engine in ("scapy", "tshark")
    )
    assert ours and theirs == ours


@pytest.mark.needs("tshark")
def test_a_cipher_and_a_format_that_only_wireshark_reads(tmp_path, save):
    peers = Peers(tmp_path, "1.2", "ECDHE-ECDSA-AES128-SHA256")
    subprocess.run(["editcap", "-F", "snoop", save(pets.busy(TlsLink(peers))), tmp_path / "old.snoop"], check=True)
    assert contents(tmp_path / "old.snoop", keylog=peers.keylog, engine="tshark") == contents(save(pets.busy()))
    assert codes(tmp_path / "old.snoop", engine="tshark") == {"tls-no-key": 1}


@pytest.mark.needs("tshark")
def test_cut_rotated_and_foreign_files(cli, save):
    segments = pets.busy().segments
    assert codes(save(pcap(segments[:13])[:-5]), engine="tshark") == {"capture-cut": 1}
    assert contents([save(segments[9:]), save(segments[:9])], engine="tshark") == contents(save(segments))
    assert cli(save(b"no capture at all, this"), "--engine", "tshark").status == 2
    assert len(cli("messages", GAME, "--engine", "tshark", "-c", 9).lines) == 1


def test_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert "apt install tshark" in cli(GAME, "--engine", "tshark").err
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setitem(sys.modules, "pyshark", None)
    assert "pip install '.[tshark]'" in cli(GAME, "--engine", "tshark").err
