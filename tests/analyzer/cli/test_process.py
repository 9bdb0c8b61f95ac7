"""What only a real process shows: pipes, signals and terminals."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support import pets
from tests.support.packets import pcap
from tests.support.paths import ARENA, GAME, ROOT

pty = pytest.importorskip("pty")
ANALYZE = [sys.executable, "-m", "analyzer"]


def start(*arguments, **more):
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*ANALYZE, *map(str, arguments)], cwd=ROOT, **streams | more)


def test_standard_input_prints_as_it_goes():
    with start("messages", "-", "-e", "type") as process:
        process.stdin.write(pcap(pets.subscribed().segments))
        process.stdin.flush()
        assert [process.stdout.readline() for _ in range(3)] == [
            b"InitialConnection\n",
            b"Subscribe\n",
            b"SubscribeApplied\n",
        ]
        process.stdin.close()
        assert process.wait() == 0


def test_ctrl_c_prints_the_summary_so_far():
    with start("-", "--json") as process:
        # Far more than a pipe holds, so the write returns only once the program is reading.
        process.stdin.write(pcap(pets.busy(calls=3000).segments))
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        report = json.load(process.stdout)
        assert (process.wait(), process.stderr.read()) == (0, b"")
    assert report["capture"]["interrupted"] and report["reducers"]["name_pet"]["calls"] > 1000


def test_it_ends_quietly_when_the_reader_leaves():
    with start("messages", GAME, "--schema", ARENA, "-V") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_on_a_terminal_unless_no_color_is_set(no_color, coloured):
    ours, theirs = pty.openpty()
    with start(GAME, stdout=theirs, env=os.environ | {"TERM": "xterm", "NO_COLOR": no_color}):
        os.close(theirs)
        text = b""
        with suppress(OSError):
            while piece := os.read(ours, 65536):
                text += piece
    os.close(ours)
    assert b"Reducers" in text and (b"\x1b[" in text) == coloured


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"construct", "scapy"}),
        (["decode", "--type", "u8", "--hex", "01"], {"scapy", "lark"}),
        ([GAME], {"scapy.all", "scapy.layers", "lark", "textual", "rich"}),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, unwanted):
    with start(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}) as process:
        imported = {line.rpartition("|")[2].strip() for line in process.communicate()[1].decode().splitlines()}
    assert "click" in imported and not imported & unwanted
