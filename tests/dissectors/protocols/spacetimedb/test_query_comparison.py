import json
import shutil

import pytest

from tests.support.paths import DATA, HARBOR, PETS


def schema(columns=("id", "nick"), algorithms=(), accessor=True, **more):
    """Version 9, with one table."""
    elements = [{"name": {"some": name}, "algebraic_type": {"U32": []}} for name in columns]
    named = {"some": "by"} if accessor else {"none": []}
    indexes = [{"accessor_name": named, "algorithm": each} for each in algorithms]
    table = {"name": "pet", "product_type_ref": 0, "primary_key": [0], "indexes": indexes, **more}
    return {"typespace": {"types": [{"Product": {"elements": elements}}]}, "tables": [table]}


@pytest.fixture
def compare(cli, save):
    def differences(*sides):
        old, new = (
            save(json.dumps(side), f"side{number}.json") if isinstance(side, dict) else side
            for number, side in enumerate(sides)
        )
        found = cli("schema", old, "--against", new, "--json").document["differences"]
        return [(each["change"], each["path"]) for each in found if each["change"] in ("renamed", "index-removed")]

    return differences


def test_a_renamed_column_breaks(cli, save):
    old, new = (save(json.dumps(schema(("id", name))), f"{name}.json") for name in ("nick", "nickname"))
    outcome = cli("schema", old, "--against", new)
    assert outcome.status == 1
    assert outcome.lines[0] == "breaks  table pet: column nick was renamed to nickname, so a query that names it fails"


@pytest.mark.parametrize(
    ("old", "new", "expected"), [("bestLap2", "best_lap_2", []), ("user_id", "userid", [("renamed", "userid")])]
)
def test_a_name_counts_as_the_server_spells_it(compare, old, new, expected):
    assert compare(schema(("id", old)), schema(("id", new))) == expected


@pytest.mark.parametrize("language", ["typescript", "typescript-1.0", "csharp", "rust"])
def test_bindings_show_a_renamed_column(compare, language):
    bindings, text = DATA / "bindings" / language, PETS.read_text("utf-8")
    assert compare(bindings, PETS) == compare(PETS, bindings) == []
    assert compare(bindings, json.loads(text.replace('"nick"', '"nickname"'))) == [("renamed", "nickname")]


@pytest.mark.parametrize("algorithm", [{"BTree": [1]}, {"Hash": [1]}, {"Direct": 1}, {"BTree": {"columns": [0, 1]}}])
def test_a_removed_index_is_mentioned(compare, algorithm):
    assert compare(schema(algorithms=[algorithm]), schema()) == [("index-removed", "nick")]
    assert compare(schema(), schema(algorithms=[algorithm])) == []


def test_an_index_of_version_10_is_a_risk_and_fails_no_gate(cli, save):
    document = json.loads(HARBOR.read_text("utf-8"))
    (tables,) = (section["Tables"] for section in document["sections"] if "Tables" in section)
    next(table for table in tables if table["source_name"] == "ship")["indexes"] = []
    outcome = cli("schema", HARBOR, "--against", save(json.dumps(document), "new.json"))
    assert (outcome.status, outcome.lines[:2]) == (
        0,
        ["risky   table ship: the index on dock was removed, so a subscription that joins on dock can fail", ""],
    )
    assert outcome.lines[2].endswith("unless it subscribes to a join that needs a removed index.")


@pytest.mark.parametrize(
    "new",
    [
        schema(algorithms=[{"Hash": [1]}]),
        schema(("id", "age", "nick"), [{"BTree": [2]}]),
        schema(("id",)),
        schema(algorithms=[{"Unheard": {"of": 1}}]),
    ],
    ids=["another algorithm", "moved with its column", "gone with its column", "unknown form"],
)
def test_an_index_is_known_by_its_columns(compare, new):
    assert compare(schema(algorithms=[{"BTree": [1]}]), new) == []


def test_no_client_joins_a_private_table(compare):
    assert compare(schema(algorithms=[{"BTree": [1]}], table_access={"Private": []}), schema()) == []


def indexed_bindings(language, folder):
    name, before, after = {
        "typescript": ("index.ts", '"pet", indexes: []', '"pet", indexes: [{ name: "by", columns: ["nick"] }]'),
        "csharp": (
            "Tables/Pet.g.cs",
            "protected override object GetPrimaryKey",
            "class NickIndex { protected override string GetKey(Pet row) => row.Nick; }\n"
            "class BothIndex { protected override (uint, string) GetKey(Pet row) => (row.Nick, row.Id); }\n"
            "protected override object GetPrimaryKey",
        ),
        "rust": ("pet_type.rs", "#[", "pub struct PetIxCols { pub nick: IxCol<Pet, String> }\n#["),
    }[language]
    path = shutil.copytree(DATA / "bindings" / language, folder) / name
    text = path.read_text("utf-8")
    assert before in text
    path.write_text(text.replace(before, after, 1), "utf-8")
    return folder


@pytest.mark.parametrize(
    ("language", "columns"), [("typescript", ["nick"]), ("csharp", ["nick", "id"]), ("rust", ["nick"])]
)
def test_bindings_show_their_indexes(compare, tmp_path, language, columns):
    bindings = indexed_bindings(language, tmp_path / "bindings")
    assert compare(bindings, schema()) == [("index-removed", column) for column in columns]
    assert compare(bindings, schema(algorithms=[{"BTree": [1]}, {"BTree": [1, 0]}])) == []


def test_bindings_lack_only_an_index_that_they_would_show(compare, tmp_path):
    named, unnamed = (schema(algorithms=[{"BTree": [1]}], accessor=each) for each in (True, False))
    assert compare(named, DATA / "bindings" / "typescript") == [("index-removed", "nick")]
    assert compare(unnamed, DATA / "bindings" / "typescript") == []
    assert compare(named, DATA / "bindings" / "typescript-1.0") == compare(named, DATA / "bindings" / "rust") == []
    assert compare(schema(algorithms=[{"BTree": [0, 1]}]), indexed_bindings("rust", tmp_path / "rust")) == []
