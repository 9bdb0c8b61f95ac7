"""Compares a scrubbed copy with its original."""

import json
from collections import defaultdict

from tests.support.paths import PETS

OTHER_JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJib2IifQ.c2lnbmVkLWJ5LWJvYg"
MAY_DIFFER = {"packet", "connection", "wire_size", "answers", "acked_ms", "findings", "time_relative"}


def listing(cli, command, *arguments):
    """The lines of each connection and direction."""
    streams = defaultdict(list)
    for line in cli(command, *arguments, "--json").records:
        kept = {key: value for key, value in line.items() if key not in MAY_DIFFER}
        kept["faults"] = [
            (each["code"], each["path"], each["offset"])
            for each in line.get("findings", ())
            if each["group"] == "malformed"
        ]
        streams[line["connection"], line.get("direction")].append(json.dumps(kept))
    return sorted(streams.values())


def codes(cli, *arguments):
    return set(cli(*arguments, "--json").document["finding_counts"])


def everything_in(cli, path):
    """Its bytes, and what they inflate to."""
    shown = cli("messages", path, "--schema", PETS, "--show-secrets", "--control", "-V", "-x").out
    return path.read_bytes() + shown.encode()


def assert_reads_alike(cli, original, copy, *flags):
    for command in ("messages", "calls", "rows"):
        assert listing(cli, command, copy, *flags) == listing(cli, command, original, *flags)
