import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import analyzer
from dissectors.formats import sats
from dissectors.wire.scalars import spell_f32
from tests.support.paths import ARENA
from tests.support.types import bsatn_codec


def option(item):
    return sats.SumType((("some", item), ("none", sats.UNIT)))


def special(name):
    return next(sats.ProductType((marker,)) for marker, known in sats.SPECIAL.items() if known == name)


SCHEDULE = sats.SumType((("Interval", special("TimeDuration")), ("Time", special("Timestamp"))))


@pytest.mark.parametrize(
    ("kind", "digits", "value"),
    [
        ("I8", "80", -128),
        ("U64", "ff" * 8, 2**64 - 1),
        ("I128", "00" * 15 + "80", -(2**127)),
        ("U256", "01" + "00" * 30 + "02", 1 + 2**249),
        ("I256", "ff" * 32, -1),
        ("F32", "cdcccc3d", 0.1),
        ("F32", "ffff7f7f", 3.4028235e38),
        ("F32", "01000000", 1e-45),
        ("F32", "000080ff", "-Infinity"),
        ("F64", "000000000000f87f", "NaN"),
        ("String", "02000000c3a9", "é"),
        (sats.ArrayType("U8"), "02000000abcd", "abcd"),
        (sats.ArrayType(sats.UNIT), "03000000", [[], [], []]),
        (sats.ProductType(((None, "U8"), ("b", "Bool"))), "0501", [5, True]),
        (sats.ProductType((("a", "U8"), ("a", "U8"))), "0102", [1, 2]),
        (sats.SumType(((None, sats.UNIT), ("b", "U8"))), "00", {"0": []}),
        (sats.MapType("U8", "Bool"), "010000000701", [[7, True]]),
        (option("U8"), "01", None),
        (option(option("U8")), "0001", {"some": None}),
        (option(option("U8")), "000009", {"some": 9}),
        (special("Identity"), "01" + "00" * 30 + "c2", "c2" + "00" * 30 + "01"),
        (special("Uuid"), bytes(range(16)).hex(), "0f0e0d0c-0b0a-0908-0706-050403020100"),
        (special("Timestamp"), struct.pack("<q", 1790000000_000000).hex(), "2026-09-21T14:13:20.000000Z"),
        (special("Timestamp"), "ff" * 8, "1969-12-31T23:59:59.999999Z"),
        (special("Timestamp"), "ff" * 7 + "7f", 2**63 - 1),
        (SCHEDULE, "00e803000000000000", {"Interval": 1000}),
        (sats.ProductType((("__identity__", "U8"),)), "07", {"__identity__": 7}),
    ],
)
def test_known_bytes(kind, digits, value):
    codec = bsatn_codec(kind)
    assert codec.decode(bytes.fromhex(digits)) == codec.interpret(bytes.fromhex(digits))[0] == value
    assert codec.encode(value).hex() == digits


@pytest.mark.parametrize(
    ("digits", "code", "path", "offset"),
    [
        ("01000000610200", "truncated", "rare", 7),
        ("0100000061020007", "invalid-bool", "rare", 7),
        ("0200000061ff020001", "invalid-utf8", "label", 5),
        ("0900000061", "truncated", "label", 4),
        ("010000006102000100", "trailing-bytes", "", 8),
    ],
)
def test_a_fault_names_its_field_and_byte(digits, code, path, offset):
    with pytest.raises(analyzer.DecodeError) as caught:
        analyzer.codec("bsatn", "Item", schema=ARENA).decode(bytes.fromhex(digits))
    assert (caught.value.code, caught.value.path, caught.value.offset) == (code, path, offset)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ({"id": -1, "pos": [0, 0], "mass": 1}, "id: expected a number that fits 4 bytes, got -1"),
        ({"id": 1, "pos": {"x": "a", "y": 0}, "mass": 1}, "pos.x: expected a number"),
        ({"id": 1}, "expected the fields id, pos, mass"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(value, text):
    with pytest.raises(analyzer.EncodeError, match=text):
        analyzer.codec("bsatn", "entity", schema=ARENA).encode(value)


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_an_f32_prints_short_and_reads_back_the_same(number):
    spelled = spell_f32(number)
    assert struct.pack("<f", spelled) == struct.pack("<f", number)
    assert float(f"{spelled:.9g}") == spelled


@pytest.mark.parametrize(
    ("name", "digits", "value"),
    [
        ("AlgebraicType", "0307", {"Array": {"U8": []}}),
        (
            "AlgebraicType",
            "020100000000010000007813",
            {"Product": {"elements": [{"name": "x", "algebraic_type": {"F64": []}}]}},
        ),
        ("AlgebraicType@0.12", "040514", {"Map": {"key_ty": {"String": []}, "ty": {"F64": []}}}),
        ("AlgebraicType@0.11", "020e020d", {"Builtin": {"Array": {"Builtin": {"String": []}}}}),
        ("AlgebraicType@0.11", "0305000000", {"Ref": 5}),
    ],
)
def test_types_as_values_in_each_generation(name, digits, value):
    codec, as_json = analyzer.codec("bsatn", name), analyzer.codec("satn-json", name)
    assert codec.decode(bytes.fromhex(digits)) == value
    assert codec.encode(value).hex() == digits
    assert as_json.decode(as_json.encode(value)) == value
