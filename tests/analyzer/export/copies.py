"""Compares a scrubbed copy with its original."""

import json
from collections import defaultdict

from analyzer.cli import report
from analyzer.cli.session import CommandRun
from analyzer.report.listings.changes import row_changes, with_counted_rows
from analyzer.report.listings.records import finished_calls
from dissectors.core.events import WireMessage
from tests.support.paths import PETS

OTHER_JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJib2IifQ.c2lnbmVkLWJ5LWJvYg"
MAY_DIFFER = {"packet", "connection", "wire_size", "answers", "acked_ms", "findings", "time_relative"}


def read(*arguments):
    """What `messages`, `calls` and `rows` list, and the codes of the findings, from one pass."""
    run = CommandRun(report.command.make_context("report", list(map(str, arguments))).params)
    events, records = list(run.analysis.events()), run.records
    messages = [each for each in events if type(each) is WireMessage]
    listings = (
        map(records.message, messages),
        map(records.call, finished_calls(events, observed=False)),
        (records.row(each, row) for each in with_counted_rows(messages) for row in row_changes(each)),
    )
    return list(map(by_stream, listings)), set(run.analysis.summary.log.counts)


def by_stream(lines):
    """The lines of each connection and direction."""
    streams = defaultdict(list)
    for line in lines:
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


def assert_reads_alike(original, copy, *flags):
    """Returns the codes of each."""
    (listed, found), (copied, found_in_copy) = read(original, *flags), read(copy, *flags)
    assert copied == listed
    return found, found_in_copy
