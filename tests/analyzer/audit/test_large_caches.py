"""Caches that take rows in bulk, or keep a snapshot packed, hold what a plain multiset would."""

import random
import tracemalloc
from itertools import pairwise

import pytest

from dissectors.core import packed
from tests.support import pets
from tests.support.paths import PETS
from tests.support.pets import bowl
from tests.support.reading import codes, finding, report


@pytest.fixture(params=[16, 10**9], ids=["packed", "dicts"])
def _storage(request, monkeypatch):
    monkeypatch.setattr(packed, "MANY_ROWS", request.param)


@pytest.mark.usefixtures("_storage")
@pytest.mark.parametrize("seed", range(5))
def test_random_updates(cli, save, seed):
    chance, held = random.Random(seed), dict.fromkeys(range(100), 0)
    talk = pets.subscribed(bowl=[bowl(*each) for each in held.items()])
    talk.client(pets.subscribe(2, "SELECT * FROM bowl")).server(
        pets.applied(2, bowl=[bowl(*each) for each in held.items()])
    )
    for step in range(1, 30):
        gone = {key: held.pop(key) for key in chance.sample(sorted(held), chance.choice([1, 20]))}
        new = dict.fromkeys([*list(gone)[step % 2 :], 100 + step], step)
        held |= new
        lists = [[bowl(*each) for each in rows.items()] for rows in (new, gone)]
        talk.server(
            pets.update(*(pets.change("bowl", *lists, query_set=number) for number in (1, 2)[: 1 + (step < 20)]))
        )
        if step == 19:
            talk.client(pets.unsubscribe(2)).server(pets.unapplied(2))
    path = save(talk)
    state = cli("state", path, "--schema", PETS, "--json").document["0"]["bowl"]
    assert (sorted((each["id"], each["grams"]) for each in state), codes(path)) == (sorted(held.items()), {})


@pytest.mark.usefixtures("_storage")
@pytest.mark.parametrize("ended", [1, 2])
def test_single_updates_under_overlapping_queries(cli, save, ended):
    """Set 1 has every bowl, and set 2 those of 50 grams or more."""
    chance, held, repeated = random.Random(ended), dict.fromkeys(range(20), 0), 0
    talk = pets.subscribed(bowl=[bowl(*each) for each in held.items()])
    talk.client(pets.subscribe(2, "SELECT * FROM bowl WHERE grams >= 50")).server(pets.applied(2))
    for key in chance.choices(range(20), k=100):
        was, now = held[key], chance.choice([grams for grams in (0, 1, 50, 51) if grams != held[key]])
        old, new, held[key] = [bowl(key, was)], [bowl(key, now)], now
        heavy = [pets.change("bowl", new * (now >= 50), old * (was >= 50), 2)] * (max(was, now) >= 50)
        talk.server(pets.update(pets.change("bowl", new, old), *heavy))
        repeated += now >= 50
    path = save(talk.client(pets.unsubscribe(ended)).server(pets.unapplied(ended)))
    state = cli("state", path, "--schema", PETS, "--json").document["0"]["bowl"]
    left = {key: grams for key, grams in held.items() if ended == 2 or grams >= 50}
    assert ({each["id"]: each["grams"] for each in state}, len(state)) == (left, len(left))
    assert (report(path)["tables"]["bowl"]["repeated"], codes(path)) == (repeated, {})


@pytest.mark.usefixtures("_storage")
@pytest.mark.parametrize("count", [1, 20])
def test_faults_are_still_found(save, count):
    def after_snapshot(**change):
        talk = pets.subscribed(bowl=[bowl(number, 0) for number in range(50)])
        return codes(save(talk.server(pets.update(pets.change("bowl", **change)))))

    others = [bowl(number, 1) for number in range(count)]
    assert after_snapshot(inserts=others) == {"duplicate-key": 1}
    assert after_snapshot(deletes=others) == {"delete-unknown-row": 1}
    assert codes(save(pets.subscribed(bowl=[*(bowl(number, 0) for number in range(50)), bowl(7, 1)]))) == {
        "duplicate-key": 1
    }


@pytest.mark.usefixtures("_storage")
@pytest.mark.parametrize("rounds", [1, 9])
@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ({"inserts": [bowl(50, 0)]}, {}),
        ({"inserts": [bowl(7, 99)]}, {"duplicate-key": 1}),
        (
            {"inserts": [bowl(key, 99) for key in range(20)], "deletes": [bowl(key, 98) for key in range(20)]},
            {"delete-unknown-row": 1, "duplicate-key": 1},
        ),
    ],
)
def test_faults_are_found_after_a_run_of_updates(save, rounds, last, expected):
    tables = [[bowl(key, grams) for key in range(50)] for grams in range(rounds + 1)]
    talk = pets.subscribed(bowl=tables[0])
    talk.server(*(pets.update(pets.change("bowl", new[::-1], old)) for old, new in pairwise(tables)))
    assert codes(save(talk.server(pets.update(pets.change("bowl", **last))))) == expected


def test_a_cached_row_of_a_snapshot_takes_under_100_bytes(save):
    path = save(pets.subscribed(bowl=[bowl(number, 0) for number in range(100_000)]))
    report(save(pets.subscribed(bowl=[bowl(1, 0)])))  # imports are not measured
    tracemalloc.start()
    assert report(path)["tables"]["bowl"]["initial"] == 100_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 100_000


def test_a_cache_past_the_limit_is_dropped_and_the_report_goes_on(save):
    talk = pets.subscribed(bowl=[bowl(number, 0) for number in range(50)])
    path, limits = save(talk.server(pets.update(pets.change("bowl", deletes=[bowl(1, 0)])))), {"cached_rows": 49}
    assert "--max-cached-rows" in finding(path, "limit-exceeded", limits=limits)["advice"]
    assert (codes(path, limits=limits), report(path, limits=limits)["tables"]["bowl"]["deleted"]) == (
        {"limit-exceeded": 1},
        1,
    )
    assert codes(path, limits={"cached_rows": 50}) == {}
