"""Each code is declared once, and `analyze explain` and the manual are made from that."""

import ast
from pathlib import Path

import pytest

from analyzer.diagnosis.catalog import CODES
from analyzer.diagnosis.why.causes import WHYS
from docs import make_findings
from tests.support.paths import ROOT

GOLDEN = Path(__file__).with_name("golden") / "explain"


@pytest.mark.parametrize("name", ["", "upgrade-refused", "client-stalled", "upgrade-refuse", "zzz"])
def test_what_explain_prints(cli, pytestconfig, name):
    outcome, path = cli("explain", *name.split()), GOLDEN / f"{name or 'index'}.txt"
    actual = f"{outcome.out}--- stderr\n{outcome.err}--- exit {outcome.status}\n"
    expected = path.read_text("utf-8") if path.exists() else ""
    if pytestconfig.getoption("--update-golden"):
        path.write_text(actual, "utf-8", newline="\n")
    assert actual == expected


def test_every_name_is_listed_and_explained_however_it_is_typed(cli):
    index = cli("explain").out
    for name in (*CODES, *WHYS):
        assert f"\n  {name} " in index
        assert cli("explain", name.upper().replace("-", "_")).out.startswith(f"{name} is a ")


def test_the_manual_is_not_stale():
    assert make_findings.PAGE.read_text("utf-8") == make_findings.page(), "run python -m docs.make_findings"


def test_only_its_declaration_spells_a_code():
    places = {name: [] for name in CODES if name != "dialect"}  # that is a key of a connection's JSON too
    for path in (*(ROOT / "analyzer").rglob("*.py"), *(ROOT / "dissectors").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and node.value in places:
                places[node.value].append(path.name)
    assert {name: paths for name, paths in places.items() if len(paths) != 1} == {}
