import html
import json
import re

import pytest

from tests.support import pets
from tests.support.chromium import chromium
from tests.support.conversation import Conversation
from tests.support.hostile import assert_harmless, hostile
from tests.support.packets import Tcp, in_time_order
from tests.support.paths import ARENA, FAULTS, PETS

# The page's policy allows no script but its own, so this one drives it from outside a frame.
DRIVER = """<pre></pre><iframe src="page.html" onload="
  const page = this.contentDocument;
  const table = [...page.querySelectorAll('section')].find(s => s.firstElementChild.textContent == 'Tables');
  const names = () => [...table.querySelectorAll('tbody tr')].map(row => row.cells[0].textContent);
  const orders = [1, 2].map(() => (table.querySelectorAll('th')[2].click(), names()));
  document.querySelector('pre').textContent = JSON.stringify({
    orders, title: page.title, scripts: page.scripts.length,
    injected: page.querySelectorAll('img, h1 b, td b:not(.prose > b:first-child)').length,
    charts: page.querySelectorAll('figure').length, marks: page.querySelectorAll('svg circle.error').length,
    requests: this.contentWindow.performance.getEntriesByType('resource').length,
    background: this.contentWindow.getComputedStyle(page.body).backgroundColor,
  });"></iframe>"""

# Headless Chromium refuses a window as narrow as a phone, but not a frame.
LAYOUT = """<pre></pre><iframe src="page.html" width="WIDTH" height="800" onload="
  const page = this.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const connections = all('section').find(s => s.firstElementChild.textContent == 'Connections');
  const listed = () => [...connections.querySelectorAll('tbody tr')].filter(row => box(row).height);
  const height = page.documentElement.scrollHeight, folded = listed().length;
  connections.querySelector('th').click();
  const highest = listed()[0].cells[0].textContent, sorted = listed().length;
  all('.unfold input, summary').forEach(each => each.click());
  document.querySelector('pre').textContent = JSON.stringify({
    height, folded, highest, sorted, unfolded: listed().length, headline: box(all('.headline')[0]).top,
    overflowing: all('html, section').filter(each => each.scrollWidth > each.clientWidth).length,
    label: Math.min(...all('svg text, .bars .name').map(each => box(each).height)),
  });"></iframe>"""


def crowd():
    """Fifty IPv6 clients, with long queries."""
    talks = []
    for number in range(50):
        client, server = f"2001:db8:85a3:8d31:1319:8a2e:3707:{0x7300 + number:x}", "2001:db8:85a3:8d31:1319:8a2e:3707:1"
        talk = Conversation(link=Tcp((client, 50000), (server, 3000)).connect()).server(pets.greeting())
        sql = "SELECT * FROM pet WHERE " + " OR ".join(f"nick='{'x' * 70}{number}'" for _ in range(6))
        talk.client(pets.subscribe(1, sql)).server(pets.applied(1, pet=[pets.pet(number)]))
        talks.append(talk.client(pets.call(1, pets.pet(1))).server(pets.committed(1)).close())
    return in_time_order(*talks)


def in_browser(save, *flags, driver=DRIVER):
    dom = chromium(save(driver, "driver.html"), "--allow-file-access-from-files", "--dump-dom", *flags)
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
    assert page.count("<pre>") == 14 and "0000  04 ff ff ff ff" in page and "http" not in page.replace("http-equiv", "")


@pytest.mark.needs("chromium")
@pytest.mark.parametrize(("width", "tallest"), [(390, 5500), (1280, 3500)])
def test_fifty_connections_make_a_short_page_that_fits_the_screen(cli, tmp_path, save, width, tallest):
    cli("html", save(crowd()), "--schema", PETS, "--output", tmp_path / "page.html")
    seen = in_browser(save, driver=LAYOUT.replace("WIDTH", str(width)))
    assert (seen["folded"], seen["sorted"], seen["highest"], seen["unfolded"]) == (8, 8, "49", 50)
    assert seen["overflowing"] == 0 and seen["label"] >= 12
    assert seen["headline"] < 80 and seen["height"] < tallest


@pytest.mark.needs("chromium")
def test_malformed_payloads_fit_a_phone(cli, tmp_path, save):
    cli("html", FAULTS, "--schema", ARENA, "--output", tmp_path / "page.html")
    assert in_browser(save, driver=LAYOUT.replace("WIDTH", "390"))["overflowing"] == 0
