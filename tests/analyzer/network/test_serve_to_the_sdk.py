"""The official TypeScript client, from npm, against a recording of a real server."""

import json
import os
import shutil
import struct
import subprocess

import pytest

from dissectors.core.tokens import is_stand_in
from tests.support.paths import CAPTURES, HARBOR, ROOT
from tests.support.recorder import PATIENCE
from tests.support.served import Served

RECORDING = CAPTURES / "real" / "typescript.pcap.gz"
PACKAGES = ("spacetimedb@2.8.3", "undici@6")


@pytest.fixture
def client_program(pytestconfig):
    """The packages stay in pytest's cache for the next run."""
    folder = pytestconfig.cache.mkdir("typescript-sdk")
    if not (folder / "node_modules" / ".package-lock.json").exists():
        flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--fetch-retries=0", "--fetch-timeout=20000"]
        command = [shutil.which("npm"), "install", "--prefix", folder, *flags, *PACKAGES]
        if subprocess.run(command, capture_output=True, timeout=PATIENCE).returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("npm could not install the SDK")
    return shutil.copy(ROOT / "tests" / "support" / "harbor_client.mjs", folder)


def comparable(cache):
    text = json.dumps({name: rows for name, rows in cache.items() if rows})
    as_f32 = json.loads(text, parse_float=as_single, parse_int=as_single)
    return {name: sorted(map(json.dumps, rows)) for name, rows in as_f32.items()}


def as_single(digits):
    return struct.unpack("f", struct.pack("f", float(digits)))[0] + 0.0


@pytest.mark.needs("node")
@pytest.mark.needs("npm")
def test_the_cache_ends_as_analyze_state_has_it(cli, closed_later, client_program):
    reading = RECORDING, "--schema", HARBOR, "--connection", 1, "--json"
    queries = [each["body"]["query_strings"] for each in cli("messages", *reading, "-Y", 'type == "Subscribe"').records]
    sinks = [each for each in cli("calls", *reading).records if each["reducer"] == "sink"]
    served = closed_later(Served(RECORDING, 1))
    plan = {"url": served.url, "subscriptions": queries, "sinks": [], "last_words": "roll call"}
    plans = [
        plan | {"compression": "gzip"},
        plan | {"compression": "none", "token": "a-saved-token", "sinks": [each["args"]["id"] for each in sinks]},
        plan | {"compression": "gzip", "token": "a-saved-token", "subscriptions": [["SELECT * FROM tide"], queries[0]]},
    ]
    ran = subprocess.run(["node", client_program, json.dumps(plans)], capture_output=True, timeout=PATIENCE)
    assert (ran.returncode, ran.stderr) == (0, b"")
    *chatter, last = ran.stdout.decode().splitlines()
    assert [line for line in chatter if "Connecting" not in line] == []
    players = json.loads(last)
    for player in players:
        assert comparable(player["cache"]) == comparable(cli("state", *reading).document["1"])
        assert player["identity"] == "c200f8a45cad2f75108b19aae7c1638705e5371cf088f5cb77ca7cc381fd0d04"
        assert player["idled"] == "analyze serve: the recording has no call to idle"
    assert is_stand_in(players[0]["token"])
    assert players[1]["sunk"] == ["committed"] * 4
    assert players[2]["subscribed"] == [
        "analyze serve: the recording has no subscription to `SELECT * FROM tide`",
        "applied",
    ]
