import subprocess
import sys
from dataclasses import replace

import pytest

from analyzer.analysis import Analysis
from analyzer.corpus.baseline import SUFFIX, read_baseline
from analyzer.corpus.discovery import captures_under
from analyzer.inputs.options import Options
from analyzer.report.listings.records import Records
from tests.support import pets
from tests.support.conversation import frame
from tests.support.packets import S2C, pcap
from tests.support.paths import CAPTURES, GAME
from tests.support.reading import codes, contents, finding, said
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
    peers = Peers(tmp_path, "1.2", "ECDHE-ECDSA-AES128-CCM")
    subprocess.run(["editcap", "-F", "snoop", save(pets.busy(TlsLink(peers))), tmp_path / "old.snoop"], check=True)
    assert contents(tmp_path / "old.snoop", keylog=peers.keylog, engine="tshark") == contents(save(pets.busy()))
    assert codes(tmp_path / "old.snoop", engine="tshark") == {"tls-no-key": 1}


@pytest.mark.needs("tshark")
def test_no_heuristic_dissector_takes_a_decrypted_record(tmp_path, save):
    peers = Peers(tmp_path, "1.2", "ECDHE-ECDSA-AES128-CCM")
    talk = pets.subscribed(TlsLink(peers))
    payload = b"\x02\x04\x00\x04" + bytes(4)  # as a record of its own, it looks like RDP's multitransport
    talk.link.send(S2C, frame(payload)[:2]).send(S2C, payload)
    path = save(talk.server(pets.update()))
    found = Analysis([str(path)], Options(keylog=str(peers.keylog), engine="tshark"), raw=True).messages()
    assert [each.content.data for each in found][-2:] == [payload, pets.update()]


@pytest.mark.needs("tshark")
@pytest.mark.parametrize("ciphers", ["ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-AES128-CCM"])
def test_what_follows_a_lost_tls_packet_is_read_or_reported(tmp_path, save, ciphers):
    peers = Peers(tmp_path, "1.2", ciphers)
    segments = pets.busy(TlsLink(peers)).segments
    path, options = save(segments[:-9] + segments[-8:]), {"keylog": peers.keylog, "engine": "tshark"}
    if "GCM" in ciphers:
        assert contents(path, **options) == contents(path, keylog=peers.keylog)
    else:
        assert said(path, "tls-no-key", **options) == (
            "Part of an encrypted connection cannot be read. "
            f"Of what the server sent up to packet {len(segments) - 1}, 4 encrypted blocks did not decrypt. "
            "Only Wireshark reads this cipher, and it stops at a lost packet or a missing key. Record again."
        )


@pytest.mark.needs("tshark")
def test_cut_rotated_and_foreign_files(cli, save):
    segments = pets.busy().segments
    cut = save(pcap(segments[:13])[:-5])
    assert codes(cut, engine="tshark") == {"capture-cut": 1}
    opening, _, rest = finding(cut, "capture-cut", engine="tshark")["message"].partition('"')
    assert opening == f"Of the file {cut}, tshark says: "
    assert "cut short" in rest and rest.endswith(" Everything before that was read.")
    assert contents([save(segments[9:]), save(segments[:9])], engine="tshark") == contents(save(segments))
    assert cli(save(b"no capture at all, this"), "--engine", "tshark").status == 2
    assert len(cli("messages", GAME, "--engine", "tshark", "-c", 9).lines) == 1


def test_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert "apt install tshark" in cli(GAME, "--engine", "tshark").err
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setitem(sys.modules, "pyshark", None)
    assert "pip install '.[tshark]'" in cli(GAME, "--engine", "tshark").err
