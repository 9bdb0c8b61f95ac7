import pytest

import analyzer
from dissectors.base.errors import DecodeError, SchemaError
from tests.support.types import lutra_codec


@pytest.mark.parametrize(
    ("definition", "digits", "value"),
    [
        (
            "{id: Uint16, tags: [Text], note: Text?}",
            "0700 0d00000001000000 0000000000 0800000002000000 6162",
            {"id": 7, "tags": ["ab"], "note": {"none": []}},
        ),
        ("Prim16", "0194", 0x9401),
        ("{int8, bool, x: text}", "ff 01 0800000000000000", [-1, True, ""]),
        ("Int16?", "000000", {"none": []}),
        ("Int32?", "0107000000", {"some": 7}),
        ("Int64?", "01 04000000 0700000000000000", {"some": 7}),
        ("enum {only}", "", {"only": []}),
        ("enum {stop, go: T}", "01 04000000 00 00000000", {"go": {"stop": []}}),
        ("[enum {stop, go: Uint8}]", "0800000001000000 0109", [{"go": 9}]),
        ("{[Text], Text}", "1000000001000000 1100000001000000 0800000001000000 61 62", [["a"], "b"]),
    ],
)
def test_known_bytes(definition, digits, value):
    assert lutra_codec(definition).decode(bytes.fromhex(digits)) == value
    assert lutra_codec(definition).encode(value) == bytes.fromhex(digits)


def test_offsets_are_followed_and_padding_is_not():
    data = bytes.fromhex("1700000001000000 0f00000001000000 00deadbeef 9999 61 99")
    assert lutra_codec("{Text, Text, Text?}").decode(data) == ["a", "a", {"none": []}]


@pytest.mark.parametrize(
    ("definition", "digits", "code", "path", "offset"),
    [
        ("{a: Uint8, b: Text}", "01 ff00000001000000", "bad-offset", "b", 1),
        ("[T]", "0000000001000000", "bad-offset", "", 0),
        ("[Uint32]", "08000000ffffffff", "truncated", "", 8),
        ("[{}]", "08000000ffffffff", "limit-exceeded", "", 8),
        ("{a: Text}", "0800000001000000ff", "invalid-utf8", "a", 8),
        ("{a: Ordering}", "03", "unknown-tag", "a", 0),
    ],
)
def test_a_fault_names_its_field_and_byte(definition, digits, code, path, offset):
    with pytest.raises(DecodeError) as caught:
        lutra_codec(definition).decode(bytes.fromhex(digits))
    assert (caught.value.code, caught.value.path, caught.value.offset) == (code, path, offset)


def test_functions_annotations_and_imports_are_passed_over_or_followed():
    rest = """
        @!doc("a ) in a string") const limit = {a = 1, b = "type X: }"}
        module geo { @hidden type Metres(value: Uint8) type `type`: std::Int8 }
        external func load(path: Text): [T]
        func since(x: T) -> x.at > @2020-01-01 && (x | map(func (y) -> y * 2.5))
        import geo::(Metres as M, `type`)
        module all { import super::geo::* }
    """
    assert lutra_codec("{M, `type`, all::Metres, project::geo::Metres}", rest).decode(b"\1\xff\3\4") == [1, -1, 3, 4]


def test_a_folder_is_a_project(save):
    root = save("type T: {net::Id, net::deep::Id}", "project/module.lt")
    save("submodule\ntype Id: Uint8", "project/net/module.lt")
    save("submodule\ntype Id: super::Id", "project/net/deep.lt")
    for schema in (root, root.parent):
        assert analyzer.codec("lutra", "[T]", schema=schema).decode(bytes.fromhex("08000000010000000102")) == [[1, 2]]


def test_a_submodule_brings_its_project(save):
    save("type Id: Uint8", "project/module.lt")
    save("submodule\ntype Port: Int8", "project/net/module.lt")
    deep = save("submodule\ntype T: {project::Id, super::Port}", "project/net/deep.lt")
    assert analyzer.codec("lutra", "net::deep::T", schema=deep).decode(b"\1\xff") == [1, -1]


@pytest.mark.parametrize(
    ("definition", "digits", "value"),
    [
        ("{for f: F in geo::Point do f: Bool}", "0100", {"x": True, "y": False}),
        ("{for f: F in geo::Point do F?}", "01ff000000", [{"some": -1}, {"none": []}]),
        ("{for f: F in {a: geo::Point} do f: {for g: G in F do g: G}}", "ff0200", {"a": {"x": -1, "y": 2}}),
        (
            "{module::geo::Point, std::ops::Ordering, ops::Ordering}",
            "0102000002",
            [{"x": 1, "y": 2}, {"less": []}, {"greater": []}],
        ),
    ],
)
def test_comprehensions_and_every_start_of_a_path(definition, digits, value):
    rest = """
        module geo { type Small: Int8 type Point: {x: module::Small, y: Uint16} }
        type Check: func (const x: Int32 = 4, {Text}): Bool?
        func zero(x: {for f: F in T do F}) -> module::other(x)
    """
    assert lutra_codec(definition, rest).decode(bytes.fromhex(digits)) == value


@pytest.mark.parametrize(
    ("definition", "error"),
    [
        ("[F] type F: func (): Bool", "t.lt:1:6: T holds a function, which has no binary form"),
        ("{for f: F in T do F}", "t.lt:1:6: T is made from its own fields"),
        ("{for f: F in Int8 do F}", "t.lt:1:19: a comprehension needs a tuple, not Int8"),
        ("{for f: F of {} do F}", "t.lt:1:19: unexpected 'of'; expected 'in'"),
        ("std::ops::Text", "t.lt:1:9: unknown type std::ops::Text"),
        ("{a: Int9}", "t.lt:1:13: unknown type Int9; did you mean Int"),
        ("{a: T}", "t.lt:1:6: T contains itself"),
        ("Int8??", "t.lt:1:14: unexpected '?'"),
        ("enum {a, a}", "t.lt:1:18: a appears twice"),
        ("Int8 type T: Int8", "t.lt:1:19: T is defined twice"),
        ("A import B as A import A as B", "t.lt:1:9: unknown type A"),
    ],
)
def test_a_fault_in_a_schema_names_its_place(definition, error):
    with pytest.raises(SchemaError) as caught:
        lutra_codec(definition)
    assert str(caught.value).startswith(error)
