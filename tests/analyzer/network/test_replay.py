import json
import signal
import socket
import stat
import struct
import subprocess
import sys
import time

import pytest

from analyzer.network.replay import conductor
from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.kennel import Kennel
from tests.support.packets import C2S, S2C, Tcp, in_time_order
from tests.support.paths import CAPTURES, PETS, ROOT
from tests.support.pets import call, committed, failed, pet, u32
from tests.support.recorder import PATIENCE
from tests.support.served import Served
from tests.support.servers import BareServer

ADA, BOB = pets.ME, (bytes(range(100, 130)) + b"\x00\xc2", bytes(range(50, 66)))


class Stage:
    """Several clients, on one clock."""

    def __init__(self):
        self.links = []

    def link(self):
        self.links.append(Tcp(("127.0.0.1", 50000 + len(self.links))))
        return self.now(self.links[-1]).connect()

    def now(self, thing):
        getattr(thing, "link", thing).time = max(link.time for link in self.links)
        return thing

    def join(self, who, token=pets.TOKEN, **options):
        return Conversation(link=self.link(), **options).server(pets.greeting(token, who))

    def call(self, talk, name, args, error=None):
        return self.now(talk).client(call(7, args, name)).server(failed(7, error) if error else committed(7))

    def post(self, route, body, status=200, method="POST", token=None, said=b""):
        extra = f"Authorization: Bearer {token}\r\n" if token else ""
        self.link().send(C2S, http_request(method, f"/v1/database/pets{route}", body, extra)).send(
            S2C, http_response(status, said)
        )

    @property
    def segments(self):
        return in_time_order(*self.links)


def handover():
    """Ada gives a pet to Bob before he has ever connected, and gets it back after a reconnect."""
    stage = Stage()
    ada = stage.join(ADA).client(pets.subscribe(1, "SELECT * FROM pet")).server(pets.applied(1))
    stage.call(ada, "adopt", u32(1))
    stage.call(ada, "give", u32(1) + BOB[0]).close()
    bob = stage.join(BOB, "bobs-own-token")
    stage.call(bob, "give", u32(1) + ADA[0])
    stage.call(bob, "give", u32(1) + ADA[0], f"pet 1 is not of {BOB[0][::-1].hex()}")
    ada = stage.join((ADA[0], bytes(range(70, 86))), extra=f"Authorization: Bearer {pets.TOKEN}\r\n")
    stage.call(ada, "wave", BOB[1])
    stage.call(ada, "give", u32(1) + BOB[0])
    return stage


def alone(*calls):
    stage = Stage()
    ada = stage.join(ADA)
    for each in calls:
        stage.call(ada, *each)
    return stage


@pytest.fixture
def kennel(closed_later):
    return closed_later(Kennel())


@pytest.fixture
def replay(cli, save):
    return lambda stage, server, *flags: cli("replay", save(stage), "--to", server.url, "--speed", "max", *flags)


def words(outcome):
    return " ".join(outcome.out.split())


def test_each_player_gets_one_new_identity_which_arguments_follow(replay, kennel):
    outcome = replay(handover(), kennel)
    assert (outcome.status, outcome.lines[0]) == (0, "Every outcome is as recorded (10 compared).")
    assert (
        f"sending 6 calls and 1 subscription from 2 new players, at once, to pets at ws://127.0.0.1:{kennel.port}"
        in (outcome.err)
    )
    ada, bob = (kennel.calls[at][1] for at in (0, 2))
    assert [caller for _, caller, _ in kennel.calls] == [ada, ada, bob, bob, ada, ada]
    assert kennel.owners == {1: bob} != {1: ada}
    assert not any(each in kennel.heard for each in (ADA[0], *BOB, pets.TOKEN.encode(), b"bobs-own-token"))


def test_identities_in_sql_are_mapped_and_tokens_in_arguments_stay_behind(replay, kennel):
    stage, sql = Stage(), "SELECT * FROM pet WHERE owner = 0x{} OR keeper = X'{}'"
    old = ADA[0][::-1].hex()
    ada = stage.join(ADA, "an-opaque-token").client(pets.subscribe(1, sql.format(old, old.upper())))
    stage.call(ada.server(pets.applied(1)), "pat", pets.sized("an-opaque-token") + ADA[0][::-1])
    outcome = replay(stage, kennel)
    ((_, new, args),) = kennel.calls
    assert kennel.queries == [sql.format(new[::-1].hex(), new[::-1].hex().upper())]
    assert args == pets.sized("*" * 14 + "1") + new[::-1]
    assert "a stand-in takes its place in 1 message" in outcome.err


def test_a_message_waits_for_the_replies_of_other_connections(replay, kennel):
    stage = Stage()
    ada, bob = stage.join(ADA), stage.join(BOB)
    stage.call(ada, "adopt", u32(1))
    stage.call(bob, "pat", u32(1))
    kennel.delays["adopt"] = 0.2
    assert replay(stage, kennel).status == 0
    assert [name for name, *_ in kennel.calls] == ["adopt", "pat"]


def test_calls_that_overlapped_go_in_the_order_in_which_they_ran(replay, kennel):
    def read_at(micros, reply):
        return reply[:6] + struct.pack("<q", micros) + reply[14:]

    stage = Stage()
    ada, bob = stage.join(ADA), stage.join(BOB)
    stage.now(ada).client(call(1, u32(5), "adopt"))
    stage.now(bob).client(call(1, u32(5), "adopt"))
    stage.now(ada).server(read_at(2000, failed(1, "pet 5 is taken")))
    stage.now(bob).server(read_at(1000, committed(1)))
    assert replay(stage, kennel).lines[0] == "Every outcome is as recorded (4 compared)."


def test_differences_come_in_their_order(replay, kennel):
    kennel.owners = dict.fromkeys([2, 3])
    stage = alone(("adopt", u32(1), "closed"), ("adopt", u32(2)), ("adopt", u32(2)), ("adopt", u32(3), "it bites"))
    outcome = replay(stage, kennel, "--json")
    found = [each for each in outcome.document["changes"] if each["kind"] == "outcome"]
    assert outcome.status == 1
    assert [(each["name"], each["before"], each["after"], each["worse"]) for each in found] == [
        ("adopt", "failed", "committed", False),
        ("adopt", "committed", "failed", True),
        ("adopt", "failed", "failed", False),
    ]
    assert found[1]["message"] == (
        'The call to adopt (packet 9, connection 0) failed with "pet 2 is taken". In the recording it succeeded. '
        "The same happened once more."
    )


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ("banned until 2026-01-02T03:04:05.000006+00:00", "banned until 2027-11-12T13:14:15.5+00:00", 0),
        ("trap: wasm backtrace:\n    0:  0x3c851 - a!b", "trap: wasm backtrace:\n    0:  0x3cd8e - a!c", 0),
        ("no pet 5", "no pet 6", 1),
        ("no", f"\x1b[2J{pets.TOKEN}", 1),
    ],
)
def test_errors_differ_only_by_their_words(replay, save, closed_later, old, new, status):
    outcome = replay(alone(("pat", b"", old)), closed_later(Served(save(alone(("pat", b"", new))))))
    assert outcome.status == status
    assert "\x1b" not in outcome.out
    assert pets.TOKEN not in outcome.out


def test_a_database_that_started_otherwise_is_the_first_thing_said(replay, closed_later):
    outcome = replay(handover(), closed_later(Kennel(owned=[1, 2])))
    assert outcome.status == 1
    assert words(outcome).startswith(
        "The database did not start as recorded, which may explain every other difference. "
        "- The first snapshot of pet has 2 rows, and the recording's has 0."
    )


@pytest.mark.parametrize(("sql", "verdict"), [("SELECT * FROM pet", True), ("SELECT * FROM pet WHERE id > 4", None)])
def test_other_values_and_filtered_rows_are_no_other_start(replay, closed_later, sql, verdict):
    stage = Stage()
    stage.join(ADA).client(pets.subscribe(1, sql)).server(pets.applied(1, pet=[pet(8, "Rex"), pet(9)]))
    server = closed_later(Kennel(owned=[1, 2] if verdict else [1]))
    assert replay(stage, server, "--json").document["started_as_recorded"] is verdict


@pytest.mark.parametrize(("token", "verdict"), [(f"Authorization: Bearer {pets.TOKEN}\r\n", True), ("", False)])
def test_a_returning_player_may_have_rows_under_both_identities(replay, save, closed_later, token, verdict):
    def joined(who, *owners, **options):
        stage = Stage()
        talk = stage.join(who, **options).client(pets.subscribe(1, "SELECT * FROM pet"))
        talk.server(pets.applied(1, pet=[u32(1) + owner for owner, _ in owners]))
        return stage

    server = closed_later(Served(save(joined(BOB, ADA, BOB))))
    assert replay(joined(ADA, ADA, extra=token), server, "--json").document["started_as_recorded"] is verdict


@pytest.mark.parametrize(
    ("name", "cause"), [("nap", "the server did not answer in 0 s"), ("bolt", "the server hung up")]
)
def test_a_missing_reply_stops_the_replay(replay, kennel, monkeypatch, name, cause):
    stage = Stage()
    ada = Conversation(link=stage.link())
    ada.link.wait(PATIENCE)  # a reply may take as long as it did, so only the calls are short of time
    stage.call(ada.server(pets.greeting()), name, b"")
    stage.call(ada, "adopt", u32(1))
    monkeypatch.setattr(conductor, "REPLY_SECONDS", 0.05 if name == "nap" else PATIENCE)
    outcome = replay(stage, kennel)
    assert (outcome.status, kennel.calls) == (1, [])
    assert f"The call to {name} (packet 7, connection 0) got no reply: {cause}." in words(outcome)
    assert "The replay stopped after 2 of its 4 steps" in words(outcome)


def test_a_module_that_turns_players_away_is_a_difference(replay, kennel):
    kennel.turns_away = True
    outcome = replay(alone(("pat", b"")), kennel)
    assert outcome.status == 1
    assert "The attempt to connect (packet 4, connection 0) was turned away" in words(outcome)


def test_of_http_only_calls_and_reading_are_sent(replay, kennel):
    stage = Stage()
    stage.post("", b"\0asm", method="PUT")
    stage.post("/call/adopt", b"[4]", token="the-owners-token")
    stage.post("/call/adopt", b"[4]", 530, said=b"pet 4 is taken")
    stage.post("/call/adopt", b"[5]", 401, token="an-expired-token")
    stage.post("/call/..", b"[]")
    stage.post("/sql", b"SELECT * FROM pet;", said=b"[]")
    stage.post("/sql", b"SELECT * FROM pet; DELETE FROM pet", said=b"[]")
    stage.post("/route/call/adopt", b"[6]")
    stage.post("", b"", method="DELETE")
    outcome = replay(stage, kennel, "--database", "staging")
    assert outcome.lines[0] == "Every outcome is as recorded (3 compared)."
    assert [each for each in kennel.requests if "schema" not in each] == [
        "POST /v1/identity",
        *(f"POST /v1/database/staging/{route}" for route in ("call/adopt", "call/adopt", "sql")),
    ]
    assert (kennel.queries, outcome.err.count("left out: ")) == (["SELECT * FROM pet;"], 3)
    assert b"the-owners-token" not in kennel.heard


def test_the_new_recording_is_kept_private_and_can_be_replayed(cli, replay, closed_later, tmp_path):
    kept = tmp_path / "new.pcapng"
    replay(handover(), closed_later(Kennel(schema=PETS)), "-w", kept, "--schema", PETS)
    assert [each["outcome"] for each in cli("calls", kept, "--json").records] == [
        "failed" if at == 3 else "committed" for at in range(6)
    ]
    assert "no-schema" not in cli(kept, "--json").document["finding_counts"]
    assert sys.platform == "win32" or stat.S_IMODE(kept.stat().st_mode) == 0o600
    again = closed_later(Kennel())
    assert "this file exists" in cli("replay", kept, "--to", again.url, "-w", kept).err
    assert again.requests == []
    assert cli("replay", kept, "--to", again.url, "--speed", "max").status == 0


def test_a_server_that_shows_no_schema_is_not_the_worse_for_it(replay, kennel):
    assert replay(alone(("name_pet", pet(1))), kennel, "--schema", PETS, "--json").document["changes"] == []


def test_copies_are_players_of_their_own(replay, kennel):
    document = replay(alone(("wave", ADA[1]), ("pat", ADA[0])), kennel, "--copies", 5, "--json").document
    assert (document["changes"], document["outcomes"], document["complete"]) == ([], 15, True)
    assert len({caller for name, caller, args in kennel.calls if name == "pat" and args == caller}) == 5
    assert document["latency_ms"].keys() == {"pat", "wave"}


def test_pauses_are_scaled_and_time_is_judged_only_as_recorded(cli, save, kennel):
    stage = alone(("pat", b""))
    stage.call(stage.join(BOB), "pat", b"").link.wait(30)
    stage.call(stage.join(BOB), "pat", b"")
    began = time.monotonic()
    outcome = cli("replay", save(stage), "--to", kennel.url, "--speed", 100)
    assert time.monotonic() - began >= 0.3
    assert "Times and data rates were not compared, which needs --speed 1." in words(outcome)


@pytest.mark.parametrize(
    ("name", "connection"),
    [
        ("real/1.12-v1.pcap.gz", 0),
        ("real/1.12-v1-json.pcap.gz", 1),
        ("real/typescript.pcap.gz", 1),
        ("dialects/subscribe-batch.pcap", 0),
        ("browser/chromium.har.gz", None),
        ("browser/mitmproxy.flows", None),
    ],
)
def test_a_recording_agrees_with_itself_when_it_is_served(cli, closed_later, name, connection):
    if connection is None:
        connection = cli("calls", CAPTURES / name, "--json").records[-1]["connection"]
    served = closed_later(Served(CAPTURES / name, connection))
    outcome = cli("replay", CAPTURES / name, "--to", served.url, "--connection", connection, "--speed", "max", "--json")
    assert (outcome.status, outcome.document["complete"]) == (0, True)
    assert outcome.document["outcomes"] > 1


def test_json_arguments_get_the_new_ids(cli, save, closed_later, tmp_path):
    def recording(identity, connection_id):
        body = {"identity": [f"0x{identity}"], "token": "some-token", "connection_id": [connection_id]}
        asked = {"reducer": "pat", "args": json.dumps([f"0x{identity}", connection_id]), "request_id": 1, "flags": 1}
        talk = Conversation("v1.json.spacetimedb").server(json.dumps({"IdentityToken": body}))
        return save(talk.client(json.dumps({"CallReducer": asked})))

    served, kept = closed_later(Served(recording("c2" * 32, 10**37))), tmp_path / "new.pcapng"
    cli("replay", recording("c1" * 32, 3 * 10**38), "--to", served.url, "--speed", "max", "-w", kept)
    (sent,) = cli("calls", kept, "--json").records
    assert json.loads(bytes.fromhex(sent["args"]["$raw"])) == [f"0x{'c2' * 32}", 10**37]


def test_a_late_capture_needs_the_name_of_its_database(replay, kennel):
    talk = pets.busy(calls=3).client(pets.unsubscribe(1)).server(pets.unapplied(1))
    late = talk.segments[8:]
    assert "it does not show a name for the database; give one with --database" in replay(late, kennel).err
    outcome = replay(late, kennel, "--database", "pets")
    assert (outcome.status, len(kennel.calls)) == (0, 3)
    assert "left out: the ends of subscriptions whose start was not recorded (1)" in outcome.err


def resolve_to(monkeypatch, *answers):
    """The name db.test gets each of these lists of addresses in turn."""
    real, remaining = socket.getaddrinfo, list(answers)

    def lookup(host, port, *more, **options):
        addresses = remaining.pop(0) if host == "db.test" else [host]
        return [found for each in addresses for found in real(each, port, type=socket.SOCK_STREAM)]

    monkeypatch.setattr(socket, "getaddrinfo", lookup)


@pytest.mark.parametrize("addresses", [["192.0.2.1"], ["127.0.0.1", "192.0.2.1"], ["0.0.0.0"]])
def test_only_loopback_is_dialled_without_leave(cli, save, monkeypatch, addresses):
    resolve_to(monkeypatch, addresses)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it dialled"))
    outcome = cli("replay", save(handover()), "--to", "http://db.test:3000")
    assert outcome.status == 2
    assert "db.test is not a loopback address" in outcome.err


def test_a_name_is_looked_up_once_and_no_proxy_is_asked(cli, save, kennel, closed_later, monkeypatch):
    proxy = closed_later(BareServer())
    for name in ("http_proxy", "https_proxy", "ws_proxy", "all_proxy"):
        monkeypatch.setenv(name, proxy.url)
    monkeypatch.setenv("no_proxy", "")
    resolve_to(monkeypatch, ["127.0.0.1"])
    assert cli("replay", save(handover()), "--to", f"http://db.test:{kennel.port}", "--speed", "max").status == 0
    assert not proxy.was_reached()


def test_no_redirect_is_followed(replay, kennel, closed_later):
    elsewhere = closed_later(BareServer())
    kennel.refusal = http_response(307, extra=f"Location: {elsewhere.url}/v1/database/pets/subscribe\r\n")
    outcome = replay(handover(), kennel)
    assert (outcome.status, elsewhere.was_reached()) == (2, False)
    assert "it answered 307, and a replay follows no redirect" in outcome.err


def test_a_server_that_cannot_be_used_is_no_difference(replay, kennel, closed_later):
    kennel.refusal = http_response(404, b"`pets` not found")
    outcome = replay(handover(), kennel)
    assert outcome.status == 2
    assert "it answered 404 (`pets` not found); publish pets there, or name another database" in outcome.err
    down = closed_later(socket.socket())
    down.bind(("127.0.0.1", 0))
    kennel.url = f"http://127.0.0.1:{down.getsockname()[1]}"
    assert "so no server is running there" in replay(handover(), kennel).err


def test_tls_needs_a_trusted_certificate(replay, closed_later, authority):
    server = closed_later(Kennel(context=authority.context))
    assert "its certificate was refused" in replay(handover(), server).err
    assert replay(handover(), server, "--ca", authority.path).status == 0


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_reports_what_was_done(save, kennel):
    stage = alone(("pat", b""))
    stage.links[0].wait(PATIENCE).hang_up()
    command = [sys.executable, "-m", "analyzer", "replay", save(stage), "--to", kennel.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        while not kennel.calls and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, err.count("\n"), kennel.live) == (130, 1, set())
    assert "Ctrl-C stopped the replay" in out
