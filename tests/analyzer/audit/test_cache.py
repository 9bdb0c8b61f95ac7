import pytest

from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.paths import PETS
from tests.support.pets import bowl, change, pet, update, v1_table
from tests.support.reading import codes, report


@pytest.fixture
def held(cli, save):
    def ids(talk, *flags):
        path = save(talk)
        assert codes(path) == {}
        state = cli("state", path, "--schema", PETS, "--json", *flags).document["0"]
        return {table: sorted(row["id"] for row in rows) for table, rows in state.items() if rows}

    return ids


def overlapping():
    talk = pets.subscribed(pet=[pet(1), pet(2)])
    return talk.client(pets.subscribe(2, "q")).server(pets.applied(2, pet=[pet(2), pet(3)]))


def test_a_row_stays_while_any_query_or_join_partner_holds_it(held, save):
    talk = overlapping().server(update(change("pet", [pet(3)], [pet(2)], query_set=2)))
    assert held(talk.server(update(change("pet", [], [pet(3)], query_set=2)))) == {"pet": [1, 2, 3]}
    assert report(save(talk))["tables"]["pet"]["repeated"] == 2


@pytest.mark.parametrize("dropped", [{}, {"pet": [pet(2), pet(4)]}])
def test_unsubscribing_with_and_without_dropped_rows(held, dropped):
    talk = overlapping().server(update(change("pet", [pet(4)], [pet(3)], query_set=2)))
    assert held(talk.client(pets.unsubscribe(2)).server(pets.unapplied(2, **dropped))) == {"pet": [1, 2]}
    assert held(talk.client(pets.unsubscribe(1)).server(pets.unapplied(1))) == {}


def test_a_message_applies_as_a_whole(held):
    renamed = update(change("pet", [pet(2, "new")], [pet(2)]), change("pet", [], [pet(2)], query_set=2))
    passing_through = update(change("pet", [], [pet(9)]), change("pet", [pet(9)], []))
    assert held(overlapping().server(renamed, passing_through)) == {"pet": [1, 2, 3]}


def test_events_are_not_cached(held):
    event = pets.u32(1) + pets.listed([pets.sized("bowl") + pets.listed([b"\x01" + pets.rows([bowl(1, 1)])])])
    assert held(pets.subscribed(pet=[pet(1)]).server(update(event))) == {"pet": [1]}


def test_state_at_a_packet_and_for_one_table(held):
    talk = pets.subscribed(pet=[pet(1)], bowl=[bowl(5, 5)]).server(update(change("pet", [pet(2)])))
    assert held(talk, "--at", len(talk.segments) - 1) == {"bowl": [5], "pet": [1]}
    assert held(talk, "--table", "pet") == {"pet": [1, 2]}


def test_a_legacy_subscribe_replaces_only_the_legacy_set(held):
    talk = Conversation(pets.V1).server(pets.v1_greeting())
    talk.client(pets.v1_subscribe(1, "SELECT * FROM bowl")).server(pets.v1_applied(1, v1_table("bowl", [bowl(5, 5)])))
    talk.client(pets.v1_legacy_subscribe("SELECT * FROM pet")).server(pets.v1_initial(v1_table("pet", [pet(1)])))
    talk.client(pets.v1_call(pet(2))).server(pets.v1_update(pet(2), v1_table("pet", [pet(2)])))
    talk.client(pets.v1_legacy_subscribe("SELECT * FROM pet WHERE id = 3")).server(
        pets.v1_initial(v1_table("pet", [pet(3)]))
    )
    assert held(talk) == {"bowl": [5], "pet": [3]}


def test_the_cache_needs_no_schema(cli, save):
    path = save(pets.subscribed(pet=[pet(1), pet(2)]).server(update(change("pet", [], [pet(1), pet(7)]))))
    assert cli("state", path, "--json").document == {"0": {"pet": [{"$raw": "0200000001"}]}}
    assert codes(path, schema=()) == {"delete-unknown-row": 1}


@pytest.mark.parametrize(
    ("faulty", "code"),
    [(change("pet", [], [pet(9)]), "delete-unknown-row"), (change("pet", [pet(1, "twin")]), "duplicate-key")],
)
def test_cache_findings_and_the_verdict_need_a_whole_connection(save, faulty, code):
    talk = pets.subscribed(pet=[pet(1)]).server(update(change("pet", [pet(2)])))
    assert report(save(talk))["verdict"] == "every row fits the schema and every update applies"
    assert report(save(talk), schema=())["verdict"] == "every update applies; rows were not checked against a schema"
    segments = talk.server(update(faulty)).segments
    assert (codes(save(segments)), report(save(segments))["verdict"]) == ({code: 1}, None)
    assert codes(save(segments[:-2] + segments[-1:])) == {"capture-gap": 1}
    assert codes(save(pets.subscribed(pet=[pet(1)]).server(b"\0\x63", update(faulty)))) == {"unknown-tag": 1}
