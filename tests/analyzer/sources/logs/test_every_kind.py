"""What must hold for every kind of recording alike."""

import gzip
import json
import subprocess
import sys

import lz4.frame
import pytest

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from dissectors.core.exchanges import Observer
from tests.support import http2, logs, pets
from tests.support.conversation import http_request, http_response
from tests.support.packets import C2S, S2C, Tcp, in_time_order, pcap
from tests.support.paths import GAME, PETS
from tests.support.reading import codes, contents, finding, report


def _with_schema_later():
    talk = pets.busy().close()
    fetch = Tcp(("127.0.0.1", 50001), time=talk.link.time + 5000).connect()
    fetch.send(C2S, http_request("GET", "/v1/database/pets/schema?version=10"))
    return in_time_order(talk, fetch.send(S2C, http_response(200, PETS.read_bytes())))


def _http2():
    peers = http2.Peers()
    pets.busy(peers.stream()).close()
    return peers.exchange("GET", "/v1/database/pets/schema?version=10", PETS.read_bytes()).segments


_LOGGED = [*logs.game(), logs.Exchange(logs.SCHEMA_URL, logs.BEGIN + 5, body=PETS.read_bytes())]
# One game, and then its schema.
KINDS = {
    "har": logs.har(_LOGGED),
    "mitmproxy": logs.flows(reversed(_LOGGED)),
    "netlog": logs.netlog(_with_schema_later(), tls=True),
    "netlog of HTTP/2": logs.netlog(_http2()),
    "pcap of HTTP/2": pcap(_http2()),
}
LOGS = ["har", "mitmproxy", "netlog"]
every_kind, every_log = pytest.mark.parametrize("kind", KINDS), pytest.mark.parametrize("kind", LOGS)


@pytest.fixture
def expected(save):
    return contents(save(pets.busy()))


@every_kind
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lz4.frame.compress])
def test_it_is_found_by_content_and_its_schema_applies(save, expected, kind, pack):
    path = save(pack(KINDS[kind]), "nameless")
    assert contents(path, schema=()) == expected
    document = report(path, schema=())
    assert (document["capture"]["source"], document["headline"]) == (kind.split()[0], None)
    assert "every row fits" in document["verdict"]


@every_log
def test_standard_input(kind):
    command = [sys.executable, "-m", "analyzer", "-", "--json"]
    done = subprocess.run(command, input=gzip.compress(KINDS[kind]), capture_output=True, check=True)
    assert json.loads(done.stdout)["tables"]["pet"]["inserted"] == 12


def test_a_pipe_is_not_waited_for_until_the_run():
    script = "from analyzer.analysis import *; Analysis(['-'], Options()); print('ready')"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.wait(60)
        assert process.stdout.read().strip() == b"ready"


@every_kind
def test_raw_messages_control_frames_and_tokens(cli, save, kind):
    path = save(KINDS[kind])
    raw = cli("messages", path, "--raw", "--json").records
    assert [each["payload"] for each in raw] == [payload.hex() for _, payload in logs.busy_messages()]
    assert ("Close" in cli("messages", path, "--control").out) == (kind != "har")
    for command in (["report"], ["report", "--json"], ["messages", "-V", "-x"], ["messages", "--json"]):
        assert pets.TOKEN[:12] not in cli(*command, path).out


@every_kind
def test_an_extra_observer_sees_each_exchange_once(save, kind):
    seen = []

    class Listener(Observer):
        def wants_body(self, request, message):
            return True

        def response(self, request, response):
            seen.append((request.method, request.target.partition("?")[0], response.status, response.body or b""))

    Analysis([str(save(KINDS[kind]))], Options(), observers=[lambda scope: Listener()]).run()
    assert seen[-2:] == [
        ("GET", "/v1/database/pets/subscribe", 101, b""),
        ("GET", "/v1/database/pets/schema", 200, PETS.read_bytes()),
    ]
    assert len(seen) == len(set(seen))


@every_log
def test_a_file_cut_anywhere_gives_what_it_holds_and_says_so(save, expected, kind):
    whole, counts = {"har": logs.har, "mitmproxy": logs.flows}.get(kind, lambda _: KINDS[kind])(logs.game()), []
    for size in range(400, min(len(whole) - 3, 14_000), 331):
        path = save(whole[:size])
        found = contents(path)
        assert all(part == full[: len(part)] for part, full in zip(found, expected, strict=True))
        assert str(path) in finding(path, "capture-cut")["message"]
        assert set(codes(path)) <= {"capture-cut", "no-handshake", "unanswered-call", "partial-message"}
        counts.append(sum(map(len, found)))
    assert counts == sorted(counts) and counts[-1] > 15


@every_log
def test_a_message_over_the_limit_is_named_and_the_rest_is_read(cli, save, kind):
    outcome = cli(save(KINDS[kind]), "--schema", PETS, "--max-message-size", 200, "--json").document
    assert "--max-message-size" in outcome["headline"]["advice"] and outcome["verdict"] is None
    assert 0 < outcome["reducers"]["name_pet"]["committed"] < 12


@every_log
def test_it_shows_no_tcp_and_commands_that_need_packets_say_so(cli, save, tmp_path, kind):
    path = save(KINDS[kind])
    assert {(each["tcp"], each["tcp_stream"]) for each in report(path)["connections"]} == {(None, None)}
    for command in (["annotate", path, "-w", tmp_path / "out"], [path, "--engine", "tshark"]):
        outcome = cli(*command)
        assert (outcome.status, outcome.err.count("\n")) == (2, 1) and "has no packets" in outcome.err
    assert not (tmp_path / "out").exists()
    assert len(cli("messages", path, "-c", 9).lines) < len(cli("messages", path).lines)


@pytest.mark.parametrize("kind", ["har", "netlog"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_json_as_people_save_it_again(save, expected, kind, encoding):
    document = json.loads(KINDS[kind], object_pairs_hook=lambda pairs: dict(reversed(pairs)))
    for text in (json.dumps(document, separators=",:"), json.dumps(document, indent="\t").replace("\n", "\r\n")):
        path = save(text.encode(encoding))
        assert (contents(path, schema=()), codes(path)) == (expected, {})


def test_mixed_kinds_and_a_key_log_are_named(cli, save):
    mixed = cli(GAME, save(KINDS["har"]))
    assert mixed.status == 2 and "a packet capture and" in mixed.err and "is a HAR file" in mixed.err
    log = f"# a comment\r\nCLIENT_RANDOM {'0' * 64} {'1' * 96}\r\n"
    for encoding in ("utf-8", "utf-16"):
        assert "this is a TLS key log" in cli(save(log.encode(encoding))).err
    assert "a schema goes after --schema" in cli(PETS).err
