"""Later results that contradict the updates, and subscriptions that get none."""

import pytest

from analyzer.audit.queries import target_of
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.paths import PETS
from tests.support.pets import bowl, pet
from tests.support.reading import codes, report

ALL = "SELECT * FROM pet"
OLD, NEW = pet(1, "Rex"), pet(1, "Max")


def asked(talk, rows, sql=ALL):
    return talk.client(pets.ask(7, sql)).server(pets.answer(7, pet=rows))


def test_a_later_result_shows_the_omitted_change(save):
    document = report(save(asked(pets.subscribed(pet=[OLD]), [NEW])))
    headline = document["headline"]
    assert (headline["code"], document["verdict"], document["connections"][0]["verdict"]) == (
        "cache-diverges",
        None,
        None,
    )
    for evidence in ("in packet 10", "in packet 8", '"nick": "Max"', '"nick": "Rex"'):
        assert evidence in headline["message"]


def test_a_second_subscription_shows_it_too(save):
    talk = pets.subscribed(pet=[OLD]).client(pets.subscribe(2, ALL)).server(pets.applied(2, pet=[]))
    assert codes(save(talk)) == {"cache-diverges": 1}


def renamed(talk):
    return talk.server(pets.update(pets.change("pet", [NEW], [OLD])))


@pytest.mark.parametrize(
    "twin",
    [
        lambda talk: asked(renamed(talk), [NEW]),
        lambda talk: renamed(asked(talk, [NEW])),  # the update is just behind
        lambda talk: renamed(talk.client(pets.ask(7, ALL))).server(pets.answer(7, pet=[OLD])),  # or just ahead
        lambda talk: asked(talk, [], f"{ALL} WHERE id = 2"),
        lambda talk: asked(talk.client(pets.unsubscribe(1)).server(pets.unapplied(1)), [NEW]),
        lambda talk: asked(
            talk.client(pets.subscribe(2, "SELECT * FROM pet WHERE id = 1")).server(pets.applied(2, pet=[OLD])), [OLD]
        ),
    ],
)
def test_results_that_prove_nothing(save, twin):
    assert codes(save(twin(pets.subscribed(pet=[OLD])))) == {}


def test_another_query_of_the_set_may_hold_the_row(save):
    one = f"{ALL} WHERE id = 2"
    talk = Conversation().server(pets.greeting()).client(pets.subscribe(1, ALL, one)).server(pets.applied(1, pet=[OLD]))
    assert codes(save(asked(talk, [], one))) == {}


def test_a_lost_update_is_the_captures_fault(save):
    talk = renamed(pets.subscribed(pet=[OLD]))
    del talk.segments[-1]
    assert "cache-diverges" not in codes(save(asked(talk, [NEW])))


@pytest.mark.parametrize(
    ("sql", "table"),
    [
        ("select *\nfrom petOwner where a = 'from x'", "petowner"),
        ("SELECT b.* FROM pet p JOIN bowl AS b ON 1", "bowl"),
        ("what", "*"),
    ],
)
def test_whose_rows_a_query_returns(sql, table):
    assert target_of(sql) == table


@pytest.mark.parametrize(("wait", "expected"), [(11, {"unanswered-subscribe": 1, "lag": 1}), (3, {"lag": 1}), (1, {})])
def test_a_subscription_that_is_never_answered(save, wait, expected):
    talk = Conversation().server(pets.greeting()).client(pets.subscribe(1, ALL))
    talk.link.wait(wait)
    assert codes(save(talk.close())) == expected


def test_v1_answers_a_name_that_is_no_identifier_without_it(cli, save):
    talk = Conversation(pets.V1).server(pets.v1_greeting()).client(pets.v1_call(b"", reducer="feed-pet"))
    path = save(talk.server(pets.v1_update(b"", error="no such reducer", reducer="")))
    assert (cli("calls", path, "--json").records[0]["outcome"], codes(path)) == ("failed", {"not-in-schema": 1})


def test_one_stale_table_is_one_card(cli, save):
    talk = pets.subscribed().server(
        *(pets.update(pets.change("bowl", [bowl(number, 1) + b"xy"])) for number in range(30))
    )
    text = cli(save(talk), "--schema", PETS).out
    assert (text.count("error: schema-mismatch"), "schema-mismatch, 30 times" in text) == (1, True)


def test_a_healthy_capture_says_so_in_one_line(cli, save):
    lines = cli(save(pets.busy().close()), "--schema", PETS).lines
    assert lines[3] == "No trouble found: every row fits the schema and every update applies."
