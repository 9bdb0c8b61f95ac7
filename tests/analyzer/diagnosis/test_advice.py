"""Advice is given only where the capture bears it out."""

import pytest

from tests.analyzer.diagnosis.props import BINDINGS, NEWER_REX, REX, dial, newer_schema, pause, playing, without
from tests.analyzer.diagnosis.scenes.module_changed import quitter
from tests.analyzer.diagnosis.scenes.schema_mismatch import bowls
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.packets import C2S, S2C, in_time_order
from tests.support.paths import PETS

SUGGESTION = "bindings may now be stale"


@pytest.fixture
def said(cli, save):
    return lambda recording, *flags: " ".join(cli(save(recording), *flags).out.split())


@pytest.fixture
def editions(save):
    return "--schema", PETS, "--schema", save(newer_schema(), "newer.json")


def exited(number=0, **tables):
    return playing(dial(number).connect(), **tables).close(S2C, 1001, b"module exited")


def test_rows_that_fitted_on_another_connection_prove_nothing(said):
    text = said(in_time_order(playing(dial().connect()), playing(dial(1).connect(), pet=[NEWER_REX])), "--schema", PETS)
    assert "fetch it again" in text


def test_rows_that_change_shape_do_not_blame_the_schema(said):
    talk = bowls(pets.bowl(1, 5), pets.bowl(2, 5) + bytes(8))
    text = said(talk.server(pets.update(pets.change("bowl", [pets.bowl(3, 5) + bytes(8)]))), "--schema", PETS)
    assert "changed shape" in text and "fetch it again" not in text


def test_another_databases_republish_explains_no_misfit(said):
    other = Conversation(link=dial().connect(), target="/v1/database/farm/subscribe").server(pets.greeting(""))
    other.close(S2C, 1001, b"module exited")
    assert "fetch it again" in said(in_time_order(other, playing(dial(1).connect(), pet=[NEWER_REX])), "--schema", PETS)


@pytest.mark.parametrize(("before", "after", "is_stale"), [(REX, NEWER_REX, True), (NEWER_REX, REX, False)])
def test_bindings_are_stale_only_if_they_misfit_after_the_republish(said, before, after, is_stale):
    text = said(in_time_order(exited(pet=[before]), playing(dial(1).connect(), pet=[after])), *BINDINGS)
    assert ("Regenerate" in text) == is_stale


def test_stale_bindings_are_suggested_at_the_top(said, editions):
    for flags in (editions, ()):
        assert SUGGESTION in said(in_time_order(exited(), quitter()), *flags).partition("Connections")[0]


@pytest.mark.parametrize(
    "talks",
    [
        lambda: [quitter()],
        lambda: [exited(), quitter(seconds=3)],
        lambda: [exited(), playing(dial(1).connect(), pet=[NEWER_REX]).close()],
        lambda: [playing(dial().connect()).link.hang_up(C2S), exited(1), quitter(number=2)],
        lambda: [playing(dial().connect(), pet=[]).link.hang_up(C2S), exited(1), quitter(number=2)],
    ],
    ids=["no republish", "played on", "closed properly", "always leaves so", "left so with no rows"],
)
def test_a_healthy_exit_suggests_nothing(said, editions, talks):
    assert SUGGESTION not in said(in_time_order(*talks()), *editions)


@pytest.mark.parametrize("flags", [BINDINGS, ("--schema", PETS)], ids=["bindings", "schema"])
def test_rows_that_kept_their_shape_suggest_nothing(said, flags):
    later = pause(playing(dial(1).connect()).link, 0.2).hang_up(C2S)
    assert SUGGESTION not in said(in_time_order(exited(), later), *flags)


def test_only_a_late_capture_is_told_to_start_earlier(said):
    talk = pets.busy()
    assert "before the client connects" in said(talk.segments[8:])
    assert "before the client connects" not in said(without(talk, 5))
    assert "before the client connects" not in said(Conversation("chat", target="/").server("hello"))


@pytest.mark.parametrize(
    ("words", "remark"),
    [
        (("state", "--table", "pet", "--at", 7), "found no rows of table pet up to packet 7"),
        (("rows", "--table", "pet", "-c", 7), "found no rows of table pet up to packet 7"),
        (("rows", "--table", "bowl", "--connection", 0), "found no rows of table bowl on connection 0"),
        (("calls", "-Y", 'reducer == "name_pet"', "-c", 8), "found no call to reducer name_pet up to packet 8"),
        (("messages", "--connection", 1, "-c", 8), "found no connection 1 that carried data up to packet 8"),
        (("state", "--at", 2), "The part of the recording that you chose"),
        (("state", "--table", "bowl", "--at", 999), "the capture has no rows of table bowl"),
    ],
)
def test_a_remark_speaks_only_for_what_was_read(cli, save, words, remark):
    assert remark in cli(*words, save(pets.busy()), "--schema", PETS).err
