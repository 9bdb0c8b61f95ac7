import pytest

from tests.support import pets
from tests.support.paths import ARENA, GAME, PETS
from tests.support.pets import bowl, change, pet

CALL, REPLY, FAILURE, UPDATE, BROKEN = 6, 7, 9, 10, 11


@pytest.fixture
def path(save):
    talk = pets.Conversation().client(pets.call(1, pet(7, "Rex")))
    talk.server(pets.committed(1, change("pet", [pet(7, "Rex")]))).client(pets.call(2, pet(8))).server(
        pets.failed(2, "No such pet")
    )
    return save(talk.server(pets.update(change("bowl", [bowl(1, 80), bowl(2, 34059)])), b"\0\x63"))


@pytest.mark.parametrize(
    ("text", "packets"),
    [
        ("row.grams == 80", [UPDATE]),
        ("row.grams != 80", []),
        ("row.grams != 81", [UPDATE]),
        ("!(row.grams == 80) and direction == s2c", [REPLY, FAILURE, BROKEN]),
        ("row.grams === 80", []),
        ("row.grams !== 80", [UPDATE]),
        ("all row.grams ge 0x50", [UPDATE]),
        ("all row.grams > 80", []),
        ("args.nick", [CALL, REPLY]),
        ('type == "CallReducer" && args.id > 7', [8]),
        ("args.id in {1, 6..7}", [CALL, REPLY]),
        ("args.id not in {1, 6..7}", [8, FAILURE]),
        ('table in {bowl, "cat"}', [UPDATE]),
        ('error contains "no such"', []),
        (r'error matches "^no\s+such"', [FAILURE]),
        ('args contains "Re"', [CALL, REPLY]),
        ('lower(row.nick) == "rex" and len(row.nick) == 3 and row.nick[1:2] == "ex"', [REPLY]),
        ("count(row.id) == 2", [UPDATE]),
        ("malformed", [BROKEN]),
        ("malformed == false and packet >= 10", [UPDATE]),
        ("finding == unknown-tag", [BROKEN]),
        ("severity > note", [BROKEN]),
        ("packet == 6 or packet == 7 and packet == 8", [CALL]),
        ("packet <= 7 xor packet == 6", [REPLY]),
        ('outcome == "failed" and latency_ms < 1.5', [FAILURE]),
        ("body.request_id == args.id or 9 == packet", [FAILURE]),
        ("body.result == Err", [FAILURE]),
    ],
)
def test_what_a_filter_matches(cli, path, text, packets):
    assert cli("-r", path, "--schema", PETS, "-Y", text, "-e", "packet").lines == [str(number) for number in packets]


@pytest.mark.parametrize(
    ("text", "cause", "caret"),
    [
        ("size > 1 && reducr == 1", "unknown field reducr; did you mean reducer?", "            ^~~~~~"),
        ("row.gramz", "unknown field row.gramz; did you mean row.grams?", "^~~~~~~~~"),
        ('size == "big"', "size is a number, but this is text", "        ^~~~~"),
        ("size = 1", "unexpected =; compare with ==", "     ^"),
        ("(size > 1", "the filter ends too soon", "         ^"),
        ("size in {1 2}", "unexpected 2; items of a set need commas", "           ^"),
        ('outcome == "faild"', 'outcome is never "faild"; did you mean failed?', "           ^~~~~~~"),
        ('type == "CallReducr"', 'type is never "CallReducr"; did you mean CallReducer?', "        ^~~~~~~~~~~~"),
        (
            'error matches "("',
            "not a regular expression: missing ), unterminated subpattern at position 0",
            "              ^~~",
        ),
    ],
)
def test_a_mistake_gets_a_caret(cli, path, text, cause, caret):
    outcome = cli("messages", path, "--schema", PETS, "-Y", text)
    assert (outcome.status, outcome.out, outcome.err) == (2, "", f"analyze: {cause}\n    {text}\n    {caret}\n")


def test_calls_and_rows_are_filtered_one_by_one(cli, path):
    assert [each["packet"] for each in cli("calls", path, "--json", "-Y", "outcome == failed").records] == [8]
    rows = cli("rows", path, "--schema", PETS, "--json", "-Y", "row.grams > 80").records
    assert [each["row"] for each in rows] == [{"id": 2, "grams": 34059}]


def test_chosen_fields_are_tab_separated(cli, path):
    assert (
        cli(
            "messages", path, "--schema", PETS, "-Y", "packet == 10", "-e", "row.grams", "-e", "reducer", "-e", "table"
        ).out
        == "80,34059\t\tbowl\n"
    )
    assert cli("messages", path, "-e", "pakket").err == "analyze: -e: unknown field pakket; did you mean packet?\n"


def test_every_listed_field_can_be_used(cli):
    names = [line.split()[0] for line in cli("fields", "--schema", ARENA).lines[1:]]
    assert {"latency_ms", "args.pos.x", "row.items.label", "row.role.Tank.front"} <= set(names)
    assert cli("messages", GAME, "--schema", ARENA, "-Y", " or ".join(names)).status == 0
