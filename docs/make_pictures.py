"""Draws the README's pictures: `python -m docs.make_pictures`. It needs Chromium."""

import asyncio
import re
import tempfile
from pathlib import Path

from analyzer.analysis import Analysis
from analyzer.cli import run
from analyzer.inputs.options import Options
from analyzer.report.listings.records import Records
from analyzer.view.app import Browser
from tests.support.chromium import chromium
from tests.support.paths import HARBOR, REAL_GAME, ROOT

IMAGES = ROOT / "docs" / "images"


async def browser_svg():
    app = Browser(
        Analysis([str(REAL_GAME)], Options((str(HARBOR),))), Records(False), [REAL_GAME.name], "connection == 1"
    )
    app.title = "analyze view"
    async with app.run_test(size=(132, 34)) as pilot:
        for keys in (["g", *"90", "enter"], ["g", *"70", "enter"], ["tab", *["down"] * 9]):
            await pilot.pause(1)
            await pilot.press(*keys)
        await pilot.pause(1)
        return re.sub(r"@font-face \{.*?\}", "", app.export_screenshot(), flags=re.DOTALL)  # these are fetched


with tempfile.TemporaryDirectory() as scratch:
    screen, page = Path(scratch, "screen.html"), Path(scratch, "page.html")
    screen.write_text(f'<meta charset="utf-8"><body style="margin:0">{asyncio.run(browser_svg())}', "utf-8")
    chromium(screen, "--hide-scrollbars", "--window-size=1300,703", f"--screenshot={IMAGES / 'view.png'}")
    run(["html", str(REAL_GAME), "--schema", str(HARBOR), "--output", str(page)])
    chromium(page, "--hide-scrollbars", "--window-size=1140,930", f"--screenshot={IMAGES / 'html.png'}")
