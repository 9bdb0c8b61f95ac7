"""Filters that people expect to match, and mistakes that must not pass in silence."""

import pytest

from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.packets import Tcp
from tests.support.paths import HARBOR, PETS, REAL_GAME
from tests.support.pets import pet

IDENTITY = pets.IDENTITY[::-1].hex()


@pytest.fixture
def game(save):
    """Packets 6 to 10, a fifth of a millisecond apart from 14:13:20.0012, then a call at packet 11 a second later."""
    talk = pets.subscribed(pet=[pet(1), pet(2, "Rex")]).client(pets.call(1, pet(3))).server(pets.committed(1))
    talk.link.wait(1)
    return save(talk.client(pets.call(2, pet(4))).link.hang_up())


@pytest.mark.parametrize(
    ("text", "packets"),
    [
        ('time >= "2026-09-21 14:13:20.002"', [10, 11]),
        ('time > "2026-09-21T16:13:21+02:00"', [11]),
        ('"Sep 21, 2026 14:13:21" < frame.time', [11]),
        ('time == "2026-09-21 14:13:20.0012"', [6]),
        ('time contains "20.0012"', [6]),
        ("frame.time_relative > 1", [11]),
        (f"body.identity == 0x{IDENTITY}", [6]),
        (f'body.identity == "{IDENTITY.upper()}"', [6]),
        (f"identity == 0x{IDENTITY.upper()} && frame.number == 7", [7]),
        ('protocol == "v2" && protocol == "v2.bsatn.spacetimedb" && packet < 8', [6, 7]),
        ('protocol != "v2"', []),
        ("row.nick == null", [8]),
        ("args.nick != null", []),
        ("latency_ms == null && packet > 8", [9, 11]),
        ('finding == "unanswered-call"', [11]),
        ('finding == "abrupt-close"', [12]),
        ("tcp.stream == 0 && tcp.srcport == 3000 && tcp.port == 50000 && ip.addr == 127.0.0.0/8", [6, 8, 10]),
        ("ip.src == 127.0.0.2 || ipv6.addr == ::1", []),
    ],
)
def test_matches(cli, game, text, packets):
    assert cli("messages", game, "--schema", PETS, "-Y", text, "-e", "frame.number").lines == [
        str(each) for each in packets
    ]


def test_ipv6_addresses(cli, save):
    path = save(pets.subscribed(Tcp(("2001:db8::1", 50000), ("::1", 3000)).connect()))
    assert cli(path, "-Y", "ipv6.src == 2001:db8:0:0:0:0:0:1", "-e", "type", "-e", "ipv6.dst").lines == [
        "Subscribe\t::1"
    ]


def test_null_picks_single_rows_and_late_findings_pick_calls(cli, game):
    assert cli("rows", game, "--schema", PETS, "-Y", "row.nick == null", "-e", "row.id").lines == ["1"]
    assert cli("calls", game, "--schema", PETS, "-Y", "finding == unanswered-call", "-e", "args.id").lines == ["4"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('type == "callreducer"', "did you mean CallReducer?"),
        ('type == "Banana"', 'type is never "Banana"\n'),
        ('reducer == "SplitLoot"', "did you mean split_loot?"),
        ("table in {ships}", "did you mean ship?"),
        ('row.rank == "zzz"', "its variants are"),
        ("banana == 1", "unknown field banana; `analyze fields`"),
        ('time > "soon"', "expected a time"),
        ('ip.addr == "localhost"', "expected an address"),
    ],
)
def test_what_can_never_match_is_an_error(cli, text, said):
    outcome = cli(REAL_GAME, "--schema", HARBOR, "-Y", text)
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err


def test_a_name_far_from_the_schemas_may_be_what_a_client_sent(cli, save):
    path = save(pets.subscribed().client(pets.call(1, b"", "juggle")))
    assert len(cli("calls", path, "--schema", PETS, "-Y", "reducer == juggle").lines) == 1
    assert "no call to reducer jugle; did you mean juggle?" in cli("calls", path, "-Y", "reducer == jugle").err


def test_raw_payloads_are_filtered_by_their_bytes_or_their_meaning(cli, game, save):
    chat = save(Conversation("chat", target="/").client("join lobby", "leave").server(b"\0lobby"))
    assert cli(chat, "--raw", "-Y", 'body contains "lobby"', "-e", "packet").lines == ["6", "8"]
    found = cli(game, "--raw", "--schema", PETS, "-Y", "args.id == 4", "--json").records
    assert [each["payload"] for each in found] == [pets.call(2, pet(4)).hex()]
