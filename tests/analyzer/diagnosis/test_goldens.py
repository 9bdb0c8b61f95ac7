"""Every sentence that the product can say of a finding, as its user reads it."""

import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import analyzer.diagnosis
import dissectors.base
import dissectors.core
from analyzer.diagnosis.catalog import CODES
from dissectors.base.words import Words
from dissectors.core.codes.capture_cut import CUT_FOR_TSHARK
from dissectors.core.codes.tls_no_key import WIRESHARK_STOPPED
from tests.analyzer.diagnosis.staging import all_scenes, play

pytestmark = pytest.mark.xdist_group("scenes")  # in one process, so that each is played once

GOLDEN = Path(__file__).with_name("golden")
ONLY_WITH_TSHARK = (CUT_FOR_TSHARK, WIRESHARK_STOPPED)  # test_tshark.py has their text
NO_FINDINGS = ("analyzer.diagnosis.leads", "analyzer.diagnosis.panics")  # test_trace.py has their text
SCENES = [scene for scenes in all_scenes().values() for scene in scenes]


@pytest.mark.parametrize("topic", all_scenes())
def test_what_is_said(topic, pytestconfig):
    path = GOLDEN / f"{topic}.txt"
    scenes = [scene for scene in all_scenes()[topic] if not scene.is_twin]
    actual = "\n".join(f"=== {scene.name}\n{play(scene).text}" for scene in scenes)
    expected = path.read_text("utf-8") if path.exists() else ""
    if pytestconfig.getoption("--update-golden"):
        path.write_text(actual, "utf-8", newline="\n")
    assert actual == expected


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: f"{scene.code} {scene.name}")
def test_a_scene_raises_its_code_and_a_twin_does_not(scene):
    report = play(scene).report
    assert (scene.code in report["finding_counts"]) != scene.is_twin
    for finding in report["findings"]:
        assert all(finding[key].endswith((".", '"', "?")) for key in ("title", "message", "advice")), finding
        assert len(finding["title"]) > 1


def test_every_code_has_a_scene_and_a_healthy_twin():
    assert {scene.code for scene in SCENES if not scene.is_twin} == set(CODES)
    assert {scene.code for scene in SCENES if scene.is_twin} == set(CODES)


def declared_words(value):
    if isinstance(value, Words):
        return [value]
    inner = value.values() if type(value) is dict else value if type(value) in (tuple, list) else ()
    return [each for item in inner for each in declared_words(item)]


def test_every_sentence_is_in_a_golden():
    said = set().union(*(play(scene).templates for scene in SCENES if not scene.is_twin))
    unsaid = [
        f"{module.name}: {template}"
        for package in (analyzer.diagnosis, dissectors.base, dissectors.core)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        if module.name not in NO_FINDINGS
        for words in declared_words(list(vars(import_module(module.name)).values()))
        if words not in ONLY_WITH_TSHARK
        for template in (words.title, words.seen, words.advice)
        if template and template not in said
    ]
    assert not unsaid, "\n".join(unsaid)
