"""Draws the README's pictures: `python -m docs.make_pictures`. It needs Chromium."""

import asyncio
import re
import tempfile
from pathlib import Path

from analyzer.cli import run
from tests.analyzer.view.driving import browse, settle
from tests.support.chromium import browser_tab, chromium
from tests.support.paths import CAPTURES, HARBOR, REAL_GAME, ROOT

IMAGES = ROOT / "docs" / "images"
WIDTH = 1300
OUTAGE = CAPTURES / "lag" / "relay-outage.pcapng.gz"


async def browser_svg():
    """A call's reply, with one column of an updated row selected."""
    app = browse(REAL_GAME, HARBOR, display_filter='connection == 0 and packet > 40 and not reducer == "say"')
    app.title = "analyze view captures/harbor.pcap"
    async with app.run_test(size=(132, 38)) as pilot:
        await settle(pilot)
        await settle(pilot, "ctrl+f", *"sail committed", "enter")
        await settle(pilot, "tab")
        app.fields.move_to(next(at for at, row in enumerate(app.fields.rows) if row.text.startswith("mass")))
        await settle(pilot, "up", "down")
        return re.sub(r"@font-face \{.*?\}", "", app.export_screenshot(), flags=re.DOTALL)  # these are fetched


def photograph(page, name, width, height):
    chromium(page, "--hide-scrollbars", f"--window-size={width},{height}", f"--screenshot={IMAGES / name}")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        screen, page, svg = Path(scratch, "screen.html"), Path(scratch, "page.html"), asyncio.run(browser_svg())
        width, height = map(float, re.search(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg).groups())
        screen.write_text(f'<meta charset="utf-8"><body style="margin:0">{svg}', "utf-8")
        photograph(screen, "view.png", WIDTH, round(WIDTH * height / width))
        run(["html", str(OUTAGE), "--output", str(page)])
        with browser_tab() as tab:
            tab.open(page, width=1120).picture(IMAGES / "html.png", ".headline", "#plot", scale=1.5)


if __name__ == "__main__":
    main()
