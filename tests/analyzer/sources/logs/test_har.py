import json

import pytest

import analyzer
from tests.support import logs, pets
from tests.support.packets import C2S, S2C
from tests.support.reading import codes, finding, report, said


def test_sockets_are_merged_in_time_order_across_entries_and_files(save):
    first, second = (logs.socket(logs.busy_messages(3), time=logs.BEGIN + delay) for delay in (0, 0.0025))
    for paths in ([save(logs.har([second, first]))], [save(logs.har([each])) for each in (second, first)]):
        found = list(analyzer.messages(paths))
        assert [each.connection for each in found[:5]] == [0, 0, 0, 1, 0]
        assert [each.time for each in found] == sorted(each.time for each in found)


def test_nothing_is_claimed_that_a_har_cannot_show(cli, save):
    reloaded = logs.socket(list(logs.busy_messages(0))[:2])  # its subscription was never answered
    quiet = logs.socket([*logs.busy_messages(0), (100, S2C, pets.update())], time=logs.BEGIN + 1)
    path = save(logs.har([reloaded, quiet]))
    assert codes(path) == {}
    for each in report(path)["connections"]:
        assert (each["client"], each["server"], each["ended"], each["control_frames"]) == (
            None,
            "localhost:3000",
            None,
            None,
        )
    assert "how it ended is not recorded" in cli(path).out


@pytest.mark.parametrize(
    ("creator", "says"), [("Firefox", "Firefox"), ("WebKit Web Inspector", "Safari"), ("x", "leaves")]
)
def test_a_har_that_leaves_messages_out_says_so(cli, save, creator, says):
    document = json.loads(logs.har(logs.game(), creator))
    del document["log"]["entries"][1]["_webSocketMessages"]
    path = save(json.dumps(document))
    assert codes(path) == {"no-traffic": 1} and says in said(path, "no-traffic")
    assert "tcpdump" not in cli(path).out


@pytest.mark.parametrize(("creator", "says"), [("WebInspector", "reload"), ("mitmproxy", "still open")])
def test_a_har_with_no_socket_says_why(cli, save, creator, says):
    for exchanges in ([], logs.game()[:1]):
        path = save(logs.har(exchanges, creator))
        assert says in said(path, "no-traffic") and "tcpdump" not in cli(path).out


@pytest.mark.parametrize(
    ("error", "code", "says"),
    [
        ("Error during WebSocket handshake: Unexpected response code: 404", "upgrade-refused", "server or a proxy"),
        (
            "Error during WebSocket handshake: Unexpected response code: 200",
            "upgrade-refused",
            "other than SpacetimeDB",
        ),
        ("Error during WebSocket handshake: 'Upgrade' header is missing", "upgrade-refused", "header is missing"),
        ("Error in connection establishment: net::ERR_CONNECTION_REFUSED", "connect-failed", "Nothing accepts"),
        (
            "Error in connection establishment: net::ERR_CERT_AUTHORITY_INVALID",
            "tls-failed",
            "refused the server's certificate",
        ),
    ],
)
def test_the_browsers_error_names_the_cause(save, error, code, says):
    other_site = logs.Exchange("http://cdn.example:3000/a.js", logs.BEGIN + 1, body=b"1")
    path = save(logs.har([*logs.refused(error), other_site]))
    assert codes(path) == {code: 1} and says in said(path, code)


def test_an_attempt_that_the_page_gave_up_or_repeated_is_no_alarm(save):
    for error in ("WebSocket is closed before the connection is established.", "net::ERR_CONNECTION_REFUSED"):
        later = logs.socket(logs.busy_messages(1), time=logs.BEGIN + 20)
        assert codes(save(logs.har([*logs.refused(error), later]))) == {}


def test_chromium_gives_no_date_to_a_socket_that_never_connected(save):
    (failed,) = logs.refused("Error in connection establishment: net::ERR_CONNECTION_REFUSED")
    failed.time = -1
    assert finding(save(logs.har([failed])), "connect-failed")["severity"] == "error"
    path = save(logs.har([failed, *logs.game()]))
    assert finding(path, "connect-failed")["severity"] == "note" and report(path)["capture"]["duration_s"] < 2


def test_calls_and_refusals_over_http(save):
    call = logs.Exchange("http://localhost:3000/v1/database/pets/call/name_pet", method="POST", sent=b"[]", status=530)
    token = logs.Exchange(logs.game()[0].url, method="POST", status=401, body=b"Invalid token")
    path = save(logs.har([call, token]))
    assert report(path)["reducers"]["name_pet"]["failed"] == 1 and "401" in said(path, "http-error")


@pytest.mark.parametrize("change", [{"data": "%%%"}, {"time": "soon"}, {"opcode": [2]}, {"type": None}])
def test_a_damaged_message_is_placed_and_raises_no_other_alarm(save, change):
    document = json.loads(logs.har(logs.game()))
    document["log"]["entries"][1]["_webSocketMessages"][3] |= change
    path = save(json.dumps(document))
    assert codes(path) == {"capture-gap": 1} and "entry 2, message 4" in said(path, "capture-gap")


def test_damaged_json_and_entries_are_placed(save):
    text = logs.har(logs.game()).decode()
    line = text[: text.index('"opcode"')].count("\n") + 1
    assert f"line {line}, column" in said(save(text.replace('"opcode"', "opcode")), "capture-cut")
    undated = save(text.replace('"startedDateTime": "', '"startedDateTime": "on ', 1))
    assert "entry 1" in said(undated, "unread-packets")


def test_values_far_larger_than_one_read(save):
    download = logs.Exchange("http://localhost:5173/game.wasm", body=bytes(2_000_000))
    text = json.dumps({"padding": 'é\\"]}' * 150_000})
    path = save(
        logs.har([download, logs.Exchange("ws://localhost:5173/", status=101, messages=[(0, C2S, text)]), *logs.game()])
    )
    assert codes(path) == {} and max(each["bytes"]["c2s"] for each in report(path)["connections"]) == len(text)
