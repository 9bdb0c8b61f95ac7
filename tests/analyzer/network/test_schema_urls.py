import time

import pytest

from analyzer.network import download
from tests.support import pets
from tests.support.paths import PETS
from tests.support.schema_server import reply, serving

SCHEMA = reply(200, PETS.read_bytes())


@pytest.mark.parametrize(
    "form",
    [
        "http://{}/v1/database/pets",
        "http://{}/v1/database/pets/",
        "HTTP://{}/v1/database/pets/schema?version=9",
        "pets=http://{}/v1/database/pets/schema?version=10",
        f"ws://{{}}/v1/database/pets/subscribe?compression=None&token={pets.TOKEN}",
    ],
)
def test_any_url_of_a_database_gives_its_schema(cli, save, form):
    capture = save(pets.subscribed(pet=[pets.pet(1, "Rex")]))
    with serving(lambda path: SCHEMA) as (host, requests):
        assert cli("rows", capture, "--schema", form.format(host), "--json").records[0]["row"]["nick"] == "Rex"
    assert requests == [("/v1/database/pets/schema?version=10", None)]


def test_an_older_server_gives_version_9(cli):
    with serving(lambda path: SCHEMA if path.endswith("=9") else reply(400)) as (host, requests):
        assert cli("schema", f"http://{host}/behind/v1/database/pets") == cli("schema", PETS)
    assert [path for path, _ in requests] == [f"/behind/v1/database/pets/schema?version={each}" for each in (10, 9)]


def test_a_login_does_not_follow_a_redirect(cli):
    moved = reply(302, headers=b"Location: /moved\r\n")
    with serving(lambda path: SCHEMA if path == "/moved" else moved) as (host, requests):
        assert cli("schema", f"http://me:pw@{host}/v1/database/pets").status == 0
    assert [login for _, login in requests] == ["Basic bWU6cHc=", None]


def dripping(path):
    yield b"HTTP/1.1 200 OK\r\nX: "
    for _ in range(40):
        time.sleep(0.05)
        yield b"x"


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda path: reply(404, b"No such\ndatabase."), "answered 404 (No such database.); check the database's name"),
        (lambda path: reply(401, f"bad {pets.TOKEN}".encode()), "answered 401 (bad <redacted>)"),
        (lambda path: reply(200, b"<html>"), "not a module schema"),
        (lambda path: reply(200, b" " * 6000), "raise the limit with --max-schema-size"),
        (lambda path: [SCHEMA[0][:-9]], "the answer was cut short"),
        (lambda path: [b"SSH-2.0\r\n"], "did not answer in HTTP"),
        (lambda path: reply(302, headers=b"Location: /again\r\n"), "answered 302"),
        (dripping, "timed out after 1 s"),
    ],
)
def test_a_failure_is_one_line_with_no_secret(cli, monkeypatch, answer, error):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 1 if answer is dripping else 30)
    with serving(answer) as (host, _):
        outcome = cli("schema", f"http://me:secret@{host}/v1/database/pets?token=secret", "--max-schema-size", 5000)
    assert (outcome.status, outcome.err.count("\n"), "secret" in outcome.err) == (2, 1, False)
    assert outcome.err.startswith(f"analyze: http://{host}/v1/database/pets:")
    assert error in outcome.err


@pytest.mark.parametrize("url", ["http://127.0.0.1:1", "ftp://127.0.0.1/v1/database/a", "http://[::1/v1/database/a"])
def test_another_url_is_refused_unasked(cli, url):
    assert cli("schema", f"{url}?token=secret").err.startswith(f"analyze: {url}: not the URL of a database")
