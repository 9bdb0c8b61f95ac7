import json

import pytest

from dissectors.protocols.spacetimedb.versions import NEWEST_KNOWN
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.packets import S2C
from tests.support.paths import PETS, ROOT
from tests.support.pets import bowl, pet
from tests.support.reading import codes, contents, report, said

SETS = {1: "SELECT * FROM pet", 2: "SELECT * FROM missing", 3: "SELECT * FROM bowl"}
RESULTS = {1: {"pet": [pet(1), pet(2)]}, 2: "no such table", 3: {"bowl": [bowl(1, 50)]}}


def batched():
    talk = Conversation().server(pets.greeting())
    return talk.client(pets.subscribe_batch(9, SETS)).server(pets.batch_applied(9, RESULTS))


def test_each_set_of_a_batch_is_a_subscription_of_its_own(save):
    path = save(batched().server(pets.update(pets.change("bowl", [bowl(2, 9)], query_set=3))))
    listed = [
        [each[key] for key in ("queries", "outcome", "rows", "update_bytes")] for each in report(path)["subscriptions"]
    ]
    assert listed == [[[SETS[1]], "applied", 2, None], [[SETS[2]], "failed", 0, None], [[SETS[3]], "applied", 1, 8]]
    assert codes(path) == {"subscription-error": 1}
    assert "to `SELECT * FROM missing`, and said" in said(path, "subscription-error")


def test_a_set_of_a_batch_ends_alone(cli, save):
    path = save(batched().client(pets.unsubscribe(1)).server(pets.unapplied(1)))
    assert cli("state", path, "--schema", PETS, "--json").document == {
        "0": {"bowl": [{"id": 1, "grams": 50}], "pet": []}
    }


def test_filters_see_the_queries_and_rows_of_a_batch(cli, save):
    found = cli(
        "messages", save(batched()), "--schema", PETS, "-Y", 'query contains "bowl"', "-e", "type", "-e", "row.grams"
    )
    assert found.lines == ["SubscribeBatch\t", "SubscribeBatchApplied\t50"]


def test_reading_resumes_at_a_batch_after_a_gap(save):
    talk = Conversation().server(pets.greeting(), pets.update(pets.change("pet", [pet(7)])))
    del talk.segments[-1]
    talk.client(pets.subscribe_batch(9, SETS)).server(pets.batch_applied(9, RESULTS))
    assert [name for name, _ in contents(save(talk))[S2C]] == ["InitialConnection", "SubscribeBatchApplied"]


def test_an_old_server_that_closes_on_a_batch_needs_upgrading(save):
    talk = Conversation().server(pets.greeting()).client(pets.subscribe_batch(9, SETS))
    path = save(talk.close(S2C, 1011, b"unknown tag 0x5 for sum type ClientMessage"))
    assert "needs SpacetimeDB 2.11" in said(path, "error-close")


def test_close_4000_is_a_busy_session_and_no_refusal(save):
    path = save(Conversation().close(S2C, 4000))
    assert codes(path) == {"error-close": 1}
    assert "same session" in said(path, "error-close")


def test_a_new_tag_that_the_server_tolerates_may_be_newer_traffic(save):
    talk = pets.subscribed().client(b"\x06new", pets.call(1, pet(1))).server(pets.committed(1))
    assert f"up to {NEWEST_KNOWN}" in said(save(talk), "newer-protocol")


def test_a_new_tag_that_the_client_tolerates_may_be_newer_traffic(save):
    assert "newer-protocol" in codes(save(pets.subscribed().server(b"\x00\x09new").close()))


@pytest.mark.parametrize(("tag", "code"), [(b"\x06", 1011), (b"\x63", 1000)])
def test_a_tag_that_is_refused_or_far_off_is_only_malformed(save, tag, code):
    found = codes(save(pets.subscribed().client(tag + b"new").close(S2C, code)))
    assert (found["unknown-tag"], "newer-protocol" in found) == (1, False)


def test_a_submodule_goes_by_its_canonical_namespace(cli, save):
    inner = {"sections": [{"Reducers": [{"source_name": "feed", "params": {"elements": []}}]}]}
    names = {"entries": [{"Namespace": {"source_name": "backYard", "canonical_name": "garden"}}]}
    sections = [{"ExplicitNames": names}, {"Submodules": [{"namespace": "backYard", "module": inner}]}]
    path = save(json.dumps({"sections": sections}), "schema.json")
    assert list(cli("schema", path, "--json").document["reducers"]) == ["garden.feed"]


def test_the_manual_names_the_newest_known_release():
    assert f"up to {NEWEST_KNOWN}" in (ROOT / "docs/spacetimedb.md").read_text("utf-8")
