import json
import zipfile

import pytest

from tests.support.paths import DATA, PETS

LOGS = DATA / "logs"
SAID = [{"text": f"hi {number}"} for number in (2, 3, 4)]


def edited(save, name, change, **layout):
    document = json.loads((LOGS / name).read_text("utf-8"))
    change(document["log"])
    return save(json.dumps(document, **layout), "edited.har")


def causes(cli, path):
    return [each for each in cli(path, "--json").document["causes"] if each["severity"] != "note"]


@pytest.fixture
def unpacked(tmp_path):
    with zipfile.ZipFile(LOGS / "playwright-minimal.zip") as archive:
        archive.extractall(tmp_path / "unpacked")
    return tmp_path / "unpacked"


def test_times_are_milliseconds(cli):
    (call,) = cli("calls", LOGS / "playwright.har", "--schema", PETS, "--json").records
    assert (call["time"], call["args"]["id"], call["latency_ms"]) == ("2026-12-21T04:55:51.600231Z", 1, 1.616)


@pytest.mark.parametrize("sort_keys", [False, True], ids=["start first", "start last"])
def test_untimed_messages_bear_the_start_of_their_socket(cli, save, sort_keys):
    def untime(log):
        for message in log["entries"][1]["_webSocketMessages"]:
            message["time"] = -1

    records = cli("messages", edited(save, "playwright.har", untime, sort_keys=sort_keys), "--json").records
    assert [each["type"] for each in records[:3]] == ["InitialConnection", "Subscribe", "SubscribeApplied"]
    assert [each["time"] for each in records] == ["2026-12-21T04:55:51.589000Z"] * 5


def test_the_minimal_mode_has_attached_messages_and_schema_but_no_latency(cli, unpacked):
    calls = cli("calls", unpacked / "har.har", "--json").records
    assert [(each["args"], each["outcome"], each["latency_ms"]) for each in calls] == [
        (args, "committed", None) for args in SAID
    ]
    report = cli(unpacked / "har.har", "--json").document
    assert (report["headline"], report["slowest_calls"], "times" in report["capture"]["hides"]) == (None, [], True)
    assert set(report["reducers"]["say"]["latency_ms"].values()) == {None}
    assert (report["subscriptions"][0]["latency_ms"], report["connections"][-1]["connect_ms"]) == (None, None)
    assert "No trouble found" in cli(unpacked / "har.har").out


def test_a_missing_attachment_is_named(cli, unpacked):
    (messages,) = unpacked.glob("*.jsonl")
    messages.unlink()
    (cause,) = causes(cli, unpacked / "har.har")
    assert cause["code"] == "capture-gap" and f"{messages.name}, which is not beside the HAR" in cause["message"]
    assert "damaged" not in cause["title"] and "Keep the files" in cause["advice"]


def test_an_attachment_outside_the_folder_is_not_read(cli, unpacked):
    (messages,), har = unpacked.glob("*.jsonl"), unpacked / "har.har"
    messages.rename(unpacked.parent / messages.name)
    har.write_text(har.read_text("utf-8").replace(messages.name, f"../{messages.name}"), "utf-8")
    assert cli(har, "--json").document["messages"] == {}


def test_a_damaged_line_costs_one_message(cli, unpacked):
    (messages,) = unpacked.glob("*.jsonl")
    messages.write_bytes(messages.read_bytes()[:-20])
    assert sum(cli(unpacked / "har.har", "--json").document["messages"].values()) == 8
    assert f"line 9 of {messages.name}" in causes(cli, unpacked / "har.har")[0]["message"]


@pytest.mark.parametrize("status", [401, 404])
def test_a_refusal_has_its_status(cli, status):
    (cause,) = causes(cli, LOGS / f"playwright-{status}.har")
    assert cause["code"] == "upgrade-refused" and f"HTTP {status}" in cause["message"]


@pytest.mark.parametrize(
    ("error", "codes"),
    [
        ("Error in connection establishment: net::ERR_CONNECTION_REFUSED", ["connect-failed"]),
        ("Error in connection establishment: net::ERR_SSL_PROTOCOL_ERROR", ["tls-failed"]),
        ("Error in connection establishment: net::ERR_SOCKET_NOT_CONNECTED", ["upgrade-refused"]),
    ],
)
def test_a_socket_that_never_connected(cli, save, error, codes):
    def fail(log):
        log["entries"][1]["request"] |= {"headers": [], "headersSize": -1}
        log["entries"][1]["response"]["_failureText"] = error

    assert [each["code"] for each in causes(cli, edited(save, "playwright-404.har", fail))] == codes


def test_a_socket_that_failed_while_open(cli, save):
    def fail(log):
        log["entries"][1]["response"]["_failureText"] = "Invalid frame header"

    (cause,) = causes(cli, edited(save, "playwright.har", fail))
    assert cause["code"] == "abrupt-close" and "Invalid frame header" in cause["message"]


def test_an_old_playwright_is_named_as_the_reason_for_no_socket(cli, save):
    def age(log):
        log["creator"]["version"] = "1.60.0"
        del log["entries"][1]

    assert "Playwright before 1.61" in causes(cli, edited(save, "playwright.har", age))[0]["message"]
