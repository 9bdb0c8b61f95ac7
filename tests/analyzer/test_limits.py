"""Input built to exhaust us, read by a process under a cap on memory and one on processor time."""

import dataclasses
import json
import struct
import sys
import zlib

import brotli
import pytest

from dissectors.base.limits import MIB, Limits, flag_of
from tests.support import pets
from tests.support.conversation import Conversation, frame
from tests.support.packets import C2S, S2C, Tcp
from tests.support.paths import GAME, PETS, ROOT
from tests.support.pets import change, pet, u32, update
from tests.support.reading import codes, contents, finding

capped = pytest.importorskip("tests.support.capped").capped  # Windows has no such caps
pytestmark = pytest.mark.xdist_group("capped")

NEXT = update(change("pet", [pet(1)]))
UNIT = {"Product": {"elements": []}}
ZEROS = bytes(16 * MIB)
SMALL = 400 * MIB  # a cap that is quick to reach


def assert_limit_then_next(path, flag, *flags, **caps):
    report = json.loads(capped(path, "--json", *flags, **caps).stdout)
    (found,) = [each for each in report["findings"] if each["severity"] != "note"]
    assert (found["code"], flag in found["advice"]) == ("limit-exceeded", True)
    assert (report["tables"]["pet"]["inserted"], report["verdict"]) == (1, None)


def deflated(mebibytes):
    compressor = zlib.compressobj(wbits=-15)
    return (compressor.compress(ZEROS) + compressor.flush(zlib.Z_FULL_FLUSH)) * (mebibytes // 16)


def test_a_message_that_inflates_to_3_gib_stops_at_the_default_limit(save):
    bomb = b"\2\x1f\x8b\x08" + bytes(7) + deflated(3072)
    assert_limit_then_next(save(pets.subscribed().server(bomb, NEXT)), "--max-inflated-size")


def test_brotli_stops_at_the_limit_too(save):
    compressor = brotli.Compressor(quality=1)
    bomb = b"".join(compressor.process(ZEROS) for _ in range(SMALL // len(ZEROS) + 1)) + compressor.finish()
    path = save(pets.subscribed().server(b"\1" + bomb, NEXT))
    assert_limit_then_next(path, "--max-inflated-size", "--max-inflated-size", "32M", memory=SMALL)


def test_a_deflated_frame_stops_at_the_limit_too(save):
    talk = Conversation(extra="Sec-WebSocket-Extensions: permessage-deflate\r\n").server(pets.greeting())
    talk.link.send(S2C, frame(deflated(1024)[:-4], reserved=0x40))
    assert_limit_then_next(save(talk.server(NEXT)), "--max-inflated-size", "--max-inflated-size", "32M", memory=SMALL)


def schema_with(save, column, *more_types):
    """Adds a table `odd`, whose row is type 2 and has this one column."""
    schema = json.loads(PETS.read_text())
    schema["typespace"]["types"] += [{"Product": {"elements": [{"algebraic_type": column}]}}, *more_types]
    schema["tables"].append({"name": "odd", "product_type_ref": 2})
    return save(json.dumps(schema), "schema.json")


DOUBLING = [{"Product": {"elements": [{"algebraic_type": {"Ref": 4 + level}}] * 2}} for level in range(60)]


@pytest.mark.parametrize(
    ("types", "row", "flag"),
    [
        ([{"Array": UNIT}], u32(4_000_000_000), "--max-free-items"),
        ([{"Array": {"Array": UNIT}}], u32(9000) + u32(9000) * 9000, "--max-free-items"),
        ([{"Ref": 3}, *DOUBLING, UNIT], b"", "--max-free-items"),
        ([{"Array": {"Ref": 2}}], u32(1) * 50_000 + u32(0), "--max-depth"),
        ([{"Ref": 2}], b"", "--max-depth"),
    ],
    ids=["empty items", "arrays of them", "doubling type", "deep row", "endless type"],
)
def test_rows(save, types, row, flag):
    path = save(pets.subscribed().server(update(change("odd", [row] * 3)), NEXT))
    schema = schema_with(save, *types)
    assert_limit_then_next(path, flag, "--schema", schema)
    assert {capped(*command, path, "--schema", schema).returncode for command in (["rows"], ["messages", "-V"])} == {0}


def shared_levels():
    """Both items of each array point to the next one: 2**40 values in 648 bytes."""
    return struct.pack("<II", 8, 2) + struct.pack("<4I", 16, 2, 8, 2) * 39 + struct.pack("<4I", 16, 0, 8, 0)


@pytest.mark.parametrize(
    ("name", "schema", "payload", "flag"),
    [
        ("t.sbs", "module M T = Array(None)", bytes.fromhex("0e732c5080"), "--max-free-items"),
        ("t.sbs", "module M T = Optional(T)", b"\x81" * 50_000 + b"\x80", "--max-depth"),
        ("t.sbs", "module M G(a) = Record { x: G(Array(a)) } T = G(None)", b"", "--max-depth"),
        ("t.sbs", "module M T = Integer", b"\x01" * 10**7 + b"\x80", "--max-integer-size"),
        ("t.lt", "type T: [{}]", u32(8) + u32(4_000_000_000), "--max-free-items"),
        ("t.lt", "type T: [T]", (u32(8) + u32(1)) * 50_000 + bytes(8), "--max-depth"),
        ("t.lt", "type T: [T]", shared_levels(), "--max-free-items"),
        ("t.json", '{"Array": {"U8": []}}', b"[" * 50_000 + b"]" * 50_000, "--max-depth"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_their_kin_in_each_format(save, name, schema, payload, flag):
    format_name, type_name = {"t.sbs": ("sbs", "M.T"), "t.lt": ("lutra", "T"), "t.json": ("satn-json", "T")}[name]
    done = capped("decode", "--format", format_name, "--schema", save(schema, name), "--type", type_name, save(payload))
    assert (done.returncode, "limit-exceeded" in done.stderr, flag in done.stderr) == (1, True, True)


def test_a_raised_limit_lets_the_value_through(save):
    deep = [
        "decode",
        "--json",
        "--schema",
        save("module M T = Optional(T)", "t.sbs"),
        "--type",
        "M.T",
        save(b"\x81" * 1200 + b"\x80"),
    ]
    assert capped(*deep).returncode == 1
    assert capped(*deep, "--max-depth", 2000).stdout.count("value") == 1200


def test_message_size_items_and_pending_calls(save):
    path = save(pets.subscribed().server(update(change("pet", [pet(number) for number in range(2, 99)])), NEXT))
    for limit, value in (("message_size", 500), ("items", 50)):
        assert flag_of(limit) in finding(path, "limit-exceeded", limits={limit: value})["advice"]
        assert contents(path, limits={limit: value})[1][-1] == contents(path)[1][-1]
    calls = save(
        pets.subscribed().client(*[pets.call(number, pet(1)) for number in range(30)]).server(pets.committed(0))
    )
    assert set(codes(calls, limits={"pending_calls": 5})) == {"limit-exceeded", "unanswered-call"}
    bare = save(Tcp(mss=7).connect().send(C2S, pets.sized(bytes(99)) + pets.sized(b"\7")))
    assert contents(bare, decode_as="3000=bsatn:u8", limits={"message_size": 50})[0] == [("u8", 7)]


def test_a_batch_of_endless_tiny_messages(save):
    talk = Conversation("v3.bsatn.spacetimedb").server(
        pets.greeting(), b"\1" + brotli.compress(update()[1:] * 10**7, quality=1), NEXT
    )
    assert_limit_then_next(save(talk), "--max-batch")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
def test_a_message_within_the_limits_that_still_does_not_fit(save):
    rows = b"\0\x20\0" + pets.sized(bytes(32 * 6_000_000))
    snapshot = b"\1" + u32(1) * 2 + pets.listed([pets.sized("bowl") + rows])
    path = save(pets.subscribed().server(b"\1" + brotli.compress(snapshot, quality=1), NEXT))
    assert_limit_then_next(path, "memory", memory=SMALL)


def test_long_names_many_names_and_near_tokens_take_linear_time(save):
    talk = pets.subscribed(**{f"t{number}": [b"x"] for number in range(20_000)})
    path = save(talk.client(pets.call(1, pet(1, "eyJ" * 10**6)), pets.call(2, b"", "eyJ" * 10**6)))
    assert [capped(command, path, "--schema", PETS).returncode for command in ("report", "calls")] == [0, 0]


def test_generics_that_multiply_without_end(cli, save, monkeypatch):
    monkeypatch.setattr("dissectors.formats.sbs.schema._MOST_INSTANCES", 3000)
    levels = [f"T{at}(x) = Record {{ a: T{at + 1}(Array(x)), b: T{at + 1}(Maybe(x)) }}" for at in range(60)]
    schema = save("\n".join(["module M", *levels, "T60(x) = None", "T = T0(None)"]), "t.sbs")
    done = cli("decode", "--schema", schema, "--type", "M.T", "--hex", "")
    assert (done.status, "generic types expand" in done.err) == (2, True)


def test_schema_size_and_filter_length(cli):
    assert "--max-schema-size" in cli(GAME, "--schema", PETS, "--max-schema-size", 100).err
    assert "--max-filter-length" in cli("messages", GAME, "-Y", "size or " * 3000 + "size").err
    assert cli("messages", GAME, "-Y", "not " * 4000 + "size").status == 2


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text("utf-8")
    for field in dataclasses.fields(Limits):
        stated = f"{field.default // MIB:,} MiB" if field.default % MIB == 0 else f"{field.default:,}"
        assert f"| `{flag_of(field.name)}` | {stated} |" in page
