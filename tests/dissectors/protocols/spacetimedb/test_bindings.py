import json
import shutil
import subprocess
import sys

import pytest

import analyzer
from tests.support import pets
from tests.support.paths import DATA, PETS

BINDINGS = DATA / "bindings"
CURRENT = ["typescript", "csharp", "rust"]
ALL = [*CURRENT, "typescript-1.0", "typescript-1.6"]


def spelled(members):
    return ", ".join(f"{each['name']}: {each['type']}" for each in members)


@pytest.fixture
def edited(tmp_path):
    def edit(language, name, old, new):
        folder = shutil.copytree(BINDINGS / language, tmp_path / language)
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))
        return folder

    return edit


@pytest.mark.parametrize("language", ALL)
def test_every_generation_gives_tables_keys_reducers_and_types(cli, language):
    schema = cli("schema", BINDINGS / language, "--json").document
    pet = schema["tables"]["pet"]
    assert (spelled(pet["columns"]), pet["primary_key"], pet["kind"]) == ("id: u32, nick: Option<String>", 0, "table")
    assert spelled(schema["reducers"]["name_pet"]["params"]) == "id: u32, nick: Option<String>"
    assert schema["types"]["Mood"] == "enum {Calm, Chasing([Mood])}"
    assert not {"NamePet", "PetCols", "FindArgs"} & set(schema["types"])


@pytest.mark.parametrize("language", CURRENT)
def test_event_tables_procedures_and_the_sdks_types(cli, language):
    schema = cli("schema", BINDINGS / language, "--json").document
    bark, find = schema["tables"]["bark"], schema["procedures"]["find"]
    assert (bark["kind"], bark["primary_key"]) == ("event", None)
    assert spelled(bark["columns"]) == (
        "heard_by: Identity, mood: Mood, sound: [u8], due: enum {Interval(TimeDuration), Time(Timestamp)}"
    )
    assert (spelled(find["params"]), find["returns"]) == ("size: Size", "enum {ok(u256), err(String)}")
    assert schema["types"]["Size"] == "enum {Small, Large}"
    assert ("farm.hen" in schema["tables"]) == (language == "typescript")


@pytest.mark.parametrize("language", ALL)
def test_a_capture_reads_as_with_the_served_schema(cli, save, language):
    talk = pets.subscribed(pet=[pets.pet(1)]).client(pets.call(1, pets.pet(1, "Rex")))
    capture = save(talk.server(pets.committed(1, pets.change("pet", [pets.pet(1, "Rex")], [pets.pet(1)]))))
    for command in ("rows", "calls"):
        assert cli(command, capture, "--schema", BINDINGS / language) == cli(command, capture, "--schema", PETS)
    assert cli("rows", capture, "--schema", BINDINGS / language, "--json").records[-1]["op"] == "update"


def test_json_may_spell_names_as_the_module_does():
    codec = analyzer.codec("satn-json", "Mood", schema=BINDINGS / "rust")
    value = codec.decode(b'{"chasing": [{"calm": []}]}')
    assert (value, type(next(iter(value)))) == ({"Chasing": [{"Calm": []}]}, str)
    arguments = analyzer.codec("satn-json", "name_pet", schema=BINDINGS / "rust")
    assert arguments.decode(b'{"ID": 1, "nick": null}') == {"id": 1, "nick": None}
    with pytest.raises(ValueError, match="the field id is missing"):
        analyzer.codec("satn-json", "name_pet", schema=PETS).decode(b'{"ID": 1, "nick": null}')


@pytest.mark.parametrize("language", CURRENT)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saving_again_among_other_files_changes_nothing(cli, save, tmp_path, language, encoding):
    for path in (BINDINGS / language).rglob("*.*"):
        name = f"game/Assets/autogen/{path.relative_to(BINDINGS / language)}"
        text = path.read_text().replace(", ", ", /* so */\n").replace("\n", "\r\n")
        save((text.replace('"', "'") if language == "typescript" else text).encode(encoding), name)
        save(b"\xff guid", f"{name}.meta")
    save("const REMOTE_MODULE = {", "game/node_modules/sdk/index.ts")
    for folder in ("game/Assets/autogen", "game"):
        assert cli("schema", tmp_path / folder) == cli("schema", BINDINGS / language)


def test_the_root_file_stands_for_its_folder(cli):
    assert cli("schema", BINDINGS / "rust" / "mod.rs") == cli("schema", BINDINGS / "rust")


def test_the_padding_of_a_csharp_enum_is_no_variant(cli, edited):
    folder = edited("csharp", "Types/Kennel.g.cs", "List<Mood> Chasing", "SpacetimeDB.Unit _Reserved")
    assert cli("schema", folder, "--json").document["types"]["Mood"] == "enum {Calm}"


@pytest.mark.parametrize(
    ("language", "name", "old", "new", "error"),
    [
        ("typescript", "pet_table.ts", "u32()", "u33()", "4:7: unknown type `__t.u33()`"),
        ("typescript", "pet_table.ts", "__t.u32()", "pick()", "4:7: expected a type, found `pick()`"),
        ("typescript", "pet_table.ts", "nick:", "...more, nick:", "5:3: expected a property"),
        ("typescript", "pet_table.ts", "nick:", "id:", "5:3: id appears twice"),
        ("typescript", "pet_table.ts", "  nick", "<<<<<<< HEAD\n  nick", "5:1: an unresolved merge conflict"),
        ("typescript", "bark_table.ts", "return Mood", "return Mud", "7:12: Mud is not defined"),
        ("typescript", "index.ts", "./pet_table", "./cat_table", "11:20: cat_table.ts is missing"),
        ("typescript", "index.ts", "event: true", "event: maybe", "17:53: expected true or false"),
        ("typescript", "types.ts", "export const Size", "const A = A;\nconst Size", "9:11: `A` is defined as itself"),
        ("typescript-1.0", "index.ts", '"id"', '"age"', "7:85: the primary key age is not one of the columns"),
        ("rust", "pet_type.rs", "id: u32", "id: usize", "3:13: unknown type `usize`"),
        ("rust", "pet_type.rs", "id: u32,", "id: u32 = ,", "3:17: not valid Rust"),
        ("rust", "mod.rs", "mod size_type", "mod age_type", "7:1: age_type.rs is missing"),
        ("rust", "mod.rs", "Reducer::NamePet", "Reducer::Other", "12:5: reducer_name() gives no name to NamePet"),
        ("csharp", "Types/Kennel.g.cs", "uint", "decimal", "6:42: unknown type `decimal`"),
        ("csharp", "Types/Kennel.g.cs", "Large", "Large = 7", "23:39: expected the tag 1"),
        ("csharp", "Tables/Pet.g.cs", "row.Id", "row.Age", "8:69: the primary key Age is not one of the columns"),
        ("csharp", "SpacetimeDBClient.g.cs", "(Pet =", "(Cat =", "8:22: the file of the table Cat is missing"),
    ],
)
def test_what_cannot_be_read_is_one_line_with_its_place(cli, edited, language, name, old, new, error):
    folder = edited(language, name, old, new)
    outcome = cli("schema", folder)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert outcome.err.startswith(f"analyze: {folder / name}:{error}")


def test_limits_hold(cli, edited):
    folder = edited("rust", "pet_type.rs", "Option<String>", "Vec<" * 3000 + "u8" + ">" * 3000)
    assert "--max-depth" in cli("schema", folder).err
    assert "--max-schema-size" in cli("schema", BINDINGS / "rust", "--max-schema-size", 1000).err


def test_a_folder_must_hold_one_set_of_bindings(cli, tmp_path):
    assert "no generated bindings here" in cli("schema", tmp_path).err
    assert "this holds 5 sets of bindings" in cli("schema", BINDINGS).err


def test_other_schemas_import_no_parser_and_no_http_client():
    code = f"import sys, analyzer; analyzer.codec('bsatn', 'pet', schema={json.dumps(str(PETS))}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "analyzer.inputs.bindings" in modules
    assert not {"tree_sitter", "urllib.request"} & set(modules)
