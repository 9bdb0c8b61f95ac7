"""The official client's recordings, against what the stand-in server logged and the client cached."""

import gzip
import json
from collections import Counter

import pytest

from tests.support.paths import ARENA, ARENA_V9, CAPTURES, DATA

RECORDINGS = {
    "arena": ("arena.pcap", ARENA),
    "v3": ("dialects/v3.pcap.gz", ARENA),
    "v1": ("dialects/v1.pcap.gz", ARENA_V9),
}


def multiset(values):
    return Counter(json.dumps(json.loads(json.dumps(value), parse_float=_number), sort_keys=True) for value in values)


def _number(text):
    return int(float(text)) if float(text).is_integer() else float(text)


def truth(name):
    return json.loads(gzip.decompress((DATA / f"{name}.truth.json.gz").read_bytes()))["connections"]


def ask(cli, command, name):
    capture, schema = RECORDINGS[name]
    return cli(command, CAPTURES / capture, "--schema", schema, "--json")


@pytest.mark.parametrize("name", RECORDINGS)
def test_messages_calls_and_rows(cli, name):
    messages, calls, rows = (ask(cli, command, name).records for command in ("messages", "calls", "rows"))
    for number, expected in enumerate(truth(name)):
        for direction, types in expected["messages"].items():
            assert [
                each["type"] for each in messages if (each["connection"], each["direction"]) == (number, direction)
            ] == types
        made = [
            {key: each[key] for key in ("reducer", "args", "outcome")} for each in calls if each["connection"] == number
        ]
        assert multiset(made) == multiset(expected["calls"])
        sent = [
            {"table": each["table"], "op": op, "row": each[key]}
            for each in rows
            if each["connection"] == number
            for op, key in ([("delete", "old"), ("insert", "row")] if each["op"] == "update" else [(each["op"], "row")])
        ]
        assert multiset(sent) == multiset(expected["rows"])


@pytest.mark.parametrize("name", ["arena", "v3"])
def test_the_replayed_cache_is_the_clients_own(cli, name):
    state = ask(cli, "state", name).document
    for number, expected in enumerate(truth(name)):
        for table, rows in expected["cache"].items():
            assert multiset(state[str(number)].get(table, [])) == multiset(rows)
