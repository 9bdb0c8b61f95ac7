"""Which findings are shown as one, and which comes first."""

from dataclasses import replace
from itertools import permutations

import pytest

from analyzer.diagnosis.log import FindingLog
from dissectors.base.codes import ERROR, NOTE, WARNING, Code, Group, Trait
from dissectors.base.words import Words
from dissectors.core.findings import Finding
from tests.analyzer.diagnosis.props import REX, playing
from tests.support import pets
from tests.support.reading import report

WORDS = Words("A title", "Seen.", "Advice.")
PLAIN = Code(name="plain", group=Group.PROTOCOL, severity=WARNING, means="", recognised="", remedy="")


def found(name, severity=WARNING, rank=100, packet=1, traits=Trait.NONE, **more):
    code = replace(PLAIN, name=name, severity=severity, rank=rank, traits=traits)
    return Finding(code, WORDS(), packet, is_provisional="story" in more, **more)


def logged(findings):
    log = FindingLog()
    for finding in findings:
        log.add(replace(finding))
    log.settle()
    return log


def assert_ranked(*findings):
    for order in permutations(findings):
        assert [fold.first.code for fold in logged(order).causes()] == [each.code for each in findings]


def test_the_gravest_leads_whatever_its_rank():
    assert_ranked(found("a", ERROR, rank=99, packet=3), found("b", WARNING, rank=50, packet=2), found("c", NOTE, 1))


def test_then_the_rank_counts_then_the_longest_wait_and_then_the_first_packet():
    assert_ranked(
        found("a", rank=1, packet=9),
        found("b", packet=8, lasted=1),
        found("c", packet=None),
        found("d", packet=1),
        found("e", packet=2),
    )


def test_what_explains_errors_leads_them():
    assert_ranked(found("a", traits=Trait.EXPLAINS_ERRORS), found("b", ERROR, rank=0))


def test_effects_follow_their_cause_in_time_order_and_lend_it_their_gravity():
    assert_ranked(
        found("cause", rank=50, packet=5, story=1),
        found("early", NOTE, rank=2, packet=6, story=1, is_effect=True),
        found("late", ERROR, rank=1, packet=7, story=1, is_effect=True),
        found("other", rank=0, story=2),
    )


def test_within_a_story_a_note_does_not_lead_and_else_the_rank_counts():
    assert_ranked(found("a", rank=2, story=1), found("b", NOTE, 1, packet=2, story=1), found("c", ERROR, 3, 3, story=1))


def test_findings_with_no_story_follow_nothing():
    log = logged([found("a", rank=1, story=None), found("b", story=None)])
    assert [(each.follows, each.is_provisional) for each in log.kept] == [(None, False)] * 2


def test_an_effect_that_repeats_is_listed_once_under_its_cause():
    effects = [found("effect", packet=packet, story=1, is_effect=True) for packet in (2, 3)]
    causes = logged([found("cause", story=1), *effects, found("effect", packet=4)]).causes()
    assert [(each.first.code, each.count) for each in causes] == [("cause", 1), ("effect", 2), ("effect", 1)]


def test_a_fold_shows_its_first_packet_and_adds_up_its_waits():
    findings = [found("a", packet=3, lasted=1), found("a", packet=9), found("a", packet=7, lasted=4)]
    for order in permutations(findings):
        (fold,) = logged(order).causes()
        assert (fold.first.packet, fold.last_packet, fold.count, fold.lasted) == (3, 9, 3, 5)


def test_a_fold_lists_its_first_ten_connections_in_order():
    (fold,) = logged(found("a", connection=number) for number in (None, 5, 5, *range(20, 0, -1))).causes()
    assert fold.connections == [5, *range(12, 21)]


def test_a_flood_is_counted_whole_and_kept_in_part():
    code = replace(PLAIN, folds_by=("name",))
    log = logged(Finding(code, WORDS(name=number % 101)) for number in range(102))
    assert (log.counts, len(log.kept), len(log.causes()), log.causes()[0].count) == ({"plain": 102}, 100, 100, 2)


def test_the_gate_names_what_is_grave_enough_and_not_ignored():
    log = logged([found("c", ERROR), found("b"), found("a", NOTE)])
    assert (log.worst, FindingLog().worst) == (ERROR, None)
    assert [log.gate(WARNING, ()), log.gate(ERROR, {"c"})] == ["--fail-on warning: b, c", None]


@pytest.mark.parametrize(("code", "answer"), [("not-in-schema", True), ("unanswered-call", False)])
def test_calls_fold_by_their_whole_name(save, code, answer):
    talk = playing()
    for number, name in enumerate(("attack1", "attack2", "attack1", "flee")):
        talk.client(pets.call(number, REX, name)).server(*[pets.committed(number)] * answer)
    folds = [each for each in report(save(talk))["causes"] if each["code"] == code]
    names = [[name for name in ("attack1", "attack2", "flee") if name in each["title"]] for each in folds]
    assert names == [["attack1"], ["attack2"], ["flee"]]
    assert [each["count"] for each in folds] == ([1, 1, 1] if answer else [2, 1, 1])
