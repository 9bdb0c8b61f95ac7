import pytest

from dissectors.base.errors import DecodeError, SchemaError
from dissectors.formats.sbs.schema import Repository
from dissectors.wire.codec import BinaryCodec
from tests.support.types import sbs_codec


@pytest.mark.parametrize(
    ("definition", "digits", "value"),
    [
        *(
            ("Integer", digits, value)
            for digits, value in {
                "80": 0,
                "bf": 63,
                "00c0": 64,
                "ff": -1,
                "c0": -64,
                "7fbf": -65,
                "004080": 8192,
            }.items()
        ),
        ("Float", "3ff8000000000000", 1.5),
        ("Bytes", "82abcd", "abcd"),
        ("Array(None)", "82", [[], []]),
        ("Optional(String)", "818161", {"value": "a"}),
        ("Maybe(Boolean)", "80", {"Nothing": []}),
        ("Tuple { a: Union {} b: Union { only: Integer } }", "8085", {"a": [], "b": {"only": 5}}),
        ("Record { module: Boolean, None: None }", "01", {"module": True, "None": []}),
        ("Optional(Record { next: T })", "818180", {"value": {"next": {"value": {"next": {"none": []}}}}}),
    ],
)
def test_known_bytes(definition, digits, value):
    assert sbs_codec(definition).decode(bytes.fromhex(digits)) == value
    assert sbs_codec(definition).encode(value).hex() == digits


def test_decoders_take_what_encoders_never_write():
    assert sbs_codec("Record { a: Integer b: Boolean }").decode(bytes.fromhex("00008107")) == {"a": 1, "b": True}


def test_generics_resolve_where_they_are_written_and_may_recurse():
    library = ("lib.sbs", "module Lib Id = Integer List(a) = Optional(Record { id: Id, item: a, rest: List(a) })")
    repository = Repository([("app.sbs", "# first\nmodule App Id = String T = Lib.List(Id) # last"), library])
    value = {"value": {"id": 1, "item": "x", "rest": {"none": []}}}
    assert BinaryCodec(repository.find("App.T")).decode(bytes.fromhex("8181817880")) == value


def test_a_modules_own_optional_wins():
    assert sbs_codec("Optional(Integer)", "Optional(a) = Array(a)").decode(b"\x81\x85") == [5]


@pytest.mark.parametrize(
    ("definition", "digits", "code", "offset"),
    [
        ("String", "ff", "bad-length", 0),
        ("Array(Integer)", "828100", "truncated", 2),
        ("Optional(None)", "ff", "unknown-tag", 0),
    ],
)
def test_malformed_values(definition, digits, code, offset):
    with pytest.raises(DecodeError) as caught:
        sbs_codec(definition).decode(bytes.fromhex(digits))
    assert (caught.value.code, caught.value.offset) == (code, offset)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("module M\nT = Strin", "m.sbs:2:5: unknown type Strin; did you mean String"),
        ("module M\nT = Other.U", "m.sbs:2:5: unknown type Other.U; give the file of module Other"),
        ("module M\nT = Array(Integer String)", "m.sbs:2:5: Array takes 1 argument, not 2"),
        ("module M\nT = Record { a Integer }", "m.sbs:2:16: unexpected 'Integer'; expected ':'"),
        ("module M\nT = Record { a: None a: None }", "m.sbs:2:22: a appears twice"),
        ("module M\nT = None\nT = None", "m.sbs:3:1: M.T is defined twice"),
        ("module M\nId(a) = a\nT = Id(T)", "m.sbs:3:1: T is defined as itself"),
        ("module M\nT = $", "m.sbs:2:5: unexpected character"),
        ("modul M", "m.sbs:1:1: an SBS schema starts with"),
    ],
)
def test_a_fault_in_a_schema_names_its_place(text, error):
    with pytest.raises(SchemaError) as caught:
        Repository([("m.sbs", text)])
    assert str(caught.value).startswith(error)
