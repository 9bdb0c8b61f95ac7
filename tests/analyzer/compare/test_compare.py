import json
from collections import Counter

import pytest

from analyzer.compare.noise import is_likelier, rank_score
from tests.support import pets
from tests.support.packets import pcap, pcapng
from tests.support.paths import CAPTURES, HARBOR, PETS, REAL_GAME
from tests.support.voyage import SHIPS, Sailor, packed, ship, voyage

BEFORE, SLOWER, OVERLAPPING = (CAPTURES / "compare" / f"{name}.pcap.gz" for name in ("before", "slower", "overlapping"))
DOCK = "SELECT * FROM ship WHERE dock = 1"


@pytest.fixture
def compared(cli, save):
    def run(before, after, *flags):
        paths = [save(each) if isinstance(each, list | bytes) else each for each in (before, after)]
        outcome = cli("compare", *paths, "--schema", HARBOR, "--json", *flags)
        assert outcome.status == any(each["worse"] for each in outcome.document["changes"])
        return outcome.document

    return run


def gist(document):
    verdicts = (("worse" if each["worse"] else "better" if each["better"] else "other") for each in document["changes"])
    return [(each["kind"], each["name"], verdict) for each, verdict in zip(document["changes"], verdicts, strict=True)]


def made_up(segments):
    """As `scrub` or `record` writes it, with no round trip to be seen."""
    return pcapng(segments, application=b"analyze (made-up TCP) scrub")


def test_a_real_slower_reducer_leads_with_both_figures(cli):
    outcome = cli("compare", BEFORE, SLOWER, "--schema", HARBOR)
    assert outcome.status == 1
    assert outcome.out.split("\n\n")[1].split("\n")[:2] == [
        "2 things got worse.",
        "  - A call to survey takes 115.0 ms, against 8.98 ms before: 13 times as long",
    ]


def test_real_overlapping_queries_are_named(compared):
    (change,) = compared(BEFORE, OVERLAPPING)["changes"]
    assert (change["kind"], change["name"], change["unit"]) == ("bytes", "ship", "bytes/s")
    assert 3.3 < change["after"] / change["before"] < 3.7
    assert f"`{DOCK}`" in change["message"]


@pytest.mark.parametrize(
    "knobs",
    [
        {"seconds": 30},
        {"clients": 5},
        {"clients": 2, "last_watcher": [SHIPS, DOCK]},
        {"ships": 36},
        {"survey": lambda number: 0.009},
        {"survey": lambda number: 0.4 if number == 3 else 0.003},
        {"queries": ["select  * from ship"]},
    ],
    ids=["longer", "more watchers", "another watcher", "tolerated", "unnoticed", "one slow call", "respelled"],
)
def test_these_are_no_change(compared, knobs):
    assert gist(compared(voyage(), voyage(seed=1, **knobs))) == []


@pytest.mark.parametrize(
    ("knobs", "kind", "name"),
    [
        ({"ships": 45}, "bytes", "ship"),
        ({"ticks": 8}, "bytes", "ship"),
        ({"queries": [SHIPS, DOCK]}, "bytes", "ship"),
        ({"survey": lambda number: 0.05}, "latency", "survey"),
        ({"fails": lambda number: number % 2 and "no map"}, "failures", "survey"),
    ],
)
def test_one_thing_gets_worse_and_the_other_way_round_better(compared, knobs, kind, name):
    assert gist(compared(voyage(), voyage(seed=1, **knobs))) == [(kind, name, "worse")]
    assert gist(compared(voyage(seed=1, **knobs), voyage())) == [(kind, name, "better")]


def test_the_rate_is_for_one_client_and_second(compared):
    (change,) = compared(voyage(clients=3), voyage(ships=60, seconds=16))["changes"]
    sizes = [len(pets.update(pets.change("ship", [ship(0)] * count, [ship(0)] * count))) - 1 for count in (30, 60)]
    assert (change["before"], change["after"]) == pytest.approx((sizes[0] * 40 / 9, sizes[1] * 80 / 17), rel=0.01)


def test_the_tolerance_is_the_users(compared):
    assert gist(compared(voyage(), voyage(ships=45), "--tolerance", "60%")) == []
    assert gist(compared(voyage(seconds=30), voyage(seconds=30, ships=36), "--tolerance", 10)) == [
        ("bytes", "ship", "worse")
    ]


def test_the_worst_comes_first(compared):
    after = voyage(ships=45, survey=lambda number: 0.08, fails=lambda number: number % 2 and "no map")
    assert [each[:2] for each in gist(compared(voyage(), after))] == [
        ("failures", "survey"),
        ("latency", "survey"),
        ("bytes", "ship"),
    ]


def test_a_slow_tail_counts_when_there_are_calls_enough(compared):
    after = voyage(seconds=40, survey=lambda number: 0.15 if number % 6 == 0 else 0.003)
    (change,) = compared(voyage(seconds=40), after)["changes"]
    assert change["worse"] and "one in twenty takes 15" in change["message"]


def test_too_few_samples_are_said_and_fail_nothing(cli, compared, save):
    before, after = voyage(calls=0.5), voyage(calls=0.5, survey=lambda number: 0.3)
    document = compared(before, after)
    assert (document["changes"], [each["name"] for each in document["undecided"]]) == ([], ["survey"])
    assert "too few samples for the time of survey" in cli("compare", save(before), save(after)).out


def test_one_crash_is_enough(compared):
    crash = b"\x00\x06" + pets.u32(1) + bytes(8) + b"\x03" + pets.sized("The instance encountered a fatal error.")
    before, after = (
        Sailor().ask(pets.call(1, b"", "idle"), answer).talk.segments for answer in (pets.committed(1), crash)
    )
    assert gist(compared(before, after)) == [("failures", "idle", "worse")]


def test_more_calls_are_said_first_and_explain_their_bytes(cli, compared, save):
    before, after = (voyage(ticks=0.01, calls=calls, moved_by_calls=True) for calls in (4, 12))
    assert {each[::2] for each in gist(compared(before, after))} == {("calls", "other"), ("bytes", "other")}
    assert cli("compare", save(before), save(after)).out.split("\n\n")[1].startswith("The two were played differently")
    assert ("bytes", "ship", "worse") in gist(
        compared(before, voyage(ticks=0.01, calls=12, moved_by_calls=True, ships=90))
    )


def test_more_calls_do_not_excuse_bytes_that_they_do_not_cause(compared):
    assert ("bytes", "ship", "worse") in gist(compared(voyage(), voyage(calls=12, ships=60)))


@pytest.mark.parametrize("written", [pcap, made_up])
def test_a_longer_round_trip_blames_no_reducer(compared, written):
    near, far = written(voyage(clients=4)), written(voyage(clients=4, round_trip=0.08))
    assert gist(compared(near, far)) == [("latency", "round trip", "other")]
    slower = written(voyage(clients=4, round_trip=0.08, survey=lambda number: 0.06))
    assert gist(compared(near, slower)) == [("latency", "survey", "worse"), ("latency", "round trip", "other")]


def test_the_jitter_of_a_longer_way_blames_no_reducer(compared):
    jittery = voyage(round_trip=0.1, survey=lambda number: 0.003 + number % 4 * 0.02)
    assert gist(compared(made_up(voyage()), made_up(jittery))) == [("latency", "round trip", "other")]


def test_compression_that_was_turned_off_is_named(compared):
    (change,) = compared(voyage(ships=60, pack=packed), voyage(ships=60))["changes"]
    assert change["worse"] and change["message"].endswith("Compression is now off.")


def test_a_larger_snapshot_is_worse_even_under_another_query(compared):
    before, after = (
        Sailor().subscribe(sql, rows=list(map(ship, range(count)))).talk.segments
        for sql, count in ((DOCK, 1000), (SHIPS, 4000))
    )
    (change,) = compared(before, after)["changes"]
    assert (change["name"], change["before"], change["after"]) == (SHIPS, 18_028, 72_028)


def test_findings_come_and_go(compared):
    healthy, faulty = CAPTURES / "lag" / "healthy.pcap.gz", CAPTURES / "lag" / "database-busy.pcap.gz"
    assert ("finding", "lag", "worse") in gist(compared(healthy, faulty))
    assert ("finding", "lag", "better") in gist(compared(faulty, healthy))


def test_lost_packets_are_held_against_no_reducer(compared):
    changes = gist(compared(CAPTURES / "lag" / "healthy.pcap.gz", CAPTURES / "lag" / "packet-loss.pcap.gz"))
    assert ("finding", "lag", "worse") in changes and ("latency", "sail", "other") in changes


def test_nothing_gets_better_by_nobody_getting_in(compared):
    refused = CAPTURES / "incidents" / "expired-token.pcap"
    assert gist(compared(REAL_GAME, refused)) == [("finding", "upgrade-refused", "worse")]


def test_each_recording_has_its_own_schema(cli, save):
    schema = json.loads(PETS.read_text())
    schema["typespace"]["types"][0]["Product"]["elements"].append(
        {"name": {"some": "age"}, "algebraic_type": {"U8": []}}
    )
    before, after = (save(pets.subscribed(pet=[pets.pet(1) + more])) for more in (b"", b"\x05"))
    editions = ["--schema", PETS, "--schema", save(json.dumps(schema), "new.json")]
    (change,) = cli("compare", before, after, *editions, "--json").document["changes"]
    assert (change["kind"], change["name"], change["worse"]) == ("schema", "pet", True)
    assert cli("compare", after, after, *editions, "--json").document["changes"] == []


@pytest.mark.parametrize(
    "name",
    [
        "harbor.pcap",
        "lag/server-down.pcap.gz",
        "lag/packet-loss.pcap.gz",
        "lag/outage-at-server.pcap.gz",
        "dialects/v2-deflate.pcap.gz",
        "browser/chromium.har.gz",
    ],
)
def test_a_recording_equals_itself_and_its_scrubbed_copy(cli, tmp_path, name):
    original, copy = CAPTURES / name, tmp_path / "copy.pcapng"
    cli("scrub", original, "-w", copy)
    for pair in ((original, original), (original, copy), (copy, original)):
        outcome = cli("compare", *pair, "--json")
        assert (outcome.status, outcome.document["changes"]) == (0, [])


def test_the_page_pairs_its_bars_and_keeps_text_inert(cli, save, tmp_path):
    after = save(voyage(fails=lambda number: f"<script>{pets.TOKEN}"))
    assert cli("compare", save(voyage()), after, "--output", tmp_path / "page.html").status == 1
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "&lt;script&gt;&lt;redacted&gt;" in page and "<script" not in page
    assert '<i class="before" style="width: 0%">' in page and '<i class="after" style="width: 100%">' in page


def test_a_recording_with_no_traffic_passes_no_gate(cli, save):
    outcome = cli("compare", REAL_GAME, save([], "empty.pcap"))
    assert outcome.status == 2 and "empty.pcap: it has no SpacetimeDB traffic to compare" in outcome.err


@pytest.mark.parametrize("arguments", [[REAL_GAME], [REAL_GAME] * 3, [REAL_GAME, REAL_GAME, "--tolerance", "nan"]])
def test_wrong_usage(cli, arguments):
    assert cli("compare", *arguments).status == 2


def test_two_runs_given_to_the_report_lead_to_compare_and_a_ring_of_files_does_not(cli, save):
    assert "analyze compare" in cli(BEFORE, SLOWER).err
    segments = voyage(clients=2)
    assert cli(save(segments[:50]), save(segments[50:])).err == ""


def test_the_tests_of_chance_match_their_tables():
    assert rank_score(Counter(range(5)), Counter(range(5, 10))) == pytest.approx(2.611, abs=0.001)
    assert rank_score(Counter({1: 9}), Counter({1: 4})) == 0
    assert is_likelier(5, 5, 0, 5) and not is_likelier(4, 4, 0, 4)  # 1 in 252, and 1 in 70
