import pytest
from hypothesis import given
from hypothesis import strategies as st

import analyzer
from dissectors.formats import bsatn, sats
from dissectors.formats.satn_json import JsonCodec
from tests.support.paths import ARENA
from tests.support.types import SATS_TYPES

PLAYER = {
    "identity": "c2".zfill(64),
    "name": "Rex",
    "online": True,
    "joined": "1970-01-01T00:00:00.000005Z",
    "role": {"Scout": []},
}
NAMED = (
    '{"identity":{"__identity__":"0xc2"},"name":{"some":"Rex"},"online":true,'
    '"joined":{"__timestamp_micros_since_unix_epoch__":5},"role":{"Scout":[]}}'
)


def codec_for(kind):
    return JsonCodec(bsatn.Builder().construct(kind))


@pytest.mark.parametrize(
    "text",
    [
        NAMED,
        NAMED.replace('{"some":"Rex"}', '[0,"Rex"]').replace('{"Scout":[]}', "[0,{}]"),
        '[["0xc2"],[0,"Rex"],true,[5],[0,[]]]',
        '[[194],{"0":"Rex"},true,[5],{"0":[]}]',
        '[["194"],["some","Rex"],true,[5],["Scout",{}]]',
    ],
)
def test_every_style_gives_the_same_value(text):
    assert analyzer.codec("satn-json", "player", schema=ARENA).decode(text.encode()) == PLAYER


def test_values_are_written_in_the_named_style():
    assert analyzer.codec("satn-json", "player", schema=ARENA).encode(PLAYER).decode() == NAMED


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        ("U128", str(2**128 - 1), 2**128 - 1),
        ("I256", '"-0x10"', -16),
        ("F32", "0.10000000149011612", 0.1),
        ("F64", "null", "NaN"),
        (sats.ArrayType("U8"), '"ABcd"', "abcd"),
        (sats.ArrayType("U8"), "[171,205]", "abcd"),
        (sats.MapType("U8", "Bool"), '{"7":true}', [[7, True]]),
        (sats.MapType("String", "U8"), '[["7",1]]', [["7", 1]]),
    ],
)
def test_known_texts(kind, text, value):
    assert codec_for(kind).decode(text.encode()) == value


@given(st.data())
def test_json_and_bsatn_give_the_same_value(data):
    kind, values = data.draw(SATS_TYPES)
    codec, value = codec_for(kind), data.draw(values)
    assert codec.decode(codec.encode(value)) == codec.binary.decode(codec.binary.encode(value)) == value


@pytest.mark.parametrize(
    ("text", "code", "path", "offset"),
    [
        ('["é", 70000, true]', "schema-mismatch", "count", 7),
        ('["a", 1.0, true]', "schema-mismatch", "count", 6),
        ('{"label":"a","count":1,"rare":1}', "schema-mismatch", "rare", 30),
        ('{"label":"a","count":1}', "schema-mismatch", "", 0),
        ('["\\ud800", 1, true]', "invalid-utf8", "label", 1),
        ('["é", 1,]', "invalid-json", "", pytest.approx(9, abs=1)),
        ('["NaN", NaN]', "invalid-json", "", 8),
        ("[" * 5000, "limit-exceeded", "", 0),
    ],
)
def test_a_fault_names_its_field_and_byte(text, code, path, offset):
    with pytest.raises(analyzer.DecodeError) as caught:
        analyzer.codec("satn-json", "Item", schema=ARENA).decode(text.encode())
    assert (caught.value.code, caught.value.path, caught.value.offset) == (code, path, offset)
