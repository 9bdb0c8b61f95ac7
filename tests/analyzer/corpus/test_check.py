import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from analyzer.corpus import checking
from analyzer.diagnosis.catalog import CODES
from tests.support import pets
from tests.support.hostile import assert_harmless, hostile
from tests.support.packets import pcap_header
from tests.support.paths import CAPTURES, DATA, PETS, ROOT
from tests.support.pets import pet


@pytest.fixture
def corpus(cli, save, tmp_path):
    save(pets.subscribed(pet=[pet(1, "Rex")]), "corpus/a/one.pcap")
    save(hostile(), "corpus/no extension")
    assert (
        cli("check", tmp_path / "corpus", "--update", "--schema", save(PETS.read_bytes(), "corpus/pets.json")).status
        == 0
    )
    return tmp_path / "corpus"


def edit(path, change):
    document = json.loads(path.read_text("utf-8"))
    change(document)
    path.write_text(json.dumps(document), "utf-8")


def test_the_projects_own_corpus(cli):
    outcome = cli("check", CAPTURES)
    assert (outcome.status, outcome.lines[-1]) == (
        0,
        f"{len(list(CAPTURES.rglob('*.baseline.json')))} passed, 0 failed",
    )


def test_a_baseline_of_format_1_still_opens(cli):
    assert cli("check", DATA / "baseline-format-1").lines[-1] == "4 passed, 0 failed"


def test_baselines_hold_no_token_or_absolute_path_and_move_with_their_folder(cli, corpus, tmp_path):
    text = "".join(path.read_text("utf-8") for path in corpus.rglob("*.baseline.json"))
    assert_harmless(text)
    assert str(tmp_path) not in text and '"path": "../pets.json"' in text
    moved = shutil.move(corpus, tmp_path / "elsewhere")
    assert cli("check", moved).lines[-1] == cli("check", moved, "--update").lines[-1] == "2 passed, 0 failed"


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([pet(1, "Rey")], "the rows of table pet have different values"),
        ([pet(1, "Rex"), pet(2)], "table pet: initial was 1, is now 2"),
    ],
)
def test_a_difference_is_put_in_words(cli, corpus, save, rows, words):
    save(pets.subscribed(pet=rows), "corpus/a/one.pcap")
    outcome = cli("check", corpus)
    assert (outcome.status, words in outcome.out, outcome.lines[-1]) == (1, True, "1 passed, 1 failed")
    assert (cli("check", corpus, "--update").status, cli("check", corpus).status) == (0, 0)


def test_keys_and_codes_from_a_later_release_fail_nothing(cli, corpus):
    def as_if_older(document):
        expected = document["expected"]
        del expected["tables"]["pet"]["repeated"], expected["finding_counts"]["plaintext-token"]
        expected["finding_codes_known"] = expected["finding_codes_known"].replace("plaintext-token", "")

    edit(corpus / "a/one.pcap.baseline.json", as_if_older)
    assert cli("check", corpus).status == 0


@pytest.mark.parametrize(
    ("damage", "status", "words"),
    [
        (lambda path: path.unlink(), 1, "there is no baseline"),
        (lambda path: path.write_text("{"), 2, "corrupt"),
        (lambda path: edit(path, lambda document: document.update(expected={})), 2, "corrupt"),
        (lambda path: edit(path, lambda document: document.update(baseline_format=2)), 2, "upgrade analyze"),
        (lambda path: path.with_name("one.pcap").unlink(), 2, "but its baseline is there"),
        (lambda path: path.with_name("one.pcap").write_text("junk"), 2, "not a pcap"),
    ],
)
def test_one_bad_capture_is_no_pass_and_stops_no_other(cli, corpus, tmp_path, damage, status, words):
    damage(corpus / "a/one.pcap.baseline.json")
    outcome = cli("check", corpus, "--junit", tmp_path / "results.xml")
    assert (outcome.status, words in outcome.out, outcome.lines[-1].startswith("1 passed")) == (status, True, True)
    cases = ElementTree.parse(tmp_path / "results.xml").findall("testsuite/testcase")
    assert [[each.tag for each in case] for case in cases] == [["failure" if status == 1 else "error"], []]


def test_update_never_replaces_a_newer_baseline_or_leaves_half_of_one(cli, corpus, save, monkeypatch):
    baseline = corpus / "a/one.pcap.baseline.json"
    save(pets.subscribed(), "corpus/a/one.pcap")
    before = baseline.read_bytes()
    with monkeypatch.context() as patched:
        patched.setattr("os.fsync", lambda descriptor: open(corpus).close())
        assert cli("check", corpus, "--update").status == 2
    assert baseline.read_bytes() == before and not list(corpus.rglob("*.tmp"))
    edit(baseline, lambda document: document.update(baseline_format=2))
    assert cli("check", corpus, "--update").status == 2 and json.loads(baseline.read_text())["baseline_format"] == 2


def test_a_folder_with_no_capture_is_no_pass(cli, tmp_path):
    assert (cli("check", tmp_path).status, cli("check", tmp_path / "nowhere").status) == (2, 2)


def test_processes_and_a_cluster_give_the_same_results(cli, corpus, save):
    from distributed import LocalCluster

    save(pets.subscribed(), "corpus/a/one.pcap")
    save(b"junk", "corpus/bad.pcap")
    alone = cli("check", corpus)
    assert alone.lines[-1] == "1 passed, 1 failed, 1 not checked"
    assert cli("check", corpus, "--jobs", 2) == alone
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        on_cluster = cli("check", corpus, "--scheduler", cluster.scheduler_address)
    assert (on_cluster.status, on_cluster.out) == (alone.status, alone.out)


def test_a_baseline_of_nothing_says_so(cli, corpus, save):
    assert "records none" not in cli("check", corpus, "--update").out
    assert "records none; no-traffic" in cli("check", save(pcap_header()), "--update").out


def test_a_difference_names_its_first_packet(cli, save):
    def game(nick):
        talk = pets.busy(calls=3).server(pets.update(pets.change("pet", [pet(9, nick)])))
        return save(talk.server(pets.update(pets.change("pet", [pet(10, nick)]))), "game.pcap")

    cli("check", game("Rex"), "--update", "--schema", PETS)
    assert "the first message that differs is in packet 15\n" in cli("check", game("Rey")).out


def test_a_cluster_with_no_worker_is_an_error(cli, corpus, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(checking, "_WORKER_SECONDS", 0)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        outcome = cli("check", corpus, "--scheduler", cluster.scheduler_address)
    assert (outcome.status, "has had no worker" in outcome.err) == (2, True)


def test_a_schema_on_another_drive_is_an_error_that_says_what_to_do(cli, save, monkeypatch):
    def across_drives(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    path = save(pets.subscribed())
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", across_drives)
        outcome = cli("check", path, "--update", "--schema", PETS)
    assert (outcome.status, "another drive" in outcome.out, list(path.parent.iterdir())) == (2, True, [path])


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
def test_termination_stops_the_workers(tmp_path):
    """Each capture is a pipe that stays silent, so its worker is at work when the signal comes."""
    pipes = [tmp_path / name for name in ("a.pcap", "b.pcap")]
    for pipe in pipes:
        os.mkfifo(pipe)
    command = [sys.executable, "-m", "analyzer", "check", "--update", "--jobs", "2", *pipes]
    with subprocess.Popen(command, cwd=ROOT) as process, pipes[0].open("wb"), pipes[1].open("wb"):
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        workers = [each for each in children if b"spawn_main" in Path(f"/proc/{each}/cmdline").read_bytes()]
        process.terminate()
        assert (len(workers), process.wait(30)) == (2, 128 + signal.SIGTERM)
        assert [each for each in workers if Path(f"/proc/{each}").exists()] == []
    assert sorted(tmp_path.iterdir()) == pipes


def test_the_bundled_baselines_know_every_code():
    known = {
        json.loads(path.read_text("utf-8"))["expected"]["finding_codes_known"]
        for path in CAPTURES.rglob("*.baseline.json")
    }
    assert known == {" ".join(sorted(CODES))}, "run `analyze check captures --update`, and read the differences"


@pytest.mark.parametrize(("knows_lag", "status"), [(False, 0), (True, 1)])
def test_an_old_baseline_passes_without_its_false_alarm(cli, tmp_path, knows_lag, status):
    folder = shutil.copytree(DATA / "baseline-format-1", tmp_path / "old")
    path = folder / "first-publish.pcap.baseline.json"
    baseline = json.loads(path.read_text("utf-8"))
    assert baseline["expected"]["finding_counts"]["http-error"] == 1
    baseline["expected"]["finding_codes_known"] += " lag" * knows_lag
    path.write_text(json.dumps(baseline), "utf-8")
    assert cli("check", folder / "first-publish.pcap").status == status


@pytest.mark.parametrize(("name", "knows_lag"), [("two-rows-one-key.pcap", False), ("server-silent.pcap", True)])
def test_only_an_old_baseline_is_excused_and_only_where_a_wait_was_misread(cli, tmp_path, name, knows_lag):
    folder = shutil.copytree(DATA / "baseline-format-1", tmp_path / "old")
    path = folder / f"{name}.baseline.json"
    baseline = json.loads(path.read_text("utf-8"))
    baseline["expected"]["finding_counts"]["idle-timeout"] = 1
    baseline["expected"]["finding_codes_known"] += " lag" * knows_lag
    path.write_text(json.dumps(baseline), "utf-8")
    assert "idle-timeout findings: there were 1, there are now 0" in cli("check", folder / name).out
