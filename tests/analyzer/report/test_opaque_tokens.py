"""A token that is no JWT cannot be found by its form, and still shows in no output."""

import pytest

from dissectors.core.tokens import without_echoes
from tests.support.leaks import OPAQUE, leaks, traces
from tests.support.paths import PETS

LEAKS = leaks()
COMMANDS = [
    "report",
    "report --json",
    "report --csv",
    "messages --control",
    "messages --control --json",
    "messages --control --csv",
    "messages --control -V",
    "messages --control -x",
    "calls",
    "calls --json",
    "calls --csv",
    "html --output -",
]


def comments_in(path):
    from analyzer.sources.pcap.readers import CaptureFile

    file = CaptureFile(str(path))
    return b"\n".join(comment for _ in file.packets for comment in file.comments)


@pytest.mark.parametrize("name", LEAKS)
def test_no_output_shows_it(cli, save, tmp_path, name):
    capture = save(LEAKS[name])
    assert traces(OPAQUE, capture.read_bytes())
    for command in COMMANDS:
        outcome = cli(*command.split(), capture, "--schema", PETS)
        assert outcome.status == 0
        assert not traces(OPAQUE, (outcome.out + outcome.err).encode()), f"{command}\n{outcome.out}"
    assert cli("annotate", capture, "-w", tmp_path / "annotated.pcapng").status == 0
    assert comments_in(tmp_path / "annotated.pcapng")
    assert not traces(OPAQUE, comments_in(tmp_path / "annotated.pcapng"))


@pytest.mark.parametrize("name", ["short length", "unknown tag", "JSON with another key"])
def test_a_malformed_first_message_shows_it_when_asked(cli, save, name):
    assert traces(OPAQUE, cli("messages", save(LEAKS[name]), "-x", "--show-secrets").out.encode())


def test_the_rest_of_a_close_reason_stays(cli, save):
    (connection,) = cli(save(LEAKS["close reason"]), "--json").document["connections"]
    assert connection["ended"]["reason"] == "expired: <redacted>"


def test_another_token_that_starts_like_a_known_one_is_redacted_whole():
    known, other = "eyJhbGciOiJFUzI1NiJ9.eyJhIjoxfQ.c2ln", b"eyJhbGciOiJIUzI1NiJ9.eyJiIjoyfQ.b3RoZXI"
    assert without_echoes(b"not " + other + b" again", [known]) == b"not <redacted> again"
