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


def _bare_strings(tree):
    """But for keys of dicts and of JSON, and names of filter fields, which may be the same word as a code."""
    keys = {id(key) for node in ast.walk(tree) if isinstance(node, ast.Dict) for key in node.keys}
    keys |= {id(node.slice) for node in ast.walk(tree) if isinstance(node, ast.Subscript)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node.value in CODES and ("-" in node.value or id(node) not in keys):
            yield node.value


def test_only_its_declaration_spells_a_code():
    places = {name: [] for name in CODES}
    for path in (*(ROOT / "analyzer").rglob("*.py"), *(ROOT / "dissectors").rglob("*.py")):
        for name in _bare_strings(ast.parse(path.read_text("utf-8"))):
            places[name].append(path.relative_to(ROOT).as_posix())
    assert {name: paths for name, paths in places.items() if len(paths) != 1} == {}
