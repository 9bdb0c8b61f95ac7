"""Which schema a connection is read with, and who is called stale when it does not fit."""

import json

import pytest

from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import C2S, S2C, Tcp, in_time_order
from tests.support.paths import DATA, PETS
from tests.support.pets import bowl, pet
from tests.support.reading import codes, finding, report

BINDINGS = DATA / "bindings" / "typescript"
IDENTITY = "c2" + "00" * 31


def newer_schema():
    """`pet` has gained a u16 column."""
    schema = json.loads(PETS.read_text())
    schema["typespace"]["types"][0]["Product"]["elements"].append(
        {"name": {"some": "age"}, "algebraic_type": {"U16": []}}
    )
    return json.dumps(schema)


def newer_pet(number):
    return pet(number) + b"\3\0"


def link(port):
    """Each port connects a second after the one before."""
    return Tcp(("127.0.0.1", 50000 + port)).wait(port).connect()


def fetch(port, route, body):
    return link(port).send(C2S, http_request("GET", route)).send(S2C, http_response(200, body.encode()))


def fetch_schema(port, text, database="pets"):
    return fetch(port, f"/v1/database/{database}/schema?version=9", text)


@pytest.fixture
def newer(save):
    return save(newer_schema(), "newer.json")


@pytest.fixture
def republished(save):
    before = pets.subscribed(link(0), pet=[pet(1)]).close(S2C, 1001, b"module exited")
    return save(in_time_order(before, pets.subscribed(link(1), pet=[newer_pet(1)])))


@pytest.mark.parametrize("order", [1, -1])
def test_each_connection_takes_the_edition_that_fits(cli, republished, newer, order):
    editions = [PETS, newer][::order]
    document = report(republished, schema=editions)
    assert [each["schema"] for each in document["connections"]] == [str(PETS), str(newer)]
    assert set(codes(republished, schema=editions)) == {"module-changed"}
    rows = cli("rows", republished, "--schema", editions[0], "--schema", editions[1], "--json").records
    assert [each["row"] for each in rows] == [{"id": 1, "nick": None}, {"id": 1, "nick": None, "age": 3}]


def test_one_module_with_two_editions_given_is_no_republish(save, newer):
    path = save(in_time_order(*(pets.subscribed(link(port), pet=[newer_pet(1)]) for port in (0, 1))))
    assert "module-changed" not in codes(path, schema=[PETS, newer])
    assert report(path, schema=[PETS, newer])["headline"] is None


def test_editions_inside_the_capture_need_no_flag(save):
    path = save(
        in_time_order(
            fetch_schema(0, PETS.read_text()),
            pets.subscribed(link(1), pet=[pet(1)]),
            fetch_schema(2, newer_schema()),
            pets.subscribed(link(3), pet=[newer_pet(1)]),
        )
    )
    assert set(codes(path, schema=None)) == {"module-changed"}
    assert report(path, schema=None)["verdict"].startswith("every row fits")


def test_the_same_schema_fetched_twice_is_no_republish(save):
    fetches = [fetch_schema(port, PETS.read_text()) for port in (0, 1)]
    assert codes(save(in_time_order(*fetches, pets.subscribed(link(2), pet=[pet(1)]))), schema=None) == {}


def test_rows_that_differ_unevenly_get_no_guess(save):
    path = save(pets.subscribed(bowl=[bowl(1, 2) + b"x", bowl(2, 2) + b"xyz"]))
    assert "new column" not in finding(path, "schema-mismatch")["message"]


@pytest.mark.parametrize("served", [False, True])
def test_bindings_that_miss_the_servers_rows_make_the_client_stale(save, served):
    talks = [*[fetch_schema(0, newer_schema())] * served, pets.subscribed(link(1), pet=[newer_pet(1)])]
    found = finding(save(in_time_order(*talks)), "schema-mismatch", schema=BINDINGS)
    assert (found["party"], "Regenerate them" in found["advice"]) == ("client", True)


@pytest.mark.parametrize(
    ("reply", "party"),
    [
        (pets.committed(1), "recording"),
        (pets.failed(1, "invalid arguments for reducer name_pet: data too short"), "client"),
        (pets.failed(1, "invalid arguments: no pet is that young"), None),
    ],
)
def test_the_reply_says_who_is_stale_for_arguments(save, reply, party):
    path = save(pets.subscribed().client(pets.call(1, b"\1\0")).server(reply))
    assert finding(path, "schema-mismatch")["party"] == party


@pytest.mark.parametrize(
    ("name", "error", "hint"),
    [
        ("name_pat", "no such reducer", "Did you mean name_pet?"),
        ("find", "no such reducer", "find is a procedure, so call it as one."),
        (
            "name_pet",
            "The instance encountered a fatal error.",
            "The module panicked, and `spacetime logs` has the reason.",
        ),
        ("name_pet", "no such pet", None),
        ("name_pet", "no such table: `bowl`", None),
    ],
)
def test_a_failed_call_is_explained_only_in_the_servers_own_words(save, name, error, hint):
    path = save(pets.subscribed().client(pets.call(1, pet(1), name)).server(pets.failed(1, error)))
    assert report(path, schema=BINDINGS)["reducers"][name]["errors"][0].get("hint") == hint


def test_a_schema_fetched_by_name_serves_a_client_that_connects_by_identity(save):
    talk = Conversation(link=link(2), target=f"/v1/database/{IDENTITY}/subscribe").server(pets.greeting())
    talk.client(pets.subscribe(1, "SELECT * FROM pet")).server(pets.applied(1, pet=[pet(1)]))
    resolved = fetch(1, "/v1/database/pets/identity", IDENTITY)
    path = save(in_time_order(fetch_schema(0, PETS.read_text()), resolved, talk))
    assert report(path, schema=None)["verdict"].startswith("every row fits")
