import random

import construct
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from dissectors.base.errors import DecodeError
from dissectors.formats import bsatn, sats
from dissectors.protocols.spacetimedb.dialects import v2
from dissectors.wire.composites import Struct
from tests.support import pets
from tests.support.agreement import assert_fast_path_agrees
from tests.support.paths import CAPTURES
from tests.support.types import FORMATS, bsatn_codec, lutra_codec, mutated, sbs_codec


@pytest.mark.parametrize("name", FORMATS)
@given(data=st.data())
def test_generated_code_and_construct_agree_on_sound_and_mutated_values(name, data):
    types, make_codec = FORMATS[name]
    kind, values = data.draw(types)
    codec, value = make_codec(kind), data.draw(values)
    encoded = codec.encode(value)
    assert codec.interpret(encoded)[0] == codec.decode(encoded) == value
    assert_fast_path_agrees(codec, encoded)
    chance = random.Random(encoded)
    for _ in range(25):
        assert_fast_path_agrees(codec, mutated(encoded, chance))


@pytest.mark.parametrize(
    "capture", ["arena.pcap", "dialects/v1.pcap.gz", "dialects/qs-bridge.pcap", "formats/chatter-old.pcap"]
)
def test_they_agree_on_captured_messages(capture):
    chance = random.Random(1)
    contents = [message.content for message in Analysis([str(CAPTURES / capture)], Options()).messages()]
    assert contents
    for content in contents:
        assert content.codec.fast_decode(content.data, 0) == content.codec.interpret(content.data)
        for _ in range(8):
            assert_fast_path_agrees(content.codec, mutated(content.data, chance))


@pytest.mark.parametrize(
    "codec", [sbs_codec("Array(Choice { stop: Boolean, go: T })"), lutra_codec("[enum {stop: Bool, go: T}]")]
)
@given(value=st.recursive(st.just([{"stop": True}]), lambda inner: st.lists(inner.map(lambda item: {"go": item}))))
def test_they_agree_on_recursive_types(codec, value):
    encoded, chance = codec.encode(value), random.Random(0)
    assert codec.fast_decode(encoded, 0)[0] == value
    for data in (encoded, *(mutated(encoded, chance) for _ in range(20))):
        assert_fast_path_agrees(codec, data)


def test_names_from_a_schema_never_become_source_text():
    names = ["'); raise SystemExit #", "data", "_io", "a\nb", '"""', "{pos}"]
    codec = bsatn_codec(sats.ProductType(tuple((name, sats.SumType(((name, "U8"),))) for name in names)))
    assert codec.fast_decode(b"\0\7" * len(names), 0) == ({name: {name: 7} for name in names}, 12)


def test_types_beyond_pythons_block_and_branch_limits_compile():
    deep = "[" * 60 + "Uint8" + "]" * 60
    nested = [5]
    for _ in range(59):
        nested = [nested]
    codec = lutra_codec(deep)
    assert codec.fast_decode(codec.encode(nested), 0)[0] == nested
    wide = sbs_codec("Choice { " + " ".join(f"v{index}: Integer" for index in range(3000)) + " }")
    assert wide.fast_decode(bytes.fromhex("17b785"), 0) == ({"v2999": 5}, 3)
    assert_fast_path_agrees(wide, bytes.fromhex("ff85"))


def test_a_key_is_cut_from_a_row_without_building_it():
    codec = bsatn_codec(sats.ProductType((("a", "String"), ("key", "U16"), ("c", "Bool"))))
    row = pets.sized("hello") + b"\x34\x12\x01"
    assert codec.fast_field_bytes(1)(row) == codec.field_bytes(row, 1) == b"\x34\x12"
    with pytest.raises(ValueError):
        codec.fast_field_bytes(1)(row[:-1] + b"\x07")


def test_declarations_are_ordinary_constructs():
    message = {"Subscribe": {"request_id": 3, "query_set_id": 3, "query_strings": ["q"]}}
    assert v2.ClientMessage.parse(pets.subscribe(3, "q")) == message
    assert v2.ClientMessage.build(message) == pets.subscribe(3, "q")
    mixed = construct.Struct("name" / bsatn.String, "rest" / construct.Int8ul)
    assert mixed.parse(pets.sized("hi") + b"\x09") == {"name": "hi", "rest": 9}
    with pytest.raises(DecodeError):
        Struct("flag" / bsatn.Bool).parse(b"\x07")
