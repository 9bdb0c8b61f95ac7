"""What a new user, a Wireshark user and a CI job try first."""

import base64
import errno
import gzip
import io
import os
import pickle
import signal
import subprocess
import sys
import types

import pytest

import analyzer
from analyzer.cli import output, system
from tests.support import pets
from tests.support.conversation import Conversation, http_response, upgrade_request
from tests.support.game import Game
from tests.support.packets import C2S, S2C, Tcp, pcap, pcap_header
from tests.support.paths import CAPTURES, HARBOR, PETS, REAL_GAME, ROOT
from tests.support.pets import bowl, pet

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, modes or descriptors")
KEY_LOG = f"CLIENT_RANDOM {'ab' * 32} {'cd' * 48}\n"


@pytest.fixture
def game(save):
    return save(pets.busy(calls=2).close())


def started(*arguments, **more):
    return subprocess.Popen([sys.executable, "-m", "analyzer", *map(str, arguments)], cwd=ROOT, **more)


@pytest.mark.parametrize(
    "command", [["html", "--output"], ["rows", "--output"], ["check", "--junit"], ["annotate", "-w"], ["scrub", "-w"]]
)
@pytest.mark.parametrize(
    "content",
    [
        pcap_header(),
        gzip.compress(pcap_header()),
        b'{"log": {"version": "1.2", "entries": []}}',
        KEY_LOG,
        PETS.read_text("utf-8").encode("utf-16"),
    ],
    ids=["pcap", "gzip", "har", "key log", "schema"],
)
def test_no_output_replaces_a_capture_schema_or_key_log(cli, save, game, command, content):
    precious = save(content, "precious")
    before = precious.read_bytes()
    outcome = cli(*command, precious, game)
    assert (outcome.status, outcome.out, precious.read_bytes()) == (2, "", before)
    assert "which no output replaces" in outcome.err


@pytest.mark.parametrize("command", [["html", "--output"], ["report", "--json", "--output"], ["annotate", "-w"]])
def test_an_earlier_output_is_replaced(cli, game, tmp_path, command):
    assert [cli(*command, tmp_path / "out", game).status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("command", [["html", "--output"], ["check", "--junit"]])
def test_a_missing_folder_is_found_before_the_work(cli, tmp_path, command):
    outcome = cli(*command, tmp_path / "nowhere" / "out", tmp_path / "missing.pcap")
    assert (outcome.status, outcome.out, "there is no folder" in outcome.err) == (2, "", True)


@posix
def test_a_private_capture_stays_private(cli, game, tmp_path):
    game.chmod(0o600)
    cli("annotate", game, "-w", tmp_path / "copy.pcapng")
    assert (tmp_path / "copy.pcapng").stat().st_mode & 0o777 == 0o600


@posix
def test_termination_leaves_no_draft(tmp_path):
    with started("rows", "-", "--output", tmp_path / "out", stdin=subprocess.PIPE) as process:
        process.stdin.write(pcap(pets.busy(calls=1).segments * 200))  # more than a pipe holds, so it is being read
        process.stdin.flush()
        assert list(tmp_path.iterdir())
        process.terminate()
        assert (process.wait(), list(tmp_path.iterdir())) == (128 + signal.SIGTERM, [])


def test_output_is_utf_8(cli, save, tmp_path):
    cli("rows", save(pets.subscribed(pet=[pet(1, "Žofka")])), "--schema", PETS, "--output", tmp_path / "rows")
    assert (tmp_path / "rows").read_bytes() == '      8   0.001400    0  initial  pet  id: 1, nick: "Žofka"\n'.encode()


def test_the_gate_fails_on_nothing_and_says_why(cli, save):
    outcome = cli(save(pcap_header()), "--fail-on", "warning")
    assert (outcome.status, outcome.err) == (1, "analyze: --fail-on warning: no-traffic\n")


def test_an_ignored_code_is_still_shown(cli):
    outcome = cli(REAL_GAME, "--fail-on", "warning", "--ignore", "subscription-error")
    assert (outcome.status, "subscription-error" in outcome.out) == (0, True)
    assert "did you mean subscription-error" in cli(REAL_GAME, "--ignore", "subscription_eror").err


def test_a_listing_admits_misfits_and_refusals(cli, save):
    assert "schema-mismatch" in cli("rows", save(pets.subscribed(bowl=[bowl(1, 2) + b"x"])), "--schema", PETS).err
    refused = save(Tcp().connect().send(C2S, upgrade_request()).send(S2C, http_response(401)))
    assert cli("calls", refused).err.startswith(
        "analyze: upgrade-refused: The client sent no token, and was not let in. In packet 5, the server"
    )


def test_tshark_habits(cli, game):
    assert cli(
        "-n", "-r", game, "-Y", "frame.number == 9", "-T", "fields", "-e", "tcp.stream", "-e", "reducer"
    ).lines == ["0\tname_pet"]
    assert cli(game, "--json", "calls").out == cli("calls", game, "-T", "json").out != ""
    assert "no rows of table calls" in cli(game, "--table", "calls", "rows").err


def test_fields_on_calls_rows_and_csv(cli, game):
    assert cli("calls", game, "--schema", PETS, "-e", "args.id", "-e", "outcome").lines == [
        "1\tcommitted",
        "2\tcommitted",
    ]
    assert cli("rows", game, "--schema", PETS, "--csv", "-e", "op", "-e", "row.id").lines[:3] == [
        "op,row.id",
        "initial,0",
        "insert,1",
    ]


def test_one_connection(cli):
    assert {
        each["connection"] for each in cli("calls", REAL_GAME, "--connection", 1, "--connection", 2, "--json").records
    } == {1, 2}
    document = cli(REAL_GAME, "--connection", 1, "--json").document
    assert ([each["id"] for each in document["connections"]], document["messages"]["InitialConnection"]) == ([1], 1)
    assert "no connection 9" in cli(REAL_GAME, "--connection", 9).err


def test_sql_is_shown_past_its_where(cli, save):
    sql = "SELECT * FROM pet WHERE owner_identity = :sender AND id > 1000"
    assert sql in cli(save(pets.subscribed().client(pets.subscribe(2, sql)))).out


@pytest.mark.parametrize("words", ["analyze cap", "analyze rows cap", "analyze rows x --schema cap"])
def test_completion_offers_files(words):
    asking = {"_ANALYZE_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    with started(env=os.environ | asking, stdout=subprocess.PIPE) as process:
        assert process.stdout.read().split() == [b"file,cap"]


@pytest.mark.parametrize(
    "pasted",
    [
        ["--hex", "[16, 1, 0, 0]"],
        ["--hex", "16,1,0,0"],
        ["--hex", "Uint8Array(4) [16, 1, 0, 0]"],
        ["--hex", "<Buffer 10 01 00 00>"],
        ["--hex", "10,01,00,00"],
        ["--base64", "EAEAAA=="],
        ["--base64", "EAEA\nAA"],
    ],
)
def test_decode_takes_what_people_paste(cli, pasted):
    assert cli("decode", "--type", "u32", *pasted).out == "272\n"


@pytest.mark.parametrize("pasted", [["--hex", "[1, 256]"], ["--base64", "EA*A"], ["--base64", "EAEAA"]])
def test_a_bad_paste_is_named(cli, pasted):
    outcome = cli("decode", "--type", "u32", *pasted)
    assert (outcome.status, pasted[0] in outcome.err) == (2, True)


def test_decode_reads_whole_messages(cli):
    def decode(kind, payload, *more):
        return cli(
            "decode", "--type", kind, "--schema", PETS, "--json", "--base64", base64.b64encode(payload).decode(), *more
        )

    assert decode("ClientMessage", pets.call(6, pet(1, "Rex"))).document["CallReducer"]["args"] == {
        "id": 1,
        "nick": "Rex",
    }
    assert (
        decode("ServerMessage", b"\2" + gzip.compress(pets.greeting("opaque")[1:])).document["InitialConnection"][
            "token"
        ]
        == "<redacted>"
    )
    assert decode("ServerMessage", pets.failed(1, "no")).document["ReducerResult"]["result"] == {"Err": "no"}
    assert len(decode("ClientMessage", pets.call(1, pet(1)) * 2).document) == 2
    assert (
        decode("ClientMessage", pets.v1_call(pet(1)), "--protocol", "v1").document["CallReducer"]["flags"]
        == "FullUpdate"
    )
    cut = decode("ClientMessage", pets.call(6, pet(1))[:-1])
    assert (cut.status, "truncated at CallReducer.args" in cut.err) == (1, True)


def test_the_api_gives_what_the_commands_do(cli):
    nothing = dict.fromkeys(["keylog", "decode_as", "engine", "show_secrets", "limits"])
    for command, items in (("calls", analyzer.calls), ("rows", analyzer.rows)):
        found = [vars(each) for each in items(REAL_GAME, schema=HARBOR, **nothing)]
        assert found == [
            ({"old": None} if command == "rows" else {}) | each
            for each in cli(command, REAL_GAME, "--schema", HARBOR, "--json").records
        ]
    report = analyzer.analyze(REAL_GAME, schema=None)
    assert (report.headline["code"], report.verdict[:20]) == ("subscription-error", "every update applies")
    flawed = [
        each.findings[0]["code"] for each in analyzer.messages(CAPTURES / "real/undecodable.pcap") if each.malformed
    ]
    assert (flawed, cli("--version").out) == (["truncated"], f"analyze {analyzer.__version__}\n")


@pytest.mark.parametrize(
    "fail",
    [
        lambda: analyzer.codec("bsatn", "pet", schema=PETS).decode(b"\1"),
        lambda: analyzer.codec("bsatn", "pet", schema=PETS).encode({"id": "x", "nick": None}),
        lambda: analyzer.codec("bsatn", "pet", schema=ROOT / "README.md"),
    ],
)
def test_exceptions_survive_pickling(fail):
    with pytest.raises(ValueError) as caught:
        fail()
    error, copy = caught.value, pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


@posix
@pytest.mark.parametrize(("closed", "source"), [(0, "-"), (1, REAL_GAME)])
def test_a_closed_standard_stream_is_one_line(closed, source):
    with started("report", source, stderr=subprocess.PIPE, preexec_fn=lambda: os.close(closed)) as process:
        assert (process.stderr.read().count(b"\n"), process.wait()) == (1, 2)


@pytest.fixture
def _windows(monkeypatch):
    monkeypatch.setattr(system, "is_windows", lambda: True)


@pytest.mark.usefixtures("_windows")
def test_windows_expands_wildcards_in_files_only(cli, game):
    assert cli(game.parent / "*.pcap", "-Y", 'query contains "*"', "-e", "packet").lines == ["7", "8"]


@pytest.mark.usefixtures("_windows")
def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Closed())
    assert output.write_lines(["x"]) is False


@pytest.mark.usefixtures("_windows")
@pytest.mark.parametrize("accepted", [1, 0])
def test_a_windows_console_gets_colour_only_in_vt_mode(monkeypatch, accepted):
    modes = []
    kernel = types.SimpleNamespace(
        GetConsoleMode=lambda *_: 1, SetConsoleMode=lambda _, mode: modes.append(mode) or accepted
    )
    monkeypatch.setattr("ctypes.windll", types.SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(get_osfhandle=lambda number: 7))
    monkeypatch.setenv("TERM", "")
    console = types.SimpleNamespace(isatty=lambda: True, fileno=lambda: 1)
    assert (output.is_interactive(console), modes) == (bool(accepted), [4])


def test_help_is_grouped_and_keeps_the_limits_apart(cli):
    text, limits = cli("rows", "--help").out, cli("rows", "--help-limits").out
    assert "\nOutput:\n" in text and "HAR" in text and "--max-depth" not in text
    assert limits.count("Default:") == 12 and "5,000,000" in limits
    assert "HAR" in cli("--help").out and "--show-secrets" not in cli("scrub", "--help").out


def test_a_call_that_asked_for_no_reply_is_not_shown_as_unanswered(cli, save):
    talk = Conversation(pets.V1).server(pets.v1_greeting()).client(pets.v1_call(pets.pet(1), quiet=True))
    path = save(talk.close())
    text = cli(path).out
    assert "1 call asked for no reply" in text and text.count("no reply") == 1
    assert cli("calls", path).lines[0].split()[3] == "sent"


def test_a_long_list_of_queries_leaves_the_table_whole(cli, save):
    queries = [f"SELECT * FROM pet WHERE id = {number}" for number in range(200)]
    talk = Conversation().server(pets.greeting()).client(pets.subscribe(1, *queries)).server(pets.applied(1, pet=[]))
    lines = cli(save(talk)).lines
    table = lines[lines.index("Subscriptions") + 2 :]
    assert table[0].endswith("  200 queries") and table[5].strip() == "and 196 more; --json lists them"


@pytest.mark.parametrize(("seconds", "is_listed"), [(0.02, False), (0.3, True)])
def test_the_slowest_calls_are_listed_only_if_one_was_slow(cli, save, seconds, is_listed):
    game = Game()
    assert ("Slowest calls" in cli(save(game.answer(*game.calls(1, seconds)))).out) is is_listed
