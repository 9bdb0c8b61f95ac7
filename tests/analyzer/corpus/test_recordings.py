import gzip

from tests.support import logs, pets


def test_check_finds_every_kind_by_content_and_no_output_replaces_one(cli, save, tmp_path):
    kinds = [logs.har(logs.game()), gzip.compress(logs.netlog(pets.busy().segments)), logs.flows(logs.game())]
    paths = [save(content, f"corpus/nameless{number}") for number, content in enumerate(kinds)]
    save('{"name": "no recording"}', "corpus/package.json")
    assert "3 updated" in cli("check", "--update", tmp_path / "corpus").out
    assert "3 passed" in cli("check", tmp_path / "corpus").out
    assert "this is a capture" in cli("html", paths[0], "--output", paths[1]).err
