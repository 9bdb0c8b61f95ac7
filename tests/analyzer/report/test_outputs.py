import csv
import io
import subprocess

import pytest

from analyzer.corpus.baseline import SUFFIX, read_baseline
from analyzer.corpus.discovery import captures_under
from tests.support import pets
from tests.support.hostile import NASTY, OPAQUE_TOKEN, assert_harmless, hostile
from tests.support.packets import pcapng, secrets
from tests.support.paths import ARENA, CAPTURES, FAULTS, GAME, PETS
from tests.support.reading import contents
from tests.support.tls import Peers, TlsLink

TEXT_OUTPUTS = [
    *([command, *form] for command in ("report", "messages", "calls", "rows") for form in ([], ["--json"], ["--csv"])),
    ["messages", "-V", "-x", "--control"],
    [
        "messages",
        "-e",
        "body",
        "-e",
        "row",
        "-e",
        "error",
        "-e",
        "table",
        "-e",
        "reducer",
        "-e",
        "query",
        "-e",
        "database",
    ],
    ["state"],
    ["state", "--json"],
]


@pytest.mark.parametrize("schema", [[], ["--schema", PETS]], ids=["raw", "typed"])
@pytest.mark.parametrize("command", TEXT_OUTPUTS, ids=lambda command: " ".join(command[:3]))
def test_no_control_code_or_token_gets_through(cli, save, command, schema):
    outcome = cli(*command, save(hostile()), *schema)
    assert outcome.status == 0 and outcome.out
    assert_harmless(outcome.out + outcome.err)


def test_escaping_loses_nothing_and_secrets_show_on_request(cli, save):
    path = save(hostile())
    assert cli("rows", path, "--schema", PETS, "--json").records[0]["row"]["nick"] == NASTY
    assert cli("messages", path, "--json", "--show-secrets").records[0]["body"]["token"] == OPAQUE_TOKEN
    assert OPAQUE_TOKEN.encode().hex() in cli("messages", path, "--raw", "--json").out


@pytest.mark.parametrize("command", ["report", "calls", "rows"])
def test_no_cell_is_a_formula(cli, save, command):
    rows = list(csv.reader(io.StringIO(cli(command, save(hostile()), "--csv").out)))
    cells = [cell for row in rows for cell in row]
    assert {len(row) for row in rows} == {len(rows[0])}
    assert any(cell.startswith("'=1+1") for cell in cells) and not any(
        cell.startswith(("=", "+", "@")) for cell in cells
    )


def test_a_malformed_message_shows_its_tree_up_to_the_fault(cli):
    lines = cli("messages", FAULTS, "-V", "-Y", "packet == 175").lines
    assert [" ".join(line.split()) for line in lines[1:7]] == [
        "0..16 SubscriptionError",
        "1..2 request_id: none",
        "2..6 query_set_id: 77",
        "6..10 error",
        "[truncated at offset 10: needs 10 bytes, 6 are left]",
        "message (16 bytes):",
    ]
    assert lines[7][lines[8].index("^^") :].startswith("73 74")


def test_inflated_bytes_are_a_buffer_of_their_own(cli):
    assert "compressed, as sent (" in cli("messages", CAPTURES / "dialects/v3.pcap.gz", "-x").out
    text = cli("messages", CAPTURES / "dialects/v1.pcap.gz", "--schema", ARENA, "-V", "-x", "-c", 60).out
    assert "inserts: 200 rows  (in the inflated" in text and " entry (" in text


def flags_of(capture):
    options = read_baseline(capture + SUFFIX)[0].options()
    flags = [("--schema", each) for each in options.schemas] + [("-d", each) for each in options.decode_as]
    return [word for flag in flags + [("--keylog", options.keylog)] * bool(options.keylog) for word in flag]


@pytest.mark.parametrize(
    "capture",
    [*captures_under(str(CAPTURES / "dialects")), *captures_under(str(CAPTURES / "formats"))],
    ids=lambda path: path.rpartition("captures")[2],
)
def test_every_output_works_on_every_dialect(cli, tmp_path, capture):
    reading = [capture, *flags_of(capture), "-c", 80]
    types = cli("messages", *reading, "-e", "type").lines
    trees = cli("messages", *reading, "-V", "-x", "-Y", f'type == "{types[-1]}"').out
    assert trees.count(f"  {types[-1]}\n") == types.count(types[-1])
    assert (
        cli("html", *reading, "--output", tmp_path / "page").status
        == cli("annotate", *reading, "-w", tmp_path / "copy").status
        == 0
    )
    assert "<svg" in (tmp_path / "page").read_text("utf-8") and types[-1].encode() in (tmp_path / "copy").read_bytes()


def tshark(path, *arguments):
    return subprocess.run(
        ["tshark", "-n", "-r", path, "-T", "fields", *arguments], capture_output=True, encoding="utf-8", check=True
    ).stdout


@pytest.mark.needs("tshark")
def test_wireshark_shows_and_filters_the_comments(cli, tmp_path, save):
    copy = tmp_path / "copy.pcapng"
    cli("annotate", FAULTS, "--schema", ARENA, "-w", copy)
    assert tshark(copy, "-Y", 'frame.comment contains "error: truncated"', "-e", "frame.number").split() == [
        "173",
        "175",
        "192",
    ]
    assert tshark(copy, "-Y", 'frame.comment matches "^CallReducer spawn"', "-e", "frame.number").count("\n") == 5
    unchanged = ["-e", "frame.time_epoch", "-e", "frame.len", "-e", "tcp.payload"]
    assert tshark(copy, *unchanged) == tshark(FAULTS, *unchanged)
    cli("annotate", save(hostile()), "--schema", PETS, "-w", copy)
    assert_harmless(tshark(copy, "-e", "frame.comment"))


def test_annotating_keeps_the_keys_and_never_overwrites_its_input(cli, tmp_path, save):
    peers = Peers(tmp_path)
    path = save(pcapng(pets.busy(TlsLink(peers)).segments) + secrets(peers.keylog.read_bytes()))
    before = path.read_bytes()
    (tmp_path / "link").symlink_to(path)
    assert [cli("annotate", path, "-w", target).status for target in (path, tmp_path / "link", tmp_path / "copy")] == [
        2,
        2,
        0,
    ]
    assert path.read_bytes() == before and contents(tmp_path / "copy") == contents(save(pets.busy()))
    assert cli("annotate", GAME, "--schema", "missing.json", "-w", path).status == 2 and path.read_bytes() == before
