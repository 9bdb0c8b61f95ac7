import html
import json
import re

import pytest

from tests.support.chromium import chromium
from tests.support.hostile import assert_harmless, hostile
from tests.support.paths import ARENA, FAULTS, PETS

# The page's policy allows no script but its own, so this one drives it from outside a frame.
DRIVER = """<pre></pre><iframe src="page.html" onload="
  const page = this.contentDocument;
  const table = [...page.querySelectorAll('section')].find(s => s.firstElementChild.textContent == 'Tables');
  const names = () => [...table.querySelectorAll('tbody tr')].map(row => row.cells[0].textContent);
  const orders = [1, 2].map(() => (table.querySelectorAll('th')[2].click(), names()));
  document.querySelector('pre').textContent = JSON.stringify({
    orders, title: page.title, injected: page.querySelectorAll('img, h1 b, td b').length, scripts: page.scripts.length,
    charts: page.querySelectorAll('svg').length, marks: page.querySelectorAll('svg path.error').length,
    requests: this.contentWindow.performance.getEntriesByType('resource').length,
    background: this.contentWindow.getComputedStyle(page.body).backgroundColor,
  });"></iframe>"""


def in_browser(save, *flags):
    dom = chromium(save(DRIVER, "driver.html"), "--allow-file-access-from-files", "--dump-dom", *flags)
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))


@pytest.mark.needs("chromium")
def test_charts_sorting_and_both_themes(cli, tmp_path, save):
    cli("html", FAULTS, "--schema", ARENA, "--output", tmp_path / "page.html")
    seen = in_browser(save)
    assert (seen["charts"], seen["marks"], seen["requests"]) == (3, 14, 0)
    assert seen["orders"][0][:3] == ["entity", "chest", "message"] == seen["orders"][1][:1:-1]
    dark = in_browser(save, "--blink-settings=preferredColorScheme=0")
    assert (seen["background"], dark["background"]) == ("rgb(255, 255, 255)", "rgb(20, 24, 30)")


@pytest.mark.needs("chromium")
def test_text_from_the_capture_stays_text(cli, tmp_path, save):
    cli("html", save(hostile(), "x.pcap"), "--schema", PETS, "--output", tmp_path / "page.html")
    assert_harmless((tmp_path / "page.html").read_text("utf-8"))
    seen = in_browser(save)
    assert (seen["title"], seen["injected"], seen["scripts"]) == ("x.pcap: capture report", 0, 1)


def test_each_cause_of_malformed_payloads_comes_with_its_hex(cli, tmp_path):
    cli("html", FAULTS, "--schema", ARENA, "--output", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<pre>") == 13 and "0000  04 ff ff ff ff" in page and "http" not in page.replace("http-equiv", "")
