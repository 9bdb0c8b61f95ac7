"""Recordings, against answers from elsewhere: captures/README.md says where each comes from."""

import gzip
import json
import struct
from collections import Counter

import pytest

from tests.support.paths import ARENA, ARENA_V9, CAPTURES, DATA, HARBOR, HARBOR_1_12

RECORDINGS = {
    "arena": ("arena.pcap", ARENA),
    "v3": ("dialects/v3.pcap.gz", ARENA),
    "v1": ("dialects/v1.pcap.gz", ARENA_V9),
    "harbor": ("harbor.pcap", HARBOR),
    "typescript": ("real/typescript.pcap.gz", HARBOR),
    "1.12-v1": ("real/1.12-v1.pcap.gz", HARBOR_1_12),
    "1.12-v1-json": ("real/1.12-v1-json.pcap.gz", HARBOR_1_12),
    "batch": ("dialects/subscribe-batch.pcap", HARBOR),
}


def multiset(values):
    return Counter(json.dumps(json.loads(json.dumps(value), parse_float=_number), sort_keys=True) for value in values)


def _number(text):
    """An f32 may be written short or widened."""
    number = struct.unpack("f", struct.pack("f", float(text)))[0] if abs(float(text)) < 1e38 else float(text)
    return int(number) if number.is_integer() else number


def truth(cli, name):
    """Each connection's number, with what is expected of it."""
    numbers = {
        int(each["client"].rpartition(":")[2]): each["id"] for each in ask(cli, "report", name).document["connections"]
    }
    connections = json.loads(gzip.decompress((DATA / f"{name}.truth.json.gz").read_bytes()))["connections"]
    return [(numbers[each["client_port"]], each) for each in connections]


def ask(cli, command, name):
    capture, schema = RECORDINGS[name]
    return cli(command, CAPTURES / capture, "--schema", schema, "--json")


@pytest.mark.parametrize("name", RECORDINGS)
def test_messages_calls_and_rows(cli, name):
    messages, calls, rows = (ask(cli, command, name).records for command in ("messages", "calls", "rows"))
    for number, expected in truth(cli, name):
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


@pytest.mark.parametrize("name", ["arena", "v3", "harbor", "1.12-v1", "1.12-v1-json", "batch"])
def test_the_replayed_cache_is_the_one_that_was_recorded(cli, name):
    state = ask(cli, "state", name).document
    for number, expected in truth(cli, name):
        for table, rows in expected["cache"].items():
            assert multiset(state[str(number)].get(table, [])) == multiset(rows)
