import json

import pytest

import analyzer
from analyzer.inputs.schemas import load_module_schema
from dissectors.base.limits import DEFAULT_LIMITS
from dissectors.protocols.spacetimedb.schema.model import Origin
from tests.support import pets
from tests.support.paths import ARENA, HARBOR, HARBOR_1_12, PETS, SENSORS_LT, SENSORS_SBS

ROW = {"Product": {"elements": [{"name": {"some": "id"}, "algebraic_type": {"U8": []}}]}}
NO_PARAMS = {"elements": []}


def module(*sections):
    table = {"source_name": "PetOwner2", "product_type_ref": 0, "primary_key": [0]}
    return {"sections": [{"Tables": [table]}, *sections, {"Typespace": {"types": [ROW]}}, {"FromTheFuture": 1}]}


@pytest.fixture
def listing(cli, save):
    return lambda document: cli("schema", save(json.dumps(document), "schema.json"), "--json").document


def test_wire_names_are_explicit_or_derived(listing):
    explicit = {"ExplicitNames": {"entries": [{"Table": {"source_name": "PetOwner2", "canonical_name": "owners"}}]}}
    assert list(listing(module(explicit))["tables"]) == ["owners"]
    assert list(listing({"V10": module()})["tables"]) == ["pet_owner_2"]
    assert list(listing(module({"CaseConversionPolicy": {"None": []}}))["tables"]) == ["PetOwner2"]
    nested = module(
        {
            "Submodules": [
                {"namespace": "a", "module": module({"Submodules": [{"namespace": "b", "module": module(explicit)}]})}
            ]
        }
    )
    assert list(listing(nested)["tables"]) == ["pet_owner_2", "a.pet_owner_2", "a.b.owners"]


def test_views_get_their_rows_and_keys(listing):
    results = {
        "all": {"Array": {"Ref": 0}},
        "keyed": {"Array": {"Ref": 0}},
        "query": {"Product": {"elements": [{"name": {"some": "__query__"}, "algebraic_type": {"Ref": 0}}]}},
    }
    views = [{"source_name": name, "params": NO_PARAMS, "return_type": result} for name, result in results.items()]
    tables = listing(module({"Views": views}, {"ViewPrimaryKeys": [{"view_source_name": "keyed", "columns": ["id"]}]}))[
        "tables"
    ]
    assert [tables[name]["primary_key"] for name in results] == [None, 0, 0]
    assert tables["all"]["columns"] == [{"name": "id", "type": "u8"}]


@pytest.mark.parametrize(("other_key", "key"), [([], 0), ([0], 0), ([1], None)])
def test_a_query_view_takes_the_key_that_its_tables_agree_on(listing, other_key, key):
    row = {"Product": {"elements": ROW["Product"]["elements"] * 2}}
    query = {"Product": {"elements": [{"name": {"some": "__query__"}, "algebraic_type": {"Ref": 0}}]}}
    document = {
        "typespace": {"types": [row]},
        "tables": [
            {"name": name, "product_type_ref": 0, "primary_key": each} for name, each in (("a", [0]), ("b", other_key))
        ],
        "misc_exports": [{"View": {"name": "view", "return_type": query}}],
    }
    assert listing(document)["tables"]["view"]["primary_key"] == key


@pytest.mark.parametrize(("path", "origin"), [(HARBOR, Origin.VERSION_10), (HARBOR_1_12, Origin.VERSION_9)])
def test_a_schema_knows_its_source_and_what_clients_cannot_use(path, origin):
    schema = load_module_schema(str(path), DEFAULT_LIMITS, fetch=pytest.fail)
    assert (schema.source, schema.origin) == (str(path), origin)
    assert [name for name, table in schema.tables.items() if table.private] == ["purse"]
    assert {name for name, each in schema.reducers.items() if each.lifecycle} == {"init", "arrive", "leave"}
    assert [name for name, each in schema.reducers.items() if each.scheduled] == ["drift"]
    assert schema.reducers["drift"].private == (origin is Origin.VERSION_10)


def test_system_tables_decode_without_being_listed(cli, save):
    table = pets.u32(4096) + b"".join(map(pets.sized, ("pet", "user", "public"))) + b"\0" + pets.listed([b"\0\0"])
    capture = save(pets.subscribed(st_client=[b"".join(pets.ME)], st_table=[table]))
    client, table = (each["row"] for each in cli("rows", capture, "--schema", PETS, "--json").records)
    assert client == {"identity": pets.IDENTITY[::-1].hex(), "connection_id": "01" * 16}
    assert list(table.values()) == [4096, "pet", "user", "public", [0]]
    assert "st_" not in cli("schema", PETS).out
    in_json = analyzer.codec("satn-json", "st_client", schema=PETS)
    assert in_json.decode(b'["0xff", 1]') == {"identity": f"{255:064x}", "connection_id": f"{1:032x}"}


def test_older_and_smaller_forms(listing):
    element = {
        "algebraic_type": {"Builtin": {"Map": {"key_ty": {"Builtin": {"U8": []}}, "ty": {"Ref": 0}}}},
        "name": {"none": []},
    }
    old = {"entities": {"Add": {"type": "reducer", "schema": {"elements": [element]}}}, "typespace": [ROW]}
    assert listing(old)["reducers"]["Add"]["params"] == [{"name": None, "type": "Map<u8, #0>"}]
    assert listing({"Array": ROW})["types"] == {"value": "[(id: u8)]"}
    assert listing({"V9": json.loads(PETS.read_text(), parse_int=float)})["tables"]["pet"]["primary_key"] == 0


@pytest.mark.parametrize("schema", [ARENA, SENSORS_SBS, SENSORS_LT])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_saving_again_changes_nothing(cli, save, schema, encoding, line_end):
    warning = "WARNING: This command is UNSTABLE {really}.\n" if schema == ARENA else ""
    saved = save(f"{warning}\n{schema.read_text()}\n\n{warning}".replace("\n", line_end).encode(encoding), "saved.txt")
    assert cli("schema", saved) == cli("schema", schema)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('WARNING\n{"typespace":\n  {"types": [}}', "3:14: not JSON: expecting value"),
        ('{"typespace": {"types": [\n {"Ref": 4}]}}', "2:10: refers to type 4, but the typespace holds 1"),
        ('{"typespace": {"types": [{"Ref": 0}]}}', "1:26: type 0 is defined as itself"),
        ('{"typespace": {"types": [{"U7": []}]}}', "1:33: unknown type 'U7'"),
        ('{"name": "pet", "product_type_ref": 0}', "1:1: this is one table with no typespace"),
        ("No such database", "1:1: not a module schema"),
        (b'{"a":\n"\xe9"}', "2:2: byte 0xe9 is not UTF-8"),
    ],
)
def test_a_broken_schema_is_one_line_with_its_place(cli, save, text, error):
    path = save(text, "broken.json")
    outcome = cli("schema", path)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert outcome.err.startswith(f"analyze: {path}:{error}")
