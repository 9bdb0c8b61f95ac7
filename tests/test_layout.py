import ast
from collections import Counter

import pytest

import analyzer
from tests.support.paths import HARBOR, REAL_GAME, ROOT


@pytest.mark.parametrize(("package", "most"), [("analyzer", 5), ("dissectors", 2)])
def test_few_modules_lie_loose(package, most):
    assert len(list((ROOT / package).glob("*.py"))) <= most


def kinds_in(value):
    parts = [*value, *value.values()] if type(value) is dict else value if type(value) is list else []
    return {type(value)}.union(*map(kinds_in, parts))


def test_no_internal_type_reaches_the_api():
    report = analyzer.analyze(REAL_GAME, schema=HARBOR).to_dict()
    assert kinds_in(report) <= {dict, list, str, int, float, bool, type(None)}


def test_no_two_classes_share_a_name():
    trees = (
        ast.parse(path.read_text("utf-8"))
        for each in ("analyzer", "dissectors")
        for path in (ROOT / each).rglob("*.py")
    )
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
