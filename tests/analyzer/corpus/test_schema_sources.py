import json
import shutil

from dissectors.protocols.spacetimedb.schema import json_reader
from tests.support import pets
from tests.support.paths import DATA, PETS
from tests.support.schema_server import reply, serving


def test_a_url_is_fetched_once_and_then_never(cli, save, tmp_path):
    for name in ("one", "two"):
        save(pets.subscribed(pet=[pets.pet(1, "Rex")]), f"corpus/{name}.pcap")
    corpus = tmp_path / "corpus"
    with serving(lambda path: reply(200, PETS.read_bytes())) as (host, requests):
        url = f"pets=ws://{host}/v1/database/pets/subscribe?token=secret"
        assert cli("check", corpus, "--schema", url).status == 1
        assert len(list(corpus.iterdir())) == 2
        assert cli("check", corpus, "--update", "--schema", url, "--jobs", 2).status == 0
        moved = corpus.rename(tmp_path / "moved")
        assert cli("check", moved).lines[-1] == cli("check", moved, "--update").lines[-1] == "2 passed, 0 failed"
    assert len(requests) == 2
    baseline = json.loads((moved / "one.pcap.baseline.json").read_text())
    assert baseline["options"] == {"schemas": [{"database": "pets", "path": "one.pcap.schema.json"}]}
    assert (moved / "one.pcap.schema.json").read_bytes() == PETS.read_bytes()


def test_a_baseline_remembers_a_folder_of_bindings(cli, save, tmp_path):
    save(pets.subscribed(pet=[pets.pet(1, "Rex")]), "corpus/one.pcap")
    bindings = shutil.copytree(DATA / "bindings" / "rust", tmp_path / "corpus" / "bindings")
    assert cli("check", tmp_path / "corpus", "--update", "--schema", f"{bindings}/").status == 0
    moved = (tmp_path / "corpus").rename(tmp_path / "moved")
    assert cli("check", moved).status == 0
    row = moved / "bindings" / "pet_type.rs"
    row.write_text(row.read_text().replace("id: u32", "id: u64"))
    assert cli("check", moved).status == 1


def test_a_baseline_with_raw_system_tables_still_passes(cli, save, monkeypatch):
    capture = save(pets.subscribed(st_client=[b"".join(pets.ME)]))
    with monkeypatch.context() as before:
        before.setattr(json_reader, "SYSTEM_TABLES", {})
        assert cli("check", capture, "--update", "--schema", PETS).status == 0
    assert cli("check", capture).status == 0
    save(pets.subscribed(st_client=[b"".join(pets.SOMEONE)]), capture.name)
    assert cli("check", capture).status == 1
