import re
import shlex

import pytest

import analyzer
from tests.support import pets
from tests.support.conversation import frame, http_request, http_response
from tests.support.packets import C2S, S2C, Tcp
from tests.support.paths import ARENA, CAPTURES, FAULTS, GAME, PETS, ROOT, SENSORS_SBS
from tests.support.pets import change, pet


def test_the_readme_shows_real_output(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = [
        example
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
        for example in re.findall(
            r"^\$ analyze ([^\n]+)\n(.*?)(?=^\$ |^```)", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
        )
    ]
    assert len(examples) > 5
    for command, shown in examples:
        outcome = cli(*shlex.split(command))
        pattern = "".join(r"(?:.*\n)*?" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines())
        assert re.fullmatch(pattern, outcome.out + outcome.err), command


@pytest.mark.parametrize(
    "capture", [GAME, FAULTS, CAPTURES / "dialects/v1.pcap.gz", CAPTURES / "dialects/v2-deflate.pcap.gz"]
)
def test_the_summary_fits_80_columns(cli, capture):
    assert max(map(len, cli(capture, "--schema", ARENA).lines[1:])) <= 80


def test_long_names_and_addresses_fit_too(cli, save):
    far = "2001:db8:1111:2222:3333:4444:5555:6666"
    name = "recompute_the_leaderboard_of_every_guild"
    lines = cli(save(pets.subscribed(Tcp((far, 50000), (far, 3000)).connect()).client(pets.call(1, b"", name)))).lines
    assert (
        max(map(len, lines[1:])) <= 80
        and f"  {name}" in lines
        and any(f"server [{far}]:3000" in line for line in lines)
    )


def test_with_no_schema_the_figures_stay_and_one_line_says_how_to_get_it(cli):
    with_schema, without = cli(GAME, "--schema", ARENA, "--json").document, cli(GAME, "--json").document
    assert (without["reducers"], without["messages"]) == (with_schema["reducers"], with_schema["messages"])
    assert cli("rows", GAME).err.count("spacetime describe arena --server local --json") == 1


def test_a_capture_of_something_else_says_what_it_holds(cli, save):
    link = Tcp(server=("127.0.0.1", 8080)).connect().send(C2S, http_request("GET", "/")).send(S2C, http_response(200))
    text = cli(save(link)).out
    assert "no-traffic" in text and "1 http (port 8080)" in text and "What to try" in text


@pytest.mark.parametrize(
    ("capture", "level", "status"), [(GAME, "error", 0), (GAME, "warning", 1), (FAULTS, "error", 1)]
)
@pytest.mark.parametrize("command", ["report", "messages", "calls", "rows", "state"])
def test_fail_on(cli, command, capture, level, status):
    assert (cli(command, capture).status, cli(command, capture, "--fail-on", level).status) == (0, status)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mesages"], "did you mean messages?"),
        (["report"], "Name a capture"),
        ([GAME, "--json", "--csv"], "cannot be used together"),
        ([GAME, "-d", "3000=v4"], "-d 3000=v4: unknown protocol"),
        ([GAME, "-d", "3000=sbs:No.Type"], "give one with --schema"),
        ([GAME, "--keylog", ARENA], "arena.json:1: not a TLS key log"),
        ([GAME, "--max-depth", "lots"], "not a positive number"),
        ([CAPTURES], "is a directory"),
        (["html", GAME, "--output", "/nowhere/page.html"], "cannot write"),
        (["view", GAME], "needs a terminal"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(cli, arguments, cause):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.err.count("\n"), cause in outcome.err) == (2, 1, True)


def test_control_frames_are_listed_only_on_request(cli, save):
    talk = pets.subscribed()
    talk.link.send(S2C, frame(b"", 9))
    path = save(talk.close())
    assert len(cli("messages", path).lines) == 3
    assert cli("messages", path, "--control", "-e", "type").lines[3:] == ["Ping", "Close", "Close"]


def test_an_update_shows_the_columns_that_changed(cli, save):
    path = save(pets.subscribed(pet=[pet(7)]).server(pets.update(change("pet", [pet(7, "Rex")], [pet(7)]))))
    assert cli("rows", path, "--schema", PETS).lines[1].split(None, 3)[3] == 'update   pet  id: 7 | nick: null -> "Rex"'


def test_an_update_of_a_row_that_does_not_fit_stays_raw(cli, save):
    path = save(pets.subscribed().server(pets.update(change("pet", [b"\7"], [b"\7"]))))
    assert cli("rows", path, "--schema", PETS).lines[0].endswith('pet  $raw: "07"')


def test_a_call_that_hangs_does_not_hold_up_the_others(cli, save):
    talk = (
        pets.subscribed()
        .client(pets.call(1, pet(1)), pets.call(2, pet(2)), pets.call(3, pet(3)))
        .server(pets.committed(3))
    )
    talk.link.wait(9)
    path = save(talk.server(pets.update(), pets.committed(2)))
    assert [(each["packet"], each["outcome"]) for each in cli("calls", path, "--json").records] == [
        (11, "committed"),
        (10, "committed"),
        (9, "unanswered"),
    ]


@pytest.mark.parametrize(
    "digits",
    [
        "83616972",
        "83 61\n69 72",
        "83:61:69:72",
        "0x83, 0X61, 0x69, 0x72",
        "0x83616972",
        r"\x83\x61\x69\x72",
        "83-61-69-72",
    ],
)
def test_decode_takes_hex_as_people_paste_it(cli, digits):
    assert cli("decode", "--schema", SENSORS_SBS, "--type", "Sensors.Ask", "--hex", digits).document == {
        "sensor": "air"
    }


def test_decode_exits_1_for_bad_bytes_and_2_for_bad_usage(cli, save):
    start = ["decode", "--format", "bsatn", "--schema", PETS, "--type"]
    assert cli(*start, "[pet]", save(pets.listed([pet(1)]))).document == [{"id": 1, "nick": None}]
    broken = cli(*start, "pet", "--hex", "0100000007")
    assert (broken.status, broken.err.split("\n")[0]) == (
        1,
        "analyze: --hex: unknown-tag at nick, offset 4: expected a tag from 0 to 1, found 7",
    )
    assert [
        cli(*start, *rest).status
        for rest in (["pet", "--hex", "0g"], ["pet", "--hex", "012"], ["pett", "--hex", "00"], ["pet"])
    ] == [2] * 4


def test_the_python_api_gives_what_the_commands_print(cli):
    report = analyzer.analyze(GAME, schema=ARENA)
    assert report.to_dict() == cli(GAME, "--schema", ARENA, "--json").document
    assert (report.tables["hit"]["events"], report.messages["InitialConnection"], len(report.connections)) == (9, 3, 3)
    first = next(analyzer.messages(str(GAME)))
    assert (first.packet, first.type, first.body["token"]) == (8, "InitialConnection", "<redacted>")
    with pytest.raises(analyzer.InputError, match="no limit"):
        analyzer.analyze(GAME, limits={"patience": 1})
