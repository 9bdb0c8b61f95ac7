import json
import re
import signal
import subprocess
import sys
import time
from http.client import HTTPConnection

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from analyzer.network.serve import performance
from dissectors.core.tokens import is_stand_in
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.packets import S2C, Tcp, in_time_order
from tests.support.paths import CAPTURES, ROOT
from tests.support.pets import V1, change, pet, sized, u32
from tests.support.recorder import PATIENCE
from tests.support.served import V1_JSON, V2, V3, Served

PETS_SQL, BOWLS_SQL = "SELECT * FROM pet", "SELECT * FROM bowl"
GREETING = pets.greeting("*" * (len(pets.TOKEN) - 1) + "1")
REX, TOM = pet(1, "Rex"), pet(2, "Tommy")


@pytest.fixture(autouse=True)
def _little_grace(monkeypatch):
    monkeypatch.setattr(performance, "_GRACE", 0.01)


@pytest.fixture
def serve(save, closed_later):
    return lambda talk, *connections, **options: closed_later(Served(save(talk), *connections, **options))


def subscribed(served, number=1, sql=PETS_SQL, protocol=V2):
    client = served.client(protocol)
    client.next()
    return client.send(pets.subscribe(number, sql))


def test_a_client_that_does_the_same_gets_the_same_bytes_but_no_token(serve, monkeypatch):
    monkeypatch.setattr(performance, "_GRACE", PATIENCE)
    replies = [
        pets.applied(1, pet=[REX]),
        pets.committed(5, change("pet", [TOM])),
        pets.update(change("pet", [], [REX])),
    ]
    talk = pets.subscribed(pet=[REX]).client(pets.call(5, TOM)).server(*replies[1:])
    client = serve(talk).client().send(pets.call(5, TOM), pets.subscribe(1, PETS_SQL))
    assert client.take(4) == [GREETING, *replies]


def test_ids_are_the_clients_own_and_sql_may_be_spaced_otherwise(serve):
    talk = pets.subscribed(pet=[REX, TOM]).client(pets.call(5, TOM)).server(pets.failed(5, "no"))
    talk.server(pets.update(change("pet", [], [REX, TOM])))
    client = subscribed(serve(talk), 9, " SELECT  *\nFROM pet;").send(pets.call(77, REX))
    assert sorted(client.take(3)) == [
        pets.applied(9, pet=[REX, TOM]),
        pets.update(change("pet", [], [REX, TOM], query_set=9)),
        pets.failed(77, "no"),
    ]


def test_calls_that_are_not_made_still_bring_their_rows_and_later_their_outcomes(serve):
    talk = pets.subscribed().client(pets.call(1, b"")).server(pets.failed(1, "first"))
    served = serve(talk.client(pets.call(2, b"")).server(pets.committed(2, change("pet", [REX, TOM]))))
    client = subscribed(served)
    assert client.take(2)[1] == pets.update(change("pet", [REX, TOM]))
    first, second, third = client.send(*(pets.call(number, b"") for number in (7, 8, 9))).take(3)
    assert (first, second) == (pets.failed(7, "first"), pets.committed(8))
    why = "the recorded client made the call to name_pet only 2 times"
    assert (third[:6], third[14:]) == (b"\0\6" + u32(9), b"\3" + sized(f"analyze serve: {why}"))
    served.wait_for(f"sent an error, since {why}")


def test_a_late_subscription_gets_the_rows_of_that_moment_and_can_be_ended(serve):
    talk = pets.subscribed().client(pets.subscribe(2, BOWLS_SQL)).server(pets.applied(2, bowl=[b"old", b"a"]))
    talk.server(pets.update(change("bowl", [b"newer"], [b"old"], 2), change("pet", [REX, TOM])))
    client = subscribed(serve(talk))
    assert client.take(2)[1] == pets.update(change("pet", [REX, TOM]))
    assert client.send(pets.subscribe(6, BOWLS_SQL)).next() == pets.applied(6, bowl=[b"a", b"newer"])
    assert client.send(pets.unsubscribe(6)[:-1] + b"\1").next() == pets.unapplied(6, bowl=[b"a", b"newer"])
    assert client.send(pets.unsubscribe(1)).next() == pets.unapplied(1)


def test_a_subscription_that_only_the_recorded_client_ended_loses_its_rows(serve):
    client = subscribed(serve(pets.subscribed(pet=[REX, TOM]).client(pets.unsubscribe(1)).server(pets.unapplied(1))), 4)
    assert client.take(2)[1] == pets.update(change("pet", [], [REX, TOM], query_set=4))
    assert client.send(pets.unsubscribe(4)[:-1] + b"\1").next() == b"\0\2" + u32(4) * 2 + b"\0" + u32(0)


def test_what_the_recording_cannot_answer_gets_an_error(serve):
    served = serve(pets.subscribed().client(pets.call(1, b"")))
    client = subscribed(served, 4, BOWLS_SQL)
    why = f"analyze serve: the recording has no subscription to `{BOWLS_SQL}`"
    assert client.next() == b"\0\3\0" + u32(4) * 2 + sized(why)
    why = "analyze serve: the recording has no query `SELECT 1`"
    assert client.send(pets.ask(5, "SELECT 1")).next() == b"\0\5" + u32(5) + b"\1" + sized(why)
    assert client.send(pets.unsubscribe(8)).next().endswith(b"holds no subscription with the id 8")
    assert client.send(pets.call(2, b"")).next().endswith(b"the recorded call to name_pet has no reply")
    with pytest.raises(ConnectionClosed, match="1011"):
        client.send(b"\x09").next()


def test_a_batch_is_answered_set_by_set(serve):
    client = serve(pets.subscribed(pet=[REX, TOM])).client().send(pets.subscribe_batch(3, {7: PETS_SQL, 8: BOWLS_SQL}))
    why = f"analyze serve: the recording has no subscription to `{BOWLS_SQL}`"
    assert client.take(2)[1] == pets.batch_applied(3, {7: {"pet": [REX, TOM]}, 8: why})


def test_malformed_messages_are_sent_as_they_were(serve):
    cut, unknown, sealed = pets.update(change("pet", [REX]))[:-2], b"\0\x63", b"\7" + b"*" * 5
    talk = pets.subscribed().server(cut, unknown, sealed, "text", pets.update(change("pet", [REX, TOM])) + b"extra")
    assert subscribed(serve(talk), 3).take(6)[1:] == [
        *(cut, unknown, sealed, "text"),
        pets.update(change("pet", [REX, TOM], query_set=3)) + b"extra",
    ]


@pytest.mark.parametrize("stray", [pets.committed(99), pets.update(change("pet", [REX], query_set=99))])
def test_what_nobody_asked_for_is_sent_as_it_was(serve, stray):
    assert subscribed(serve(pets.subscribed().server(stray))).take(2)[1] == stray


def test_tokens_in_rows_and_in_a_damaged_greeting_are_not_handed_out(serve):
    assert pets.TOKEN.encode() not in subscribed(serve(pets.subscribed(pet=[pet(1, pets.TOKEN)]))).next()
    damaged = pets.greeting("an-opaque-token-of-some-length")[:-3]
    assert serve(Conversation().server(damaged)).client().next() == damaged[:-27] + b"*" * 27


def test_a_v3_batch_stays_one_for_v3_and_is_split_for_v2(serve):
    updates = [pets.update(change("pet", [row])) for row in (REX, TOM)]
    talk = Conversation(V3).server(pets.greeting()).client(pets.subscribe(1, PETS_SQL)).server(pets.applied(1))
    served = serve(talk.server(updates[0] + updates[1][1:]))
    assert subscribed(served, protocol=V3).take(2)[1] == updates[0] + updates[1][1:]
    assert subscribed(served, protocol=V2).take(3)[1:] == updates
    with pytest.raises(InvalidStatus, match="400"):
        served.client(V1)
    served.wait_for(f"the client speaks {V1}, and the recording {V3}")


def test_the_pace_is_kept_and_the_servers_ending_is_played(serve):
    talk = pets.subscribed()
    talk.link.wait(20)
    served = serve(talk.server(pets.update()).close(S2C, 1001, b"module exited"), speed=100)
    began, client = time.monotonic(), subscribed(served)
    assert client.take(2)[1] == pets.update()
    assert time.monotonic() - began >= 0.2
    with pytest.raises(ConnectionClosed, match=r"1001 .* module exited"):
        client.next()


def test_a_call_that_is_early_is_told_when_its_reply_comes(serve):
    talk = pets.subscribed()
    talk.link.wait(1000)
    served = serve(talk.client(pets.call(1, b"")).server(pets.committed(1)), speed=1)
    client = subscribed(served)
    client.next()
    client.send(pets.call(1, b""))
    served.wait_for("the recorded call to name_pet comes ")


def test_a_late_capture_gives_the_rows_that_its_updates_need(serve):
    talk = pets.subscribed(pet=[REX, TOM])
    start = len(talk.segments)
    updates = [pets.update(change("pet", [pet(3), pet(4, "x")], [REX, TOM])), pets.update(change("pet", [], [pet(3)]))]
    client = subscribed(serve(talk.server(*updates, pets.update(change("pet", [REX]))).segments[start:]))
    assert client.take(3) == [pets.applied(1, pet=[REX, TOM]), *updates]


def v1_talk():
    talk = Conversation(V1).server(pets.v1_greeting())
    return talk.client(pets.v1_subscribe(1, PETS_SQL)).server(pets.v1_applied(1, pets.v1_table("pet", [REX, TOM])))


def test_v1_calls_are_the_clients_own_or_only_rows(serve):
    gone = pets.v1_table("pet", [], [REX, TOM])
    talk = v1_talk().client(pets.v1_call(b"a", 3)).server(pets.v1_update(b"a", gone, request_id=3))
    served = serve(talk)
    caller = served.client(V1, f"connection_id={'ab' * 16}").send(pets.v1_call(b"a", 40))
    assert caller.next().endswith(b"\xab" * 16)
    assert caller.next() == pets.v1_update(b"a", caller=(pets.IDENTITY, b"\xab" * 16), request_id=40)
    watcher = served.client(V1).send(pets.v1_subscribe(8, PETS_SQL))
    assert watcher.take(3)[1:] == [
        pets.v1_applied(8, pets.v1_table("pet", [REX, TOM])),
        b"\0\2" + u32(0) + pets.listed([gone]),
    ]
    assert b"analyze serve: the recording has no call to other" in watcher.send(pets.v1_call(b"", 1, "other")).next()


def test_v1_waits_for_a_subscription_whose_updates_cannot_be_told_apart(serve):
    narrow, update = (
        f"{PETS_SQL} WHERE id = 1",
        pets.v1_update(b"", pets.v1_table("pet", [REX, TOM]), caller=pets.SOMEONE),
    )
    served = serve(v1_talk().client(pets.v1_subscribe(2, narrow)).server(pets.v1_applied(2), update))
    client = served.client(V1).send(pets.v1_subscribe(1, PETS_SQL))
    served.wait_for(f"waiting for the client's subscription to `{narrow}`")
    assert client.send(pets.v1_subscribe(5, narrow)).take(4)[2:] == [pets.v1_applied(5), update]


def test_v1_json_rows_are_dropped_as_they_stand_at_the_end(cli, closed_later):
    recording = CAPTURES / "real" / "1.12-v1-json.pcap.gz"
    messages = cli("messages", recording, "--connection", 2, "--json").records
    queries = next(each["body"]["query_strings"] for each in messages if each["type"] == "Subscribe")
    served = closed_later(Served(recording, 2))
    client = served.client(V1_JSON)
    ids = {"request_id": 1, "query_id": {"id": 4}}
    client.send(json.dumps({"SubscribeMulti": {"query_strings": queries, **ids}}))
    served.wait_for("the recording is over")
    client.send(json.dumps({"UnsubscribeMulti": ids}))
    while "UnsubscribeMultiApplied" not in (message := json.loads(client.next())):
        pass
    tables = message["UnsubscribeMultiApplied"]["update"]["tables"]
    held = cli("state", recording, "--connection", 2, "--json").document["2"]
    assert {each["table_name"]: each["num_rows"] for each in tables} == {
        name: len(rows) for name, rows in held.items() if rows
    }


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("POST", "/v1/identity/websocket-token", 200),
        ("OPTIONS", "/v1/identity/websocket-token", 200),
        ("POST", "/v1/database/pets/sql", 404),
    ],
)
def test_http_gives_stand_in_tokens_and_suits_browsers(serve, closed_later, method, path, status):
    connection = closed_later(HTTPConnection(serve(pets.subscribed()).host, timeout=PATIENCE))
    connection.request(method, path, headers={"Authorization": f"Bearer {pets.TOKEN}"})
    response = connection.getresponse()
    assert (response.status, response.getheader("Access-Control-Allow-Origin")) == (status, "*")
    assert (method, status) != ("POST", 200) or is_stand_in(json.load(response)["token"])


def two_players():
    quiet = Conversation(link=Tcp(("127.0.0.1", 40000)).connect()).server(pets.greeting("x", pets.SOMEONE))
    return in_time_order(quiet, pets.subscribed(Tcp().wait(5).connect()))


def test_chosen_connections_are_played_in_turn(serve):
    served = serve(two_players(), 0, 1)
    assert [served.client().next()[2:34] for _ in range(3)] == [pets.SOMEONE[0], pets.IDENTITY, pets.SOMEONE[0]]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--connection", 7], "connection 7 has nothing to play"),
        (["--speed", "nan"], "'nan' is neither max nor a number"),
    ],
)
def test_wrong_usage(cli, save, flags, complaint):
    outcome = cli("serve", save(two_players()), "--listen", 0, *flags)
    assert (outcome.status, complaint in outcome.err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_plays_the_busiest_connection_until_ctrl_c(save):
    command = [sys.executable, "-m", "analyzer", "serve", save(two_players()), "--listen", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            assert "playing connection 1, which received the most" in process.stderr.readline()
            url = re.search(r"ws://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            with connect(f"{url}/v1/database/any/subscribe", subprotocols=[V2], proxy=None) as client:
                assert client.recv(PATIENCE) == GREETING
                process.send_signal(signal.SIGINT)
                said = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in said) == (0, False)
