import gzip
import json

import brotli
import pytest

import analyzer
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME
from dissectors.wire.codec import BinaryCodec
from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import C2S, S2C, Tcp
from tests.support.paths import CAPTURES, FAULTS, PETS
from tests.support.pets import pet
from tests.support.reading import codes, contents, finding, report

ROW = pets.update(pets.change("pet", [pet(1)]))


@pytest.mark.parametrize(
    ("dialect", "direction", "data"),
    [
        ("v2", C2S, pets.call(4, pet(1))),
        ("v2", S2C, pets.failed(4, "no")[1:]),
        ("v2", S2C, pets.update(pets.change("pet", [pet(1), pet(2, "a")]))[1:]),
        ("v1", C2S, pets.v1_subscribe(1, "q")),
        ("v1", S2C, pets.v1_update(b"", pets.v1_table("pet", [pet(1), pet(2, "a")]))[1:]),
    ],
)
def test_declarations_build_the_bytes_they_parse(dialect, direction, data):
    codec = BinaryCodec(BY_NAME[dialect].messages[direction])
    assert codec.encode(codec.decode(data)) == data


def test_each_fault_is_found_and_the_next_message_decodes():
    found = [
        each
        for each in report(FAULTS, schema=CAPTURES / "schemas/arena.json")["findings"]
        if each["group"] == "malformed"
    ]
    assert [each["code"] for each in found if each["direction"] == "c2s"] == ["truncated", "schema-mismatch"]
    cut = next(each for each in found if each["packet"] == 175)
    assert (cut["path"], cut["offset"]) == ("SubscriptionError.error", 10)
    assert cut["message"].endswith("needs 10 bytes, 6 are left.")
    assert len(found) == 14


@pytest.mark.parametrize(
    "envelope",
    [lambda data: b"\0" + data, lambda data: b"\1" + brotli.compress(data), lambda data: b"\2" + gzip.compress(data)],
)
def test_a_batch_keeps_what_precedes_a_fault(save, envelope):
    wrong_row = pets.update(pets.change("pet", [pet(2) + b"!"]))
    path = save(Conversation("v3.bsatn.spacetimedb").server(envelope(ROW[1:] + wrong_row[1:] + ROW[1:9]), ROW))
    assert [each.malformed for each in analyzer.messages(path, schema=PETS)] == [False, True, True, False]
    assert finding(path, "schema-mismatch")["offset"] == wrong_row[1:].index(b"!")


@pytest.mark.parametrize(
    ("payload", "code"),
    [
        (b"", "truncated"),
        (b"\0", "truncated"),
        (b"\1" + brotli.compress(ROW[1:] * 9)[:-2], "bad-compression"),
        (b"\1" + brotli.compress(ROW[1:]) + b"more", "bad-compression"),
        (b"\2" + gzip.compress(ROW[1:], mtime=0) + b"more", "bad-compression"),
        ("text", "bad-frame"),
    ],
)
def test_bad_envelopes(save, payload, code):
    assert codes(save(pets.subscribed().server(payload))) == {code: 1}


def test_many_rows_with_one_fault_make_one_finding(save):
    path = save(pets.subscribed(bowl=[pets.bowl(number, 1) + b"x" for number in range(50)]))
    assert finding(path, "schema-mismatch")["message"].startswith("In packet 8, 50 of 50 rows")
    assert codes(path, schema=()) == {}


def outcomes(cli, path, *flags):
    return [
        (each["args"]["id"], each["outcome"]) for each in cli("calls", path, "--schema", PETS, "--json", *flags).records
    ]


def test_v1_pairs_calls_that_all_have_id_zero(cli, save):
    talk = Conversation(pets.V1).server(pets.v1_greeting())
    talk.client(
        pets.v1_call(pet(1), quiet=True), pets.v1_call(pet(2)), pets.v1_call(pet(3), request_id=7), pets.v1_call(pet(4))
    )
    talk.server(pets.v1_update(pet(2), caller=pets.SOMEONE, error="theirs"))
    talk.server(pets.v1_update(pet(3), error="an old server loses the id"), pets.v1_update(pet(2)))
    path = save(talk.server(pets.v1_update(b"", error="refused before it ran")).close())
    assert outcomes(cli, path) == [(1, "unanswered"), (2, "committed"), (3, "failed"), (4, "failed")]
    assert outcomes(cli, path, "--observed")[4:] == [(2, "failed")]
    assert codes(path) == {"args-broadcast": 1}


def test_a_fault_inside_a_compressed_v1_entry_has_an_offset_in_that_entry(save):
    entry = b"\2" + pets.sized(gzip.compress(pets.rows([]) + pets.rows([pet(1)[:-1] + b"\x05"])))
    path = save(Conversation(pets.V1).server(pets.v1_greeting(), pets.v1_initial(pets.v1_table("pet", entry=entry))))
    found = finding(path, "schema-mismatch")
    assert (found["path"], found["offset"]) == (
        "InitialSubscription.database_update.tables[0].updates[0].Gzip.inserts[0].nick",
        30,
    )


def test_v1_json_rows_equal_their_bsatn_twins_in_any_style(cli):
    rows = cli("rows", CAPTURES / "dialects/v1-json.pcap", "--schema", PETS, "--json").records
    assert [(each["op"], each["row"], each.get("old")) for each in rows] == [
        ("initial", {"id": 7, "nick": None}, None),
        ("update", {"id": 7, "nick": "Rex"}, {"id": 7, "nick": None}),
    ]
    assert codes(CAPTURES / "dialects/v1-json.pcap", schema=()) == {}


def test_a_fault_in_json_inside_a_string_has_its_offset_in_the_message(save):
    text = json.dumps(
        {"CallReducer": {"reducer": "name_pet", "args": '{"nick":[0,"é"],"id":-5}', "request_id": 1, "flags": 0}}
    )
    found = finding(save(Conversation("v1.json.spacetimedb").client(text)), "schema-mismatch")
    assert (found["path"], found["offset"]) == ("CallReducer.args.id", text.index("-5"))


def test_qs_bridge_is_detected_even_if_the_client_speaks_first(save):
    call = b"\x01" + pets.sized("name_pet") + pets.sized(pets.u32(7) + b"\x00")
    path = save(Conversation().client(call).server(b"\x00" + pets.IDENTITY))
    assert contents(path)[0] == [("CallReducer", {"reducer_name": "name_pet", "args": {"id": 7, "nick": None}})]
    assert report(path)["connections"][0]["dialect"] == "qs-bridge"
    assert codes(path) == {"dialect": 1, "unanswered-call": 1}


@pytest.mark.parametrize(("protocol", "target"), [("v1.bin.spacetimedb", "/"), (pets.V1, "/database/subscribe/pets")])
def test_protocols_from_before_1_0_are_named_and_left_alone(save, protocol, target):
    assert codes(save(Conversation(protocol, target=target).server(b"\x99junk"))) == {"unsupported-protocol": 1}


def test_http_calls_count_among_the_reducers():
    path = CAPTURES / "dialects/http-calls.pcap"
    figures = report(path)["reducers"]["name_pet"]
    assert (figures["committed"], figures["errors"]) == (1, [{"error": "no such pet", "count": 1}])
    assert contents(path)[1][2][1]["results"][0]["rows"] == [{"id": 1, "grams": 50}]


@pytest.mark.parametrize("delay", [-5, 5])
def test_a_schema_in_the_capture_is_used_wherever_it_stands(save, delay):
    fetch = Tcp(client=("127.0.0.1", 50001)).wait(delay).connect()
    fetch.send(C2S, http_request("GET", "/v1/database/pets/schema?version=9")).send(
        S2C, http_response(200, PETS.read_bytes())
    )
    path = save(sorted(fetch.segments + pets.subscribed(pet=[pet(1)]).segments, key=lambda each: each.time))
    assert contents(path, schema=())[1][1][1]["rows"]["tables"][0]["rows"] == [{"id": 1, "nick": None}]


def test_each_database_gets_its_own_schema(save):
    path = save(pets.subscribed(pet=[pet(1)]))
    assert report(path, schema=[f"pets={PETS}", CAPTURES / "schemas/arena.json"])["verdict"].startswith(
        "every row fits"
    )
    assert "no-schema" in report(path, schema=f"other={PETS}")["finding_counts"]
