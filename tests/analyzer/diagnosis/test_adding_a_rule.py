"""A rule in the list is known to every command, with no other wiring."""

import json
import subprocess
import sys

import pytest

from tests.analyzer.diagnosis.props import ALL_PETS, greeted
from tests.support import logs, pets
from tests.support.packets import C2S, S2C
from tests.support.paths import ROOT

REQUEST, REFUSAL = pets.subscribe_batch(1, {1: ALL_PETS}), pets.batch_applied(1, {1: "no"})


def with_toy(*arguments):
    command = [sys.executable, "-m", "tests.analyzer.diagnosis.toy_rule", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")


@pytest.fixture
def capture(save):
    return save(greeted().client(REQUEST).server(REFUSAL))


def test_it_leads_the_report_and_fails_the_gate(capture):
    done = with_toy(capture, "--fail-on", "error")
    assert "The server is in a mood.\n  Seen   It sulked at a query, in packet 8." in done.stdout
    assert "  Do     Bring it tea.\n  More   analyze explain server-sulks\n" in done.stdout
    assert (done.returncode, "--fail-on error: server-sulks" in done.stderr) == (1, True)


def test_it_can_be_ignored(capture):
    assert with_toy(capture, "--fail-on", "error", "--ignore", "server-sulks").returncode == 0


def test_a_filter_finds_its_message(capture):
    done = with_toy("messages", capture, "-Y", 'finding == "server-sulks"', "-e", "type")
    assert done.stdout.splitlines() == ["SubscribeBatchApplied", "(finding)", "(finding)"]


def test_it_is_explained():
    assert "How it is recognised\n  It says no.\n" in with_toy("explain", "server-sulks").stdout


def test_each_hook_is_passed_over_without_its_evidence(capture, save):
    har = save(logs.har([logs.socket([(S2C, pets.greeting("")), (C2S, REQUEST), (S2C, REFUSAL)])]))
    counts = [json.loads(with_toy(path, "--json").stdout)["finding_counts"] for path in (capture, har)]
    assert counts == [{"server-sulks": 3, "subscription-error": 1}, {"subscription-error": 1}]
