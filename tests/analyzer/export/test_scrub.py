"""`analyze scrub`: every planted secret goes, and everything else reads as before."""

import base64
import gzip
import json
import random
import subprocess
import sys
import zlib

import brotli
import pytest

from tests.analyzer.export.copies import OTHER_JWT, assert_reads_alike, codes, everything_in
from tests.support import pets
from tests.support.conversation import Conversation, frame, http_request, http_response, upgrade_request
from tests.support.leaks import OPAQUE, leaks, traces
from tests.support.packets import C2S, S2C, Tcp, block, in_time_order, pcapng, secrets
from tests.support.paths import CAPTURES, GAME, PETS
from tests.support.tls import Peers, TlsLink

LEAKS = leaks()
CORPUS = sorted(path.relative_to(CAPTURES).as_posix() for path in CAPTURES.rglob("*.baseline.json"))


@pytest.mark.parametrize("baseline", CORPUS)
def test_the_corpus_reads_alike_and_gains_no_finding(scrub, monkeypatch, baseline):
    monkeypatch.chdir((CAPTURES / baseline).parent)
    capture = CAPTURES / baseline.removesuffix(".baseline.json")
    options = json.loads((CAPTURES / baseline).read_text("utf-8"))["options"]
    flags = [f"--schema={each['path']}" for each in options.get("schemas", ())]
    flags += [f"-d{each}" for each in options.get("decode_as", ())]
    flags += [f"--keylog={options['keylog']}"] if options.get("keylog") else []
    copy, said = scrub(capture, *flags)
    found, found_in_copy = assert_reads_alike(capture, copy, *flags)
    admitted = {"no-traffic", "capture-gap"} if "unreadable bytes" in said else {"no-traffic"}
    if "peer-unreachable" in found:  # without TCP, what remains of an outage is the client's silence
        admitted.add("idle-timeout")
    assert found_in_copy <= found - {"plaintext-token"} | admitted
    assert b"eyJ" not in copy.read_bytes()


@pytest.mark.parametrize("seed", range(12))
def test_lost_packets_stay_damage_to_the_capture(save, scrub, seed):
    segments, dice = pets.busy(Tcp(mss=90).connect()).close().segments, random.Random(seed)
    capture = save([each for each in segments[dice.choice([0, 0, 5, 20]) :] if dice.random() > 0.06])
    copy, _ = scrub(capture)
    found, found_in_copy = assert_reads_alike(capture, copy, "--schema", PETS)
    assert found_in_copy <= found | {"capture-gap"}


@pytest.mark.parametrize("name", LEAKS)
def test_a_token_in_an_odd_place_goes_and_the_fault_stays(cli, save, scrub, name):
    capture = save(LEAKS[name])
    copy, said = scrub(capture)
    assert not traces(OPAQUE, everything_in(cli, copy) + said.encode())
    gone = {"plaintext-token", "bad-frame"} if name == "frame too short" else {"plaintext-token"}
    assert codes(cli, copy) - {"capture-gap"} == codes(cli, capture) - gone


def test_every_secret_of_http_goes(cli, save, scrub):
    names = "bearer short cookie jar proxy api query prefix offer minted env quoted body login page schema note other"
    planted = {name: random.Random(name).randbytes(9).hex() for name in names.split()}
    basic = base64.b64encode(f"me:{planted['proxy']}".encode()).decode()
    headers = (
        "Authorization: Bearer {bearer}\r\nCookie: theme=dark; id={cookie}\r\nX-Api-Key: {api}\r\n".format(**planted)
        + f"Proxy-Authorization: Basic {basic}\r\nX-Custom: {planted['note']}\r\n"
    )
    schema = json.loads(PETS.read_text("utf-8"))
    schema["misc_exports"] = [{"Environment": [{"name": "KEY", "default": planted["schema"]}]}]
    link = Tcp().connect()
    for method, target, body, extra, status, answer in [
        ("POST", "/login", "password={login}", "", 200, "{page}"),
        ("POST", "/v1/identity/websocket-token", "", "", 200, '{{"token": "{short}"}}'),
        ("PUT", "/v1/database/pets", "wasm {env}", "spacetime-environment: A={env},B='{quoted} x'\r\n", 400, "{env}"),
        ("PUT", "/v1/database/pets/environment", '{{"C": "{body}"}}', "", 200, '{{"C": "{body}"}}'),
        ("POST", "/v1/database/pets/sql?api_key={query}", "SELECT '{quoted} x', '{body}'", "", 400, "{cookie} {proxy}"),
    ]:
        target, body, extra, answer = (each.format(**planted) for each in (target, body, extra, answer))
        link.send(C2S, http_request(method, target, body.encode(), headers + extra))
        granted = "Set-Cookie: s={jar}; Path=/\r\nspacetime-identity-token: {minted}\r\n".format(**planted)
        link.send(S2C, http_response(status, gzip.compress(answer.encode()), granted + "Content-Encoding: gzip\r\n"))
    link.send(C2S, http_request("GET", "/v1/database/pets/schema?version=10"))
    link.send(S2C, http_response(200, json.dumps(schema).encode()))
    target = "/{prefix}/v1/database/pets/subscribe?compression=None&token={short}".format(**planted)
    talk = Conversation(link=link, target=target, extra=f"Sec-WebSocket-Protocol: {planted['offer']}\r\n")
    talk.server(pets.greeting(planted["short"])).client(pets.call(1, pets.pet(1, "dark"))).server(pets.committed(1))
    link.send(S2C, frame(planted["jar"].encode(), 9))
    other = Tcp(server=("127.0.0.1", 8080)).connect().send(C2S, http_request("GET", f"/{planted['other']}"))
    comment = block(0x0A0D0D0A, b"\x4d\x3c\x2b\x1a\x01\0\0\0" + b"\xff" * 8 + b"\x01\0\x04\0hush\0\0\0\0")

    copy, said = scrub(save(comment + pcapng(in_time_order(talk.close(), other))))

    found = everything_in(cli, copy)
    assert [name for name, secret in (planted | {"basic": basic}).items() if traces(secret, found)] == []
    assert b"hush" not in found
    assert b"compression=None" in found
    assert cli("calls", copy, "--json").records[0]["args"] == {"id": 1, "nick": "dark"}
    report = cli(copy, "--json").document
    assert "plaintext-token" not in report["finding_counts"]
    assert [each["auth"] for each in report["connections"]] == ["query"]
    assert "removed 4 tokens, 3 cookies, 3 passwords or keys, 3 environment values; 1 message held one" in said
    assert "left out 1 connection that nothing was decoded on, 1 other HTTP request" in said
    assert "rows, arguments, queries, identities and addresses are kept" in said


def deflated(payload):
    packer = zlib.compressobj(wbits=-15)
    return (packer.compress(payload) + packer.flush(zlib.Z_SYNC_FLUSH))[:-4]


@pytest.mark.parametrize("token", [pets.TOKEN, OPAQUE, OTHER_JWT])
def test_a_token_goes_from_masked_split_and_compressed_messages(cli, save, scrub, token):
    talk = Conversation(extra="Sec-WebSocket-Extensions: permessage-deflate\r\n")
    own = pets.TOKEN if token == OTHER_JWT else token
    talk.server(b"\x01" + brotli.compress(pets.greeting(own)[1:])).client(pets.subscribe(1, "SELECT * FROM pet"))
    # The byte after each token is a digit, as the next row's id.
    talk.server(
        b"\x02"
        + gzip.compress(pets.applied(1, pet=[pets.pet(48, token), pets.pet(49, f"to {token}"), pets.pet(50)])[1:])
    )
    call = pets.call(1, pets.pet(1, token))
    talk.link.send(C2S, frame(call[:-9], fin=False, masked=True) + frame(call[-9:], 0, masked=True))
    talk.link.send(S2C, frame(deflated(pets.failed(1, f"no {token}")), reserved=0x40))

    copy, said = scrub(save(talk.close()))

    assert not traces(token, everything_in(cli, copy))
    rows = [each["row"] for each in cli("rows", copy, "--schema", PETS, "--json").records]
    assert [(row["id"], len(row["nick"] or "")) for row in rows] == [(48, len(token)), (49, len(token) + 3), (50, 0)]
    assert [each["compression"] for each in cli("messages", copy, "--json").records][:3] == ["brotli", "none", "gzip"]
    assert codes(cli, copy, "--schema", PETS) == set()
    assert "3 messages held one" in said


def test_a_token_goes_from_rows_that_v1_compressed_apart(cli, save, scrub):
    entry = b"\x01" + pets.sized(brotli.compress(pets.rows([]) + pets.rows([pets.pet(1, OTHER_JWT)])))
    tables = pets.v1_table("pet", entry=entry), pets.v1_table("bowl", [pets.bowl(1, 50)])
    talk = Conversation(pets.V1).server(pets.v1_greeting()).client(pets.v1_subscribe(1, "SELECT * FROM pet"))
    copy, _ = scrub(save(talk.server(pets.v1_applied(1, *tables))))
    pet, bowl = (each["row"] for each in cli("rows", copy, "--schema", PETS, "--json", "--show-secrets").records)
    assert (pet["nick"].rstrip("12"), bowl) == ("*" * (len(OTHER_JWT) - 1), {"id": 1, "grams": 50})


@pytest.mark.parametrize("value", ["production", "1790000000", "c200" + "ab" * 30])
def test_a_cookie_that_is_only_a_word_a_number_or_an_identity_changes_no_row(cli, save, scrub, value):
    talk = Conversation(extra=f"Cookie: last={value}\r\n").server(pets.greeting())
    copy, _ = scrub(save(talk.server(pets.update(pets.change("pet", [pets.pet(1, value)])))))
    assert cli("rows", copy, "--schema", PETS, "--json").records[0]["row"]["nick"] == value
    assert copy.read_bytes().count(value.encode()) == 1


def test_two_tokens_stay_two_values(cli, save, scrub):
    copy, _ = scrub(save(pets.subscribed(pet=[pets.pet(1, OTHER_JWT), pets.pet(2, OTHER_JWT.replace("c2ln", "d2ln"))])))
    assert len({each["row"]["nick"] for each in cli("rows", copy, "--schema", PETS, "--json").records}) == 2


@pytest.mark.parametrize(
    "packed",
    [b"\x01" + brotli.compress(pets.greeting())[:-3], b"\x02" + gzip.compress(b"x")[:-3]],
    ids=["brotli", "gzip"],
)
def test_what_will_not_inflate_is_blanked_and_counted(cli, save, scrub, packed):
    capture = save(pets.subscribed().server(packed))
    copy, said = scrub(capture)
    assert packed[-12:] not in copy.read_bytes()
    assert "1 message body that would not inflate" in said
    assert_reads_alike(capture, copy)


def test_an_unknown_protocol_is_left_out_and_counted(cli, save, scrub):
    copy, said = scrub(save(Conversation("v9.bsatn.spacetimedb").server(pets.greeting(OPAQUE)).close()))
    assert not traces(OPAQUE, copy.read_bytes())
    assert "1 message in an unknown protocol" in said
    assert codes(cli, copy) == {"unsupported-protocol", "capture-gap"}


def test_tls_and_its_keys_go(cli, save, scrub, tmp_path):
    peers = Peers(tmp_path)
    talk = pets.busy(TlsLink(peers, Tcp(("10.0.0.2", 50000), ("10.0.0.1", 443)).connect())).close()
    capture = save(pcapng(talk.segments) + secrets(peers.keylog.read_bytes()))
    copy, _ = scrub(capture)
    assert peers.keylog.read_bytes().split()[-1] not in copy.read_bytes()
    assert_reads_alike(capture, copy, "--schema", PETS)
    (connection,) = cli(copy, "--json").document["connections"]
    assert (connection["server"], connection["tls"], connection["tcp"]) == ("10.0.0.1:443", None, None)
    assert codes(cli, copy, "--schema", PETS) == set()


def test_what_a_har_cannot_show_stays_unknown(cli, save, scrub):
    def socket(start):
        script = [("receive", pets.greeting()), ("send", pets.subscribe(1, "SELECT * FROM pet"))]
        script += [("receive", pets.applied(1, pet=[])), ("receive", pets.update())]
        messages = [
            {
                "type": kind,
                "time": 1790000000 + start + 40 * (index // 3),
                "opcode": 2,
                "data": base64.b64encode(data).decode(),
            }
            for index, (kind, data) in enumerate(script)
        ]
        return {
            "startedDateTime": "2026-09-21T14:13:20.000Z",
            "time": 1,
            "request": {
                "method": "GET",
                "url": f"wss://pets.example/v1/database/pets/subscribe?token={pets.TOKEN}",
                "headers": [{"name": "Upgrade", "value": "websocket"}],
            },
            "response": {
                "status": 101,
                "headers": [{"name": "Sec-WebSocket-Protocol", "value": "v2.bsatn.spacetimedb"}],
            },
            "_webSocketMessages": messages,
        }

    har = save(json.dumps({"log": {"version": "1.2", "entries": [socket(1), socket(50)]}}), "game.har")
    copy, _ = scrub(har)
    assert_reads_alike(har, copy, "--schema", PETS)
    facts = ("client", "server", "ended", "hides", "control_frames", "tcp", "auth")
    before, after = (
        [[each[fact] for fact in facts] for each in cli(path, "--json").document["connections"]] for path in (har, copy)
    )
    assert after == before
    assert after[0][:3] == [None, "pets.example:443", None]
    assert codes(cli, copy, "--schema", PETS) == codes(cli, har, "--schema", PETS)


def test_a_silence_up_to_the_end_of_the_capture_is_kept(cli, save, scrub):
    link = Tcp().connect().send(C2S, upgrade_request())
    other = Tcp(server=("127.0.0.1", 22)).wait(20).connect()
    assert codes(cli, scrub(save(in_time_order(link, other)))[0]) == {"upgrade-unanswered", "lag"}


def test_a_chosen_connection_keeps_its_schema(cli, save, scrub):
    fetch = Tcp(("127.0.0.1", 50001)).connect().send(C2S, http_request("GET", "/v1/database/pets/schema?version=9"))
    fetch.send(S2C, http_response(200, PETS.read_bytes()))
    talks = [pets.subscribed(Tcp(("127.0.0.1", 50001 + n)).wait(n).connect(), pet=[pets.pet(n)]) for n in (1, 2)]
    copy, _ = scrub(save(in_time_order(fetch, *talks)), "--connection", 2)
    assert [each["row"] for each in cli("rows", copy, "--json").records] == [{"id": 2, "nick": None}]


def test_findings_that_need_the_wire_are_named(scrub):
    _, said = scrub(CAPTURES / "incidents" / "message-over-server-limit.pcap")
    assert "may not show these findings, whose evidence was left out: oversized-message" in said


def test_a_pipe_gives_the_same_bytes_and_scrubbing_twice_loses_nothing(cli, scrub, tmp_path):
    copy, _ = scrub(GAME)
    command = [sys.executable, "-m", "analyzer", "scrub", "-", "-w", "-"]
    assert subprocess.run(command, input=GAME.read_bytes(), capture_output=True, check=True).stdout == copy.read_bytes()
    again = cli("scrub", copy, "-w", tmp_path / "again.pcapng")
    assert "found no tokens" in again.err
    assert_reads_alike(GAME, tmp_path / "again.pcapng")


def test_only_an_earlier_copy_is_replaced(cli, save, scrub):
    copy, _ = scrub(GAME)
    scrub(GAME)
    capture, schema = save(pets.busy()), save(PETS.read_bytes(), "pets.json")
    for target, flags in [(copy, [copy]), (capture, [GAME]), (schema, [GAME, "--schema", schema])]:
        before = target.read_bytes()
        assert cli("scrub", *flags, "-w", target).status == 2
        assert target.read_bytes() == before
    assert cli("scrub", GAME, "-w", copy, "--show-secrets").status == 2


@pytest.mark.needs("tshark")
@pytest.mark.parametrize("ends", [(("10.0.0.2", 50000), ("10.0.0.1", 443)), (("::1", 50000), ("::1", 3000))])
def test_wireshark_opens_the_copy_as_websockets(save, scrub, ends):
    copy, _ = scrub(save(pets.busy(Tcp(*ends).connect(), calls=2).close()))
    command = ["tshark", "-n", "-r", copy, "-Y", "websocket.opcode == 2"]
    assert len(subprocess.run(command, capture_output=True, check=True).stdout.splitlines()) == 7
