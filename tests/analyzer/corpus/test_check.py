import json
import shutil
from xml.etree import ElementTree

import pytest

from tests.support import pets
from tests.support.hostile import assert_harmless, hostile
from tests.support.paths import CAPTURES, DATA, PETS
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
    assert cli("check", DATA / "baseline-format-1").lines[-1] == "1 passed, 0 failed"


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
