import json

import pytest

from dissectors.formats import sats
from dissectors.formats.sats import UNIT, ArrayType, ProductType, Ref, SumType, Typespace
from dissectors.protocols.spacetimedb.schema.comparison import compare_schemas
from dissectors.protocols.spacetimedb.schema.model import FunctionSchema, ModuleSchema, Origin, TableKind, TableSchema
from tests.support.paths import ARENA, DATA, PETS, SENSORS_SBS

V9, V10, BINDINGS = Origin.VERSION_9, Origin.VERSION_10, Origin.BINDINGS


def record(**members):
    return ProductType(tuple(members.items()))


def choice(*names):
    return SumType(tuple((name, UNIT) for name in names))


def module(*items, origin=V10):
    tables = {each.name: each for each in items if isinstance(each, TableSchema)}
    reducers = {each.name: each for each in items if isinstance(each, FunctionSchema)}
    return ModuleSchema(tables, reducers, origin=origin, omits_submodules=origin is V9)


def found(old, new):
    return [(each.change, each.path, each.breaking) for each in compare_schemas(old, new)]


ROW = record(id="U32", age="U8")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (ROW, record(key="U32", years="U8"), [("renamed", "key", True), ("renamed", "years", True)]),
        (ROW, record(id="U32", age="U16"), [("type-changed", "age", True)]),
        (ROW, record(id="U32", name="String", age="U8"), [("added", "name", True)]),
        (ROW, record(id="U32"), [("removed", "age", True)]),
        (record(x="F32", y="F32"), record(y="F32", x="F32"), [("moved", "x", True), ("moved", "y", True)]),
        (record(a=choice("Red")), record(a=choice("red", "blue")), [("added", "a.blue", True)]),
        (record(a=choice("red", "blue")), record(a=choice("red")), [("removed", "a.blue", False)]),
        (
            record(a=choice("red", "blue")),
            record(a=choice("blue")),
            [("moved", "a.blue", True), ("removed", "a.red", False)],
        ),
        (
            record(a=ArrayType(sats.option(ROW))),
            record(a=ArrayType(sats.option(record(id="I32", age="U8")))),
            [("type-changed", "a[].id", True)],
        ),
        (
            record(a=sats.SPECIAL_TYPES["Timestamp"]),
            record(a=sats.SPECIAL_TYPES["TimeDuration"]),
            [("type-changed", "a", True)],
        ),
    ],
)
def test_rows_go_by_position_and_type(old, new, expected):
    assert found(module(TableSchema("t", old)), module(TableSchema("t", new))) == expected


def test_a_new_variant_harms_only_its_reader():
    few, more = (module(FunctionSchema("f", record(a=kind))) for kind in (choice("x"), choice("x", "y")))
    assert (found(few, more), found(more, few)) == ([("added", "a.y", False)], [("removed", "a.y", True)])


def test_recursive_types_end_even_with_cycles_of_different_lengths():
    def ring(length, last):
        space = Typespace()
        for index in range(length):
            space.types.append(record(value="U8" if index else last, rest=ArrayType(Ref(space, (index + 1) % length))))
        return module(TableSchema("t", record(first=Ref(space, 0))))

    assert found(ring(1, "U8"), ring(5000, "U8")) == []
    assert found(ring(1, "U8"), ring(3, "I8")) == [("type-changed", "first.value", True)]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (TableSchema("t", ROW, 0), TableSchema("t", ROW, 1), ("key-changed", None, True)),
        (TableSchema("t", ROW), TableSchema("t", ROW, 0), ("key-changed", None, False)),
        (TableSchema("t", ROW), TableSchema("t", ROW, kind=TableKind.EVENT), ("event-changed", None, True)),
        (TableSchema("t", ROW), TableSchema("t", ROW, private=True), ("access-changed", None, True)),
        (TableSchema("t", ROW, private=True), TableSchema("t", ROW), ("access-changed", None, False)),
        (FunctionSchema("f", ROW), FunctionSchema("f", ROW, private=True), ("access-changed", None, True)),
        (FunctionSchema("f", ROW, "U8"), FunctionSchema("f", ROW, "I8"), ("type-changed", "return", True)),
        (FunctionSchema("f", ROW), None, ("removed", None, True)),
        (TableSchema("t", ROW, private=True), None, ("removed", None, False)),
        (None, TableSchema("t", ROW), ("added", None, False)),
    ],
)
def test_changes_to_a_whole_table_or_function(old, new, expected):
    assert found(module(old), module(new)) == [expected]


def test_what_a_form_leaves_out_is_no_difference():
    event, view = TableSchema("e", ROW, 0, TableKind.EVENT), TableSchema("v", ROW, 0, TableKind.VIEW)
    private, init = TableSchema("p", ROW, private=True), FunctionSchema("init", UNIT, lifecycle=True)
    tick = FunctionSchema("tick", UNIT, private=True, scheduled=True)
    whole = module(event, view, private, init, tick, TableSchema("sub.t", ROW))
    as_9 = [TableSchema("e", ROW, 0), TableSchema("v", ROW, None, TableKind.VIEW), private, init]
    version_9 = module(*as_9, FunctionSchema("tick", UNIT, scheduled=True), origin=V9)
    generated = [TableSchema("e", ROW, None, TableKind.EVENT), TableSchema("v", ROW), TableSchema("sub.t", ROW)]
    forms = [whole, version_9, module(*generated, origin=BINDINGS)]
    assert [found(old, new) for old in forms for new in forms] == [[]] * 9


def test_the_command_gates_on_breaking_differences(cli, save):
    assert cli("schema", ARENA, "--against", ARENA, "--json").document == {"differences": []}
    bindings = DATA / "bindings" / "typescript-1.0"
    assert (safe := cli("schema", bindings, "--against", PETS)).status == 0
    assert safe.lines[0] == "safe    table bowl: it was added"
    document = json.loads(PETS.read_text())
    wider = save(json.dumps(document).replace('"String"', '"U64"'), "wider.json")
    outcome = cli("schema", bindings, "--against", wider, "--json")
    assert outcome.status == 1
    assert outcome.document["differences"][1] == {
        "kind": "table",
        "name": "pet",
        "path": "nick",
        "change": "type-changed",
        "breaking": True,
        "message": "table pet: nick changed from String to u64",
    }


def test_only_two_module_schemas_can_be_compared(cli):
    assert "not the schema of a SpacetimeDB module" in cli("schema", SENSORS_SBS, "--against", PETS).err
    assert cli("schema", PETS, ARENA, "--against", PETS).status == 2
