import pytest

import analyzer
from tests.support.paths import DATA

REPOSITORY = DATA / "sbs_repo.json"


def test_saved_repositories_mix_with_each_other_and_with_modules(save):
    schemas = [REPOSITORY, save(REPOSITORY.read_bytes(), "copy.json"), save("module M T = App.Span", "m.sbs")]
    assert analyzer.codec("sbs", "M.T", schema=schemas).decode(b"\x81\x81\x82") == {"left": 1, "right": {"value": 2}}


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ('"Integer"', '"Intger"', "8:30: unknown type Intger; did you mean Integer?"),
        ('"name": "left", ', "", "3:5: not an SBS repository: the key 'name' is missing"),
        ('["T"]', "[4]", "2:37: not an SBS repository: expected a name"),
        ('["T"]', '["T"', "2:48: not JSON"),
    ],
)
def test_a_fault_names_its_place(cli, save, old, new, error):
    path = save(REPOSITORY.read_text().replace(old, new), "sbs_repo.json")
    assert cli("schema", path).err.startswith(f"analyze: {path}:{error}")
