import pytest

from analyzer.audit.containment import covers
from tests.support import pets
from tests.support.packets import in_time_order
from tests.support.paths import CAPTURES, HARBOR
from tests.support.reading import report
from tests.support.voyage import SHIPS, Sailor, packed, ship, voyage

DOCK, HEAVY = f"{SHIPS} WHERE dock = 1", f"{SHIPS} WHERE mass > 5"
FLEET = list(map(ship, range(50)))


@pytest.fixture
def savings(save):
    return lambda segments: {each["kind"]: each for each in report(save(segments), HARBOR)["savings"]}


def sent(save, segments):
    return report(save(segments), HARBOR)["traffic"]["wire_bytes"]


def test_a_real_overlap_leads_and_names_what_adds_nothing():
    first = report(CAPTURES / "compare" / "overlapping.pcap.gz", HARBOR)["savings"][0]
    assert (first["kind"], first["name"]) == ("overlap", "ship")
    assert first["bytes"] == pytest.approx((120 + 62 + 2 * 3880) * 18, rel=0.001)  # the rows that came again
    assert f"`{DOCK}` adds nothing to `{SHIPS}`" in first["advice"]


@pytest.mark.parametrize("knobs", [{}, {"ships": 300, "pack": packed}, {"seconds": 140, "ships": 20, "calls": 0.1}])
def test_an_overlap_saves_what_playing_without_it_does(savings, save, knobs):
    twice, once = voyage(queries=[SHIPS, DOCK], **knobs), voyage(**knobs)
    assert savings(twice)["overlap"]["bytes"] == pytest.approx(sent(save, twice) - sent(save, once), rel=0.15)
    assert "overlap" not in savings(once)


def test_queries_that_only_happen_to_overlap_are_not_called_needless(savings):
    advice = savings(voyage(queries=[DOCK, HEAVY]))["overlap"]["advice"]
    assert "adds nothing" not in advice and f"no row matches two of `{DOCK}` and `{HEAVY}`" in advice


def test_the_repeats_of_one_join_are_no_overlap(savings):
    join = "SELECT ship.* FROM ship JOIN berth ON ship.dock = berth.dock"
    assert "overlap" not in savings(Sailor().subscribe(join, rows=FLEET * 3).talk)


def test_idle_columns_are_named_unless_a_query_needs_them(savings):
    saving = savings(voyage(ships=20))["unchanged-columns"]
    assert saving["bytes"] == pytest.approx(40 * 20 * 2 * 6 - 20 * 4, rel=0.001)
    assert "dock and mass changed in none" in saving["advice"] and "with id as its key" in saving["advice"]
    assert "but mass changed" in savings(voyage(ships=20, queries=[DOCK]))["unchanged-columns"]["advice"]


def test_compression_saves_what_turning_it_on_does_and_only_above_the_threshold(savings, save):
    off, on = voyage(ships=60), voyage(ships=60, pack=packed)
    assert savings(off)["compression"]["bytes"] == pytest.approx(sent(save, off) - sent(save, on), rel=0.001)
    assert "compression" not in savings(on) | savings(voyage(ships=20))


@pytest.mark.parametrize(
    ("knobs", "method"), [({"ships": 60}, "none"), ({"ships": 60, "pack": packed}, "brotli"), ({"ships": 5}, None)]
)
def test_the_compression_in_use_is_named_only_if_it_shows(save, knobs, method):
    assert report(save(voyage(**knobs)), HARBOR)["connections"][0]["compression"] == method


def test_the_data_rate_leaves_out_what_comes_once(save):
    sailor = Sailor().subscribe(SHIPS, rows=FLEET)
    update = pets.update(*sailor.changes(FLEET[:1], [ship(0, 1)]))
    sailor.at(5).talk.server(update)
    rate = report(save(sailor.at(10).talk.close()), HARBOR)["connections"][0]["data_rate"]
    assert rate["bytes_per_hour"] == pytest.approx(len(update) * 360, rel=0.01)
    assert rate["snapshot_bytes"] == len(pets.applied(1, ship=FLEET))
    assert report(save(Sailor().subscribe(SHIPS, rows=FLEET).talk), HARBOR)["connections"][0]["data_rate"] is None


def subscribing(fleets):
    sailor = Sailor()
    for number, fleet in enumerate(fleets, 1):
        sailor.subscribe(SHIPS, rows=fleet).ask(pets.unsubscribe(number), pets.unapplied(number))
    return sailor.talk


def test_a_snapshot_that_is_fetched_again_and_again(savings):
    saving = savings(subscribing([FLEET] * 4))["resubscribe"]
    assert (saving["name"], saving["bytes"]) == (SHIPS, 3 * len(pets.applied(1, ship=FLEET)))
    assert saving["advice"].endswith("Subscribe once, and stay subscribed.")


def test_twice_is_no_habit_and_new_rows_are_no_waste(savings):
    assert savings(subscribing([FLEET] * 2)) == {}
    assert savings(subscribing([[ship(number, step) for number in range(50)] for step in range(6)])) == {}


def test_reconnects_count_and_other_players_do_not(savings):
    def visits(who):
        sailors = (Sailor(number, who=who, after=number).subscribe(SHIPS, rows=FLEET) for number in range(4))
        return in_time_order(*(each.talk.close() for each in sailors))

    assert "keep one open" in savings(visits(9))["resubscribe"]["advice"]
    assert savings(visits(None)) == {}


def test_polling_is_told_to_subscribe(savings):
    sailor = Sailor()
    for number in range(5):
        sailor.ask(pets.ask(number, SHIPS), pets.answer(number, ship=FLEET))
    assert "Subscribe to it once" in savings(sailor.talk)["resubscribe"]["advice"]


@pytest.mark.parametrize(
    ("wide", "narrow", "expected"),
    [
        ("dock < 2", "dock = 1", True),
        ("dock < 2", "dock <= 2", False),
        ("dock <= 2", "dock < 2", True),
        ("dock = 1", "dock < 2", False),
        ("dock < 2", "mass = 1", False),
        ("x > -5 AND x < 5", '("ship"."x" >= 0) and (ship.x <= 4.5 AND y = 3)', True),
        ("x > -5 AND x < 5", "x >= 0", False),
        ("a = 1 OR b = 2", "b = 2", True),
        ("a = 1", "a = 1 OR b = 2", False),
        ("a = 1 AND b = 2", "a = 1 OR c = 3 AND b = 2", False),
        ("name = 'a or b'", "name = 'a or b' AND dock = 1", True),
        ("name = 'a'", "name = 'A'", False),
        ("id > 9007199254740992", "id >= 9007199254740992", False),
        ("id != 1", "id = 1", False),
        ("1.5 < x", "2.5 < x", False),
        ("dock < 2", "dock = 1 LIMIT", False),
    ],
)
def test_what_a_condition_covers(wide, narrow, expected):
    assert covers(f"{SHIPS} WHERE {wide}", f"{SHIPS} WHERE {narrow}") is expected


def test_what_a_whole_table_covers():
    join = "SELECT s.* FROM ship s JOIN berth b ON s.dock = b.dock"
    assert covers(SHIPS, join) and covers("SELECT * FROM *", DOCK)
    assert not (covers(join, SHIPS) or covers(join, DOCK) or covers("SELECT * FROM chat", DOCK))
