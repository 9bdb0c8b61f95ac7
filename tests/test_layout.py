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
