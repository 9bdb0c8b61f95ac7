import json

import pytest

from tests.analyzer.diagnosis.props import ALL_PETS, BINDINGS, REX, dial, exchange, greeted, pets_schema, player
from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import START, in_time_order
from tests.support.paths import CAPTURES
from tests.support.pets import change, pet

SOME_PETS = "SELECT * FROM pet WHERE id < 5"
OWN_PETS, FRIENDS_PETS = "SELECT * FROM pet WHERE nick = :sender", "SELECT p.* FROM pet p\nJOIN bowl b ON p.id = b.id"


def schema(rules=(), is_view=False, **pet_table):
    document = pets_schema() | {"row_level_security": [{"sql": sql} for sql in rules]}
    document["tables"][0] |= pet_table
    if is_view:
        del document["tables"][0]
        document["misc_exports"].append({"View": {"name": "pet", "return_type": {"Array": {"Ref": 0}}}})
    return document


@pytest.fixture
def run(cli, save, tmp_path):
    def run(command, *talks, more=(), **how):
        (path := tmp_path / "schema.json").write_text(json.dumps(schema(**how)), "utf-8")
        return cli(command, save(in_time_order(*talks)), "--schema", path, *more)

    return run


@pytest.fixture
def trace(run):
    def trace(*talks, table="pet", where=None, **how):
        flags = ["--table", table, *(["-Y", where] if where else [])]
        text = run("trace", *talks, more=flags, **how).out
        return run("trace", *talks, more=[*flags, "--json"], **how).document | {"text": " ".join(text.split())}

    return trace


def client(number=0, *queries, rows=(REX,), after=0):
    talk = greeted(dial(number, after + number / 100).connect(), player(number))
    for query_set, sql in enumerate(queries, 1):
        talk.client(pets.subscribe(query_set, sql)).server(pets.applied(query_set, **{"pet": rows} if rows else {}))
    return talk


def at(seconds, talk):
    talk.link.time = START + round(seconds * 1e6)
    return talk


def renamed(step, query_set=1):
    """Rex's change number `step`, from 1."""
    return change("pet", [pet(1, f"Rex{step}")], [pet(1, f"Rex{step - 1}") if step > 1 else REX], query_set)


def commits(talk, pattern):
    """An x is a commit that renames Rex, a d one that deletes him, and a dot one with no rows."""
    for number, sign in enumerate(pattern):
        step = pattern[: number + 1].count("x")
        rows = {"x": [renamed(step)], "d": [change("pet", deletes=[pet(1, f"Rex{step}")])], ".": []}[sign]
        at(1 + number, talk).client(pets.call(number + 9, pet(1))).server(pets.committed(number + 9, *rows))
    return talk


def fed(talk, steps):
    for step in steps:
        at(step, talk).server(pets.update(renamed(step)))
    return talk


def test_a_real_capture_is_told_whole(cli):
    flags = ["--schema", CAPTURES / "schemas" / "harbor.json", "--table", "ship", "-Y", "packet == 78", "--json"]
    (entry,) = cli("trace", CAPTURES / "harbor.pcap", *flags).document["history"]
    assert (entry["op"], entry["reducer"], entry["old"]["mass"], entry["row"]["mass"]) == ("update", "sail", 24, 26)


def test_a_healthy_client_has_no_lead(trace):
    story = trace(commits(client(0, ALL_PETS), "xx"))
    assert (story["access"], story["kind"], story["visibility_rules"], story["reasons"]) == ("public", "table", [], [])
    assert story["connections"] == [{"id": 0, "queries": [ALL_PETS], "initial": 1, "changes": 2, "last_packet": 12}]
    assert story["text"] == (
        "pet is a public table. Connection 0 (identity 010101010101...) `SELECT * FROM pet` ran from packet 8 (0.00 s) "
        "on, and began with 1 row. In all it got 1 first row and 2 changes, the last in packet 12 (2.00 s). Nothing in "
        "the recording points to a cause for missing rows. It cannot show what the server holds, so look for the row "
        "with `spacetime sql`. If the row came, look at the client's callbacks."
    )


@pytest.mark.parametrize(
    ("queries", "rows", "how", "reasons", "said"),
    [
        ([], (), {}, ["not-subscribed"], "It subscribed to nothing."),
        (["SELECT * FROM pets"], (), {}, ["not-subscribed"], "A query names pets, which is nearly the same."),
        (["SELECT b.* FROM bowl b JOIN pet p ON b.id = p.id"], (), {}, ["not-subscribed"], "subscribed only to bowl"),
        (["SELECT * FROM *"], (), {}, [], "began with 0 rows. No change followed."),
        (["SELECT * FROM *"], (), {"table_access": {"Private": []}}, ["private"], "which leaves out private tables"),
        (["SELECT * FROM *"], [REX], {"table_access": {"Private": []}}, [], "pet is a private table."),
        (["SELECT * FROM *"], (), {"is_event": True}, ["not-subscribed", "event-table"], "never enters their cache"),
        ([SOME_PETS], [REX], {}, ["filtered"], f"such as `{SOME_PETS}`"),
        ([SOME_PETS, ALL_PETS], [REX], {}, [], "ran from packet 10"),
        ([ALL_PETS], [REX], {"rules": [OWN_PETS]}, ["visibility-rule"], "that its rule returns for that player. Do"),
        ([ALL_PETS], [REX], {"rules": [OWN_PETS, FRIENDS_PETS]}, ["visibility-rule"], "first rows and no updates"),
        ([ALL_PETS], [REX], {"rules": ["SELECT b.* FROM bowl b JOIN pet p ON b.id = p.id"]}, [], "a public table. C"),
        ([ALL_PETS], [REX], {"is_view": True}, [], "pet is a public view."),
    ],
)
def test_what_the_schema_and_the_queries_show(trace, queries, rows, how, reasons, said):
    story = trace(client(0, *queries, rows=rows), **how)
    assert story["reasons"] == reasons
    assert said in story["text"]


def refusal(query_set, error, request_id=None):
    asked = b"\x01" if request_id is None else b"\x00" + pets.u32(request_id)
    return b"\x00\x03" + asked + pets.u32(query_set) + pets.sized(error)


def test_one_bad_query_costs_the_whole_subscription(trace):
    talk = client().client(pets.subscribe(1, ALL_PETS, "SELECT * FROM cat")).server(refusal(1, "no such table", 1))
    story = trace(talk)
    assert story["reasons"] == ["subscription-refused"]
    assert 'It told connection 0 in packet 8: "no such table".' in story["text"]
    assert trace(talk.client(pets.subscribe(2, ALL_PETS)).server(pets.applied(2, pet=[REX])))["reasons"] == []


def test_a_subscription_that_the_server_ends(trace):
    story = trace(client(0, ALL_PETS).server(refusal(1, "the view failed")))
    assert (story["reasons"], "The server ended a subscription" in story["text"]) == (["subscription-refused"], True)


def test_a_subscription_with_no_answer(trace):
    assert "Connection 0 asked in packet 7, and the" in trace(client().client(pets.subscribe(1, ALL_PETS)))["text"]


@pytest.mark.parametrize(("then", "reasons"), [(".", ["not-subscribed"]), ("", [])])
def test_unsubscribing_is_a_lead_only_if_the_game_goes_on(trace, then, reasons):
    talk = client(0, ALL_PETS).client(pets.unsubscribe(1)).server(pets.unapplied(1, pet=[REX]))
    assert trace(commits(talk, then).close())["reasons"] == reasons


def test_a_late_start_hides_the_subscriptions(cli, save):
    late = fed(client(0, ALL_PETS), [1, 2, 3]).segments[8:]
    outcome = cli("trace", save(late), "--table", "bowl", "--json")
    assert (outcome.document["reasons"], outcome.document["access"]) == ([], None)
    assert "lacks part of this connection" in cli("trace", save(late), "--table", "bowl").out


def test_a_client_without_the_table_comes_last_where_others_have_it(trace):
    others = client(1, "SELECT * FROM bowl", rows=()), client(2)
    story = trace(client(0, SOME_PETS), *others)
    assert story["reasons"] == ["filtered", "not-subscribed"]
    assert "Connection 1 had no subscription" in story["text"]


@pytest.mark.parametrize(
    ("pattern", "sql", "is_quiet"),
    [
        ("xxx...", ALL_PETS, True),
        ("xxxxxx..", ALL_PETS, False),
        ("x......", ALL_PETS, False),
        ("xxx...x", ALL_PETS, False),
        ("x..x..x...", ALL_PETS, False),
        ("xxxd...", ALL_PETS, True),
        ("xxxd...", SOME_PETS, False),
    ],
)
def test_a_reducer_that_no_longer_changes_the_table(trace, pattern, sql, is_quiet):
    assert ("went-quiet" in trace(commits(client(0, sql), pattern))["reasons"]) is is_quiet


def test_what_else_happened_then_is_named(trace):
    leaver = at(3.5, fed(client(1, ALL_PETS), [1, 2, 3])).close()
    assert (
        "Up to packet 25, 3 of 3 commits of name_pet changed this table for connection 0. The 3 from packet 32 on did "
        "not. At about that time, the client ended connection 1 (packet 26)."
    ) in trace(commits(client(0, ALL_PETS), "xxx..."), leaver)["text"]


@pytest.mark.parametrize(
    ("got", "sql", "how", "is_quiet"),
    [
        ([1], ALL_PETS, {}, True),
        ([], ALL_PETS, {}, True),
        ([1, 2, 3], ALL_PETS, {}, False),
        ([1], SOME_PETS, {}, False),
        ([], ALL_PETS, {"rules": [OWN_PETS]}, False),
        ([], ALL_PETS, {"is_view": True}, False),
        ([1], ALL_PETS, {"is_view": True}, True),
    ],
)
def test_another_client_with_the_same_query_still_gets_changes(trace, got, sql, how, is_quiet):
    story = trace(fed(client(0, sql), got), fed(client(1, ALL_PETS), range(1, 7)), **how)
    assert ("went-quiet" in story["reasons"]) is is_quiet


def test_a_client_that_has_left_misses_nothing(trace):
    story = trace(fed(client(0, ALL_PETS), [1]).close(), fed(client(1, ALL_PETS), range(1, 7)), where="row.id == 1")
    assert story["reasons"] == []
    assert [each["missed"] for each in story["history"]] == [None, *[[]] * 6]


def brief(history):
    return [(each["op"], each["reducer"], each["connections"], each["missed"]) for each in history]


def test_a_change_is_told_once_with_who_got_it(trace):
    first = pet(1, "Rex1")
    twice = at(1.1, client(1, ALL_PETS, SOME_PETS)).server(pets.update(renamed(1), renamed(1, 2)))
    leaving = at(0.9, client(2, SOME_PETS)).server(pets.update(change("pet", deletes=[REX])))
    moved = pets.update(change("pet", deletes=[REX]), change("pet", [first], query_set=2))
    moving = at(1.2, client(3, SOME_PETS, SOME_PETS + "0")).server(moved)
    others = client(4, ALL_PETS), client(5, SOME_PETS, rows=()), at(9, client(6)).close()
    story = trace(commits(client(0, ALL_PETS), "x"), twice, leaving, moving, *others, where="row.id == 1")
    assert brief(story["history"]) == [
        ("initial", None, [0, 1, 2, 3, 4], None),
        ("update", "name_pet", [0, 1, 2, 3], [4, 5, 6]),
    ]
    assert "not to 4 (though subscribed); not to 5 (subscribed to only some rows); not to 6 (not subs" in story["text"]


def test_a_client_whose_subscription_is_on_its_way_is_not_called_subscribed(trace):
    joining = at(0.95, client(1)).client(pets.subscribe(1, ALL_PETS))
    at(1.05, joining).server(pets.applied(1, pet=[pet(1, "Rex1")]))
    story = trace(fed(client(0, ALL_PETS), [1]), at(5, joining).close(), where='op == "update"')
    assert "not to 1 (just then subscribing or unsubscribing)" in story["text"]


def test_the_same_change_twice_is_two_changes(trace):
    talks = [client(number, ALL_PETS) for number in (0, 1)]
    there, back = pets.update(renamed(1)), pets.update(change("pet", [REX], [pet(1, "Rex1")]))
    for talk, delay in zip(talks, (0, 5), strict=True):
        at(1 + delay, talk).server(there).server(back).server(there)
    assert [each["connections"] for each in trace(*talks, where='op == "update"')["history"]] == [[0, 1]] * 3


def test_a_filter_on_one_connection_keeps_the_other_receivers(trace):
    talks = fed(client(0, ALL_PETS), [1]), at(1.1, client(1, ALL_PETS)).server(pets.update(renamed(1)))
    assert brief(trace(*talks, where='connection == 1 && op == "update"')["history"]) == [("update", None, [0, 1], [])]


def test_a_long_history_is_let_go_as_it_is_read(trace):
    story = trace(fed(client(0, ALL_PETS), range(1, 100)), where="row.id == 1")
    assert [each["row"]["nick"] for each in story["history"]] == ["Rex", *(f"Rex{step}" for step in range(1, 100))]


def test_a_name_that_is_nearly_right(trace):
    story = trace(client(0, ALL_PETS), table="pets")
    assert (story["reasons"], "The schema has no table pets. Did you mean pet?" in story["text"]) == ([], True)
    assert trace(client(0, ALL_PETS), table="Pet")["table"] == "pet"


@pytest.mark.parametrize(
    ("flags", "said"), [((), "has no schema here"), (BINDINGS, "does not say whether it is private")]
)
def test_what_cannot_be_known_is_said(cli, save, flags, said):
    assert said in " ".join(cli("trace", save(client(0, ALL_PETS)), "--table", "pet", *flags).out.split())


def test_sql_stays_text_and_loses_its_token(trace, run):
    talk = client(0, f"{ALL_PETS} WHERE nick = '\x1b[2J{pets.TOKEN}'")
    story = trace(talk)
    assert "\x1b" not in story["text"]
    assert pets.TOKEN not in json.dumps(story)


def test_commits_without_rows_are_counted_and_marked(run):
    talk = commits(client(0, ALL_PETS), "x..")
    assert run("report", talk, more=["--json"]).document["reducers"]["name_pet"]["without_rows"] == 2
    assert [each["without_rows"] for each in run("calls", talk, more=["--json"]).records] == [False, True, True]
    assert [line.endswith("(no rows)") for line in run("calls", talk).lines] == [False, True, True]
    assert "no rows" in run("report", talk).out
    assert "no rows" not in run("report", commits(client(0, ALL_PETS), "x")).out


def test_a_call_over_http_is_sent_no_rows_anyway(run):
    call = exchange(http_request("POST", "/v1/database/pets/call/name_pet", b"[1, [1, []]]"), http_response(200))
    assert run("calls", call, more=["--json"]).records[0]["without_rows"] is None


def test_rows_name_the_reducer_where_the_wire_does(run):
    talk = fed(commits(client(0, ALL_PETS), "x"), [2])
    assert [each["reducer"] for each in run("rows", talk, more=["--json"]).records] == [None, "name_pet", None]
    assert [line.rpartition(",")[2] for line in run("rows", talk, more=["--csv"]).lines] == [
        "reducer",
        "",
        "name_pet",
        "",
    ]
    assert run("rows", talk).lines[1].endswith('"Rex" -> "Rex1"  (by name_pet)')
    v1 = Conversation(pets.V1).server(pets.v1_greeting())
    v1.server(pets.v1_update(pet(1), pets.v1_table("pet", [REX]), caller=pets.SOMEONE))
    assert run("rows", v1, more=["--json"]).records[0]["reducer"] == "name_pet"


@pytest.mark.parametrize(
    ("sql", "table"),
    [("SELECT id FROM pet WHERE nick = 'a;b from x';", "pet"), ("SELECT b.* FROM pet p JOIN bowl b ON 1", "bowl")],
)
def test_rows_lists_an_sql_result_over_http(run, sql, table):
    columns = {"elements": [{"name": {"some": "id"}, "algebraic_type": {"U64": []}}]}
    result = json.dumps([{"schema": columns, "rows": [[76561190000000123], [2]]}]).encode()
    asked = exchange(http_request("POST", "/v1/database/pets/sql", sql.encode()), http_response(200, result))
    outcome = run("rows", asked, more=["--json", "--table", table, "-Y", "row.id > 2"])
    assert [(each["table"], each["op"], each["row"]) for each in outcome.records] == [
        (table, "query", {"id": 76561190000000123})
    ]
    assert "no rows" not in outcome.err


def test_state_takes_a_filter(run):
    talks = client(0, ALL_PETS, rows=[REX, pet(2)]), client(1, ALL_PETS)
    assert run("state", *talks, more=["--json", "-Y", "row.id == 2"]).document == {
        "0": {"pet": [{"id": 2, "nick": None}]},
        "1": {},
    }
    refused = run("state", *talks, more=["-Y", "packet == 3"])
    assert (refused.status, "a row in a cache has no packet" in refused.err) == (2, True)


def test_schema_shows_rules_and_indexes(cli, tmp_path):
    index = {"algorithm": {"BTree": [1, 0]}}
    (path := tmp_path / "s.json").write_text(json.dumps(schema([FRIENDS_PETS], indexes=[index])), "utf-8")
    assert cli("schema", path).lines[4:6] == [
        "    index on nick, id",
        "    visibility rule: SELECT p.* FROM pet p JOIN bowl b ON p.id = b.id",
    ]
    assert cli("schema", path, "--json").document["tables"]["bowl"]["visibility_rules"] == []


@pytest.mark.parametrize(
    ("steps", "is_named"), [("csp", True), ("sp", True), ("psp", False), ("scp", False), ("sup", False)]
)
def test_a_panic_names_a_view_that_was_subscribed_since_it_worked(run, steps, is_named):
    talk = client()
    for number, step in enumerate(steps):
        panic = (
            b"\x00\x06" + pets.u32(number) + bytes(8) + b"\x03" + pets.sized("The instance encountered a fatal error.")
        )
        asked, answer = {
            "c": (pets.call(number, pet(1)), pets.committed(number)),
            "p": (pets.call(number, pet(1)), panic),
            "s": (pets.subscribe(1, ALL_PETS), pets.applied(1)),
            "u": (pets.unsubscribe(1), pets.unapplied(1)),
        }[step]
        talk.client(asked).server(answer)
    hints = [
        run("report", talk, more=["--json"], is_view=is_view).document["reducers"]["name_pet"]["errors"][0]["hint"]
        for is_view in (True, False)
    ]
    assert ["the view pet" in hint for hint in hints] == [is_named, False]


def test_an_all_clear_says_what_was_checked_and_points_to_trace(run):
    text = " ".join(run("report", client(0, ALL_PETS)).out.split())
    assert "The checks covered connecting, waits, disconnects and the form of each message." in text
    assert "analyze trace" in text


def test_the_verdict_is_not_the_last_word_under_a_disconnect(run):
    lines = run("report", client(0, ALL_PETS).link.hang_up(1)).lines
    assert lines.index("  every row fits the schema and every update applies") < lines.index("Findings (1)")
    assert "analyze trace" not in "".join(lines)
