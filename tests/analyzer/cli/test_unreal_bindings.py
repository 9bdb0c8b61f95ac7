import shutil

import pytest

from tests.support.paths import DATA

HEADER = "Source/Game/Public/ModuleBindings/SpacetimeDBClient.g.h"


@pytest.mark.parametrize("given", ["", "Source/Game/Public/ModuleBindings", HEADER])
def test_they_are_not_read_and_the_url_is_offered(cli, save, tmp_path, given):
    save("#pragma once\n", HEADER)
    save("public class Game : ModuleRules {}\n", "Source/Game/Game.Build.cs")
    outcome = cli("schema", tmp_path / given)
    assert outcome.status == 2
    assert f"{tmp_path / given}: Unreal's C++ bindings are not read; give the database's URL" in outcome.err


def test_other_bindings_in_the_project_are_still_found(cli, save, tmp_path):
    save("#pragma once\n", HEADER)
    shutil.copytree(DATA / "bindings" / "rust", tmp_path / "bot")
    assert "name_pet" in cli("schema", tmp_path).out
