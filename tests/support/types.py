"""Random types in each format, each with a strategy for its values."""

import struct

from hypothesis import strategies as st

from dissectors.formats import bsatn, sats
from dissectors.formats.lutra.schema import Project
from dissectors.formats.sbs.schema import Repository
from dissectors.wire.codec import BinaryCodec

TEXT = st.text(max_size=6)
HEX = st.binary(max_size=6).map(bytes.hex)
F64 = st.floats(allow_nan=False, allow_infinity=False)
F32 = st.integers(-4000, 4000).map(lambda number: number / 8)


def integers(bits, signed):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if signed else st.integers(0, 2**bits - 1)


def _fields(parts):
    return (
        st.fixed_dictionaries({f"f{index}": values for index, (_, values) in enumerate(parts)})
        if parts
        else st.just([])
    )


def _variants(parts):
    return st.one_of(
        [values.map(lambda value, index=index: {f"f{index}": value}) for index, (_, values) in enumerate(parts)]
    )


def _compound(leaves, product, choice, array):
    def extend(inner):
        return st.one_of(
            st.lists(inner, max_size=4).map(lambda parts: (product(parts), _fields(parts))),
            st.lists(inner, min_size=1, max_size=4).map(lambda parts: (choice(parts), _variants(parts))),
            inner.map(array),
        )

    return st.recursive(st.sampled_from(leaves), extend, max_leaves=10)


def _members(parts):
    return tuple((f"f{index}", kind) for index, (kind, _) in enumerate(parts))


def _entries(parts):
    return ", ".join(f"{name}: {kind}" for name, kind in _members(parts))


SATS_TYPES = _compound(
    [
        *((name, integers(int(name[1:]), name[0] == "I")) for name in sats.INTEGERS),
        ("Bool", st.booleans()),
        ("String", TEXT),
        ("F32", F32),
        ("F64", F64),
        (sats.SumType((("some", "String"), ("none", sats.UNIT))), st.none() | TEXT),
        (sats.ProductType((("__identity__", "U256"),)), st.binary(min_size=32, max_size=32).map(bytes.hex)),
        (sats.ProductType((("__uuid__", "U128"),)), st.uuids().map(str)),
    ],
    lambda parts: sats.ProductType(_members(parts)),
    lambda parts: sats.SumType(_members(parts)),
    lambda item: (sats.ArrayType(item[0]), HEX if item[0] == "U8" else st.lists(item[1], max_size=3)),
)
SBS_TYPES = _compound(
    [("Integer", st.integers()), ("Boolean", st.booleans()), ("Float", F64), ("String", TEXT), ("Bytes", HEX)],
    lambda parts: f"Record {{ {_entries(parts)} }}" if parts else "None",
    lambda parts: f"Choice {{ {_entries(parts)} }}",
    lambda item: (f"Array({item[0]})", st.lists(item[1], max_size=3)),
)
LUTRA_TYPES = _compound(
    [
        ("Int8", integers(8, True)),
        ("Uint16", integers(16, False)),
        ("Int64", integers(64, True)),
        ("Float32", F32),
        ("Bool", st.booleans()),
        ("Text", TEXT),
    ],
    lambda parts: f"{{{_entries(parts)}}}",
    lambda parts: f"enum {{{_entries(parts)}}}",
    lambda item: (f"[{item[0]}]", st.lists(item[1], max_size=3)),
)


def bsatn_codec(kind, **options):
    return BinaryCodec(bsatn.Builder().construct(kind), **options)


def sbs_codec(definition, more="", **options):
    return BinaryCodec(Repository([("t.sbs", f"module M\nT = {definition}\n{more}")]).find("M.T"), **options)


def lutra_codec(definition, more="", **options):
    return BinaryCodec(Project([("t.lt", (), f"type T: {definition}\n{more}")]).find("T"), exact=False, **options)


FORMATS = {"bsatn": (SATS_TYPES, bsatn_codec), "sbs": (SBS_TYPES, sbs_codec), "lutra": (LUTRA_TYPES, lutra_codec)}


def mutated(data, random):
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 5))):
        at = random.randrange(len(data) + 1)
        match random.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + random.randint(1, 8)]
            case 2:
                data[at:at] = random.randbytes(random.randint(1, 8))
            case 3:
                data[at : at + 4] = struct.pack("<I", random.choice((0, 1, 2, 255, 2**31, 2**32 - 1)))
            case _:
                data[at : at + 1] = bytes([random.choice((0, 1, 2, 0x7F, 0x80, 0xFF, random.randrange(256)))])
    return bytes(data)
