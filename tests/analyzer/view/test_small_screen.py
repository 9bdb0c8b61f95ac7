"""Zoom, sideways scrolling, search, copy and the headline, at 80x24."""

import threading

from textual.events import Key

from analyzer.view.search import Search
from tests.analyzer.view.driving import asynchronous, browse, highlighted, screen, select_field, settle
from tests.analyzer.view.test_store import loaded
from tests.support import pets
from tests.support.hostile import OPAQUE_TOKEN, assert_harmless, hostile
from tests.support.paths import FAULTS, PETS

SMALL = (80, 24)


@asynchronous
async def test_a_pane_fills_the_screen_and_is_restored():
    app = browse(FAULTS)
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        panes = app.messages, app.fields, app.hex
        before = [pane.region for pane in panes]
        for pane, key in zip(panes, ("z", "tab", "tab"), strict=True):
            await settle(pilot, key)
            assert app.focused is pane and pane.region.width == 80 and pane.region.height >= 20
        await settle(pilot, "z")
        assert [pane.region for pane in panes] == before and app.focused is app.hex


@asynchronous
async def test_the_list_and_the_tree_scroll_sideways(save):
    talk = pets.subscribed().client(pets.call(1, pets.pet(1, "x" * 90 + "THE-END"))).server(pets.committed(1))
    app = browse(save(talk), PETS, display_filter='type == "CallReducer"')
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        assert "THE-END" not in screen(app)
        await settle(pilot, *["right"] * 8)
        assert screen(app).count("THE-END") == 1 and "packet" not in screen(app).splitlines()[1]
        await settle(pilot, *["left"] * 8, "tab", *["greater_than_sign"] * 6)
        assert "THE-END" in screen(app).partition("fields")[2] and "packet" in screen(app).splitlines()[1]


@asynchronous
async def test_search_finds_lines_and_fields_in_both_directions(save):
    app = browse(save(pets.busy()), PETS)
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        await settle(pilot, "ctrl+f", *"NUMBER 7", "enter")
        call = app.messages.index
        assert app.selected.content.type == "CallReducer" and "number 7" in screen(app).partition("fields")[0]
        await settle(pilot, "full_stop")
        assert app.selected.content.type == "ReducerResult" and b"pet number 7" in highlighted(app)
        await settle(pilot, "full_stop")
        assert app.messages.index == call
        await settle(pilot, "comma")
        assert app.messages.index == call + 1
        await settle(pilot, "ctrl+f", *"walrus", "enter")
        assert 'No message shown has "walrus"' in screen(app) and app.messages.index == call + 1


@asynchronous
async def test_search_reaches_a_row_beyond_the_pages_built(save):
    rows = [pets.pet(number, "Rex" if number == 700 else None) for number in range(800)]
    app = browse(save(pets.subscribed(pet=rows)), PETS)
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        await settle(pilot, "ctrl+f", *"rex", "enter")
        assert "Rex" in app.fields.selected.text and 700 in app.fields.selected.path
        for _ in range(4):
            app.fields.move_to(max(at for at, row in enumerate(app.fields.rows) if row.more))
            app.fields.action_open()
        assert [row.path[-1] for row in app.fields.rows if row.in_row == len(row.path)] == list(range(800))


@asynchronous
async def test_keys_that_arrive_together_reach_the_prompt():
    app = browse(FAULTS)
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        for key in "g161":
            app.post_message(Key(key, key))
        await settle(pilot, "enter")
        assert app.selected.stamp[0] == 161 and app.focused is app.messages


def test_search_pauses_inside_a_snapshot_and_cannot_find_a_token(save):
    listing = loaded(save(pets.subscribed(pet=[pets.pet(number, pets.TOKEN) for number in range(2000)])), PETS)
    search, pauses = Search(listing, pets.TOKEN[:12], 0, 1), 0
    while not search.done:
        search.advance(0)
        pauses += 1
    assert search.match is None and pauses > 2000


@asynchronous
async def test_copy_takes_the_line_the_value_or_the_bytes(save):
    app = browse(save(pets.subscribed().client(pets.call(1, pets.pet(1, "Rex")))), PETS)
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        await settle(pilot, "end", "y")
        assert "CallReducer  name_pet(" in app.clipboard and "Copied the line" in screen(app)
        await select_field(pilot, "reducer")
        await settle(pilot, "tab", "y")
        assert app.clipboard == "name_pet"
        await settle(pilot, "tab", "y")
        assert app.clipboard == pets.sized("name_pet").hex()


@asynchronous
async def test_what_is_copied_is_redacted_text(save):
    app = browse(save(hostile()), PETS)
    async with app.run_test(size=SMALL) as pilot:
        await settle(pilot)
        copies = []
        for _ in app.listing.shown:
            for line in range(len(app.fields.rows)):
                app.fields.cursor = line
                app._show_bytes()
                copies += [copied[1] for pane in (app.messages, app.fields, app.hex) if (copied := pane.copied())]
            await settle(pilot, "down")
        assert "<redacted>" in copies and any("2a" * len(OPAQUE_TOKEN) in each for each in copies)
        assert_harmless("\n".join(copies))


@asynchronous
async def test_the_headline_appears_when_loading_ends():
    app, go_on = browse(FAULTS), threading.Event()
    app.listing.analysis.on_progress = go_on.wait
    async with app.run_test(size=SMALL) as pilot:
        await pilot.press("s")
        await pilot.pause()
        assert "once the whole capture is read" in screen(app)
        go_on.set()
        await settle(pilot)
        assert "analyze explain unknown-tag" in screen(app)
        await settle(pilot, "escape")
        assert "value that does not exist (packet 161)." in screen(app).splitlines()[-3]
