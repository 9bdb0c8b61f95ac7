"""Runs the browser without a terminal."""

import asyncio
import functools

from analyzer.analysis import Analysis
from analyzer.inputs.options import Options
from analyzer.report.listings.records import Records
from analyzer.view.app import Browser
from tests.support.paths import ARENA


def asynchronous(test):
    return functools.wraps(test)(lambda *arguments, **named: asyncio.run(test(*arguments, **named)))


def browse(path, schema=ARENA, options=None, display_filter=""):
    return Browser(
        Analysis([str(path)], options or Options((str(schema),))), Records(False), ["capture"], display_filter
    )


async def settle(pilot, *keys):
    await pilot.press(*keys)
    app = pilot.app
    await pilot.pause()
    while not app.listing.loaded or app.listing.filtering or app.search:
        await pilot.pause(0.02)
    assert app.listing.failure is None
    app._tick()  # on a loaded machine the timer may not have fired
    await pilot.pause(0.06)


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def select_field(pilot, text):
    pilot.app.fields.move_to(next(at for at, row in enumerate(pilot.app.fields.rows) if row.text.startswith(text)))
    await settle(pilot)


def highlighted(app):
    return b"".join(app.hex.data[span.start : span.stop] for span in app.hex.highlighted)
