"""Real browsers and proxies, against the server's own log: captures/README.md says where each comes from."""

import gzip
import json

import pytest

from tests.dissectors.protocols.spacetimedb.test_recordings import multiset
from tests.support.paths import ARENA, CAPTURES, DATA
from tests.support.reading import report

ANSWERS = {
    "chromium.har.gz": "chromium",
    "chromium.netlog.json.gz": "chromium",
    "mitmproxy.flows": "mitmproxy",
    "firefox-haproxy.pcap.gz": "firefox-haproxy",
}


@pytest.mark.parametrize("name", ANSWERS)
def test_messages_calls_and_caches_are_those_that_the_server_logged(cli, name):
    options = [CAPTURES / "browser" / name, "--keylog", CAPTURES / "browser" / "firefox-haproxy.keylog", "--json"]
    document, state = (cli(command, *options).document for command in ("report", "state"))
    messages, calls = (cli(command, *options).records for command in ("messages", "calls"))
    assert document["verdict"] and {each["code"] for each in document["findings"] if each["severity"] != "note"} <= {
        "subscription-error"  # the client makes one on purpose
    }
    numbers = {each["connection_id"]: each["id"] for each in document["connections"]}
    truth = json.loads(gzip.decompress((DATA / f"{ANSWERS[name]}.truth.json.gz").read_bytes()))["connections"]
    assert truth
    for expected in truth:
        number = numbers[expected["connection_id"]]
        for direction, types in expected["messages"].items():
            own = [each for each in messages if (each["connection"], each["direction"]) == (number, direction)]
            assert [each["type"] for each in own] == types
        made = [each for each in calls if each["connection"] == number]
        assert multiset({key: each[key] for key in ("reducer", "args", "outcome")} for each in made) == multiset(
            expected["calls"]
        )
        for table, rows in expected.get("cache", {}).items():
            assert multiset(state[str(number)].get(table, [])) == multiset(rows)


@pytest.mark.parametrize("name", ["encrypted-client-hello", "early-data-refused", "cbc"])
def test_real_tls_libraries(name):
    document = report(CAPTURES / "tls" / f"{name}.pcap.gz", ARENA, keylog=CAPTURES / "tls" / f"{name}.keylog")
    assert (document["reducers"]["move_entity"]["calls"], document["messages"]["InitialConnection"]) == (6, 1)
    assert not {"tls-no-key", "bad-frame"} & set(document["finding_counts"])
