import pytest

from analyzer.corpus.baseline import SUFFIX, read_baseline
from analyzer.corpus.discovery import captures_under
from analyzer.view.panes import SEVERITY_STYLES
from tests.analyzer.view.driving import asynchronous, browse, highlighted, screen, select_field, settle
from tests.support import pets
from tests.support.hostile import assert_harmless, hostile
from tests.support.paths import CAPTURES, FAULTS, PETS


@asynchronous
async def test_a_field_highlights_its_bytes_and_becomes_a_filter():
    app = browse(FAULTS)
    async with app.run_test(size=(80, 24)) as pilot:
        await settle(pilot)
        await settle(pilot, "g", "4", "5", "enter")
        assert (app.selected.stamp[0], app.selected.content.type) == (45, "CallReducer")
        await select_field(pilot, "reducer")
        assert highlighted(app) == pets.sized("move_entity")
        await select_field(pilot, "mass")
        await settle(pilot, "f")
        assert app.filter_bar.value == f"args.mass == {int.from_bytes(app.selected.request.args.data[-4:], 'little')}"
        assert app.selected.stamp[0] == 45 and len(app.listing.shown) < 10


@asynchronous
async def test_jumps_between_call_and_reply_to_findings_and_along_a_connection():
    app = browse(FAULTS)
    async with app.run_test(size=(80, 24)) as pilot:
        await settle(pilot)
        await settle(pilot, "g", "4", "5", "enter")
        await settle(pilot, "r")
        assert (app.selected.content.type, app.selected.request.stamp[0]) == ("ReducerResult", 45)
        await settle(pilot, "r", "n")
        assert app.selected.stamp[0] == 161 and "unknown-tag" in screen(app)
        await settle(pilot, "up", "c")
        assert {app.listing.messages[index].connection.id for index in app.listing.shown} == {0}
        assert app.messages.line_style(app.messages.cursor + 1) == SEVERITY_STYLES["error"]
        await settle(pilot, "escape")
        assert len(app.listing.shown) == len(app.listing.messages)


@asynchronous
async def test_the_filter_bar_turns_red_then_green():
    app = browse(FAULTS)
    async with app.run_test(size=(80, 24)) as pilot:
        await settle(pilot, "slash", *"malform")
        assert app.filter_bar.has_class("invalid") and "did you mean malformed?" in screen(app)
        await settle(pilot, "e", "d", "enter")
        assert app.filter_bar.has_class("valid") and "14 of " in screen(app)
        await settle(pilot, "s")
        assert "Connections" in screen(app)
        await settle(pilot, "escape", "question_mark")
        assert "jump between a request and its reply" in screen(app)


@asynchronous
async def test_it_can_start_filtered():
    app = browse(FAULTS, display_filter="malformed")
    async with app.run_test(size=(80, 24)) as pilot:
        await settle(pilot)
        assert (len(app.listing.shown), app.selected.stamp[0]) == (14, 161)


@asynchronous
async def test_a_big_snapshot_is_built_a_page_at_a_time(save):
    app = browse(save(pets.subscribed(pet=[pets.pet(number) for number in range(3000)])), PETS)
    async with app.run_test(size=(80, 24)) as pilot:
        await settle(pilot)
        await settle(pilot, "end")
        before = len(app.fields.rows)
        await settle(pilot, "tab", "end", "enter")
        assert before < 700 and len(app.fields.rows) == before + 200


@asynchronous
async def test_text_stays_text_and_tokens_stay_masked(save):
    app = browse(save(hostile()), PETS)
    async with app.run_test(size=(200, 70)) as pilot:
        await settle(pilot)
        seen = ""
        for key in ["down"] * len(app.listing.messages) + ["s"]:
            seen += screen(app)
            await settle(pilot, key)
        assert "[bold red]" in screen(app) and "[bold red]" in seen and "2a 2a 2a" in seen
        assert_harmless(seen + screen(app))


@pytest.mark.parametrize(
    "capture",
    [*captures_under(str(CAPTURES / "dialects")), *captures_under(str(CAPTURES / "formats"))],
    ids=lambda path: path.rpartition("captures")[2],
)
@asynchronous
async def test_every_dialect_has_a_tree_whose_fields_can_filter(capture):
    app = browse(capture, options=read_baseline(capture + SUFFIX)[0].options())
    async with app.run_test(size=(80, 24)) as pilot:
        await settle(pilot)
        await settle(pilot, "f")
        assert app.filter_bar.has_class("valid") and app.listing.shown
        assert app.selected.content.type in screen(app) and len(app.fields.rows) > 1
