"""The page in Chromium, with real clicks, drags and keys."""

import re

import pytest

from analyzer.report.page import html
from tests.support import pets
from tests.support.chromium import browser_tab
from tests.support.conversation import Conversation
from tests.support.hostile import hostile
from tests.support.packets import Tcp, in_time_order
from tests.support.paths import ARENA, CAPTURES, FAULTS, HARBOR, PETS

pytestmark = pytest.mark.needs("chromium")

BUSY, PROXY = CAPTURES / "lag/database-busy.pcap.gz", CAPTURES / "lag/proxy-timeout.pcap.gz"
CHOSEN = '#list [aria-selected="true"]'
OVERFLOWING = "[...document.querySelectorAll('html, section')].filter((it) => it.scrollWidth > it.clientWidth).length"


@pytest.fixture(scope="module")
def shared_tab():
    with browser_tab() as tab:
        yield tab


@pytest.fixture
def show(shared_tab, cli, tmp_path):
    def open_page(capture, schema=HARBOR, **screen):
        cli("html", capture, "--schema", schema, "--output", tmp_path / "page.html")
        return shared_tab.open(tmp_path / "page.html", **screen)

    yield open_page
    assert shared_tab.errors == [] and shared_tab.requests == [(tmp_path / "page.html").as_uri()]


def share_of_axis(tab, selector):
    """Where it starts and how wide it is, by the pixels on the screen."""
    axis, box = (tab.each(each, "it.getBoundingClientRect().toJSON()")[0] for each in ("#axis", selector))
    return pytest.approx(((box["x"] - axis["x"]) / axis["width"], box["width"] / axis["width"]), abs=0.01)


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


def test_dragging_zooms_the_lanes_and_the_graphs_together(show):
    tab, span = show(BUSY), 15.505
    assert share_of_axis(tab, ".wait") == share_of_axis(tab, ".band").expected
    assert share_of_axis(tab, ".wait") == (6.083 / span, 5.071 / span)
    tab.drag('[data-graph="s2c"] svg', 5 / span, 13 / span)
    assert share_of_axis(tab, ".wait") == share_of_axis(tab, ".band").expected
    assert share_of_axis(tab, ".wait") == (1.083 / 8, 5.071 / 8)
    assert "6 s" in tab.each("#axis span") and "4 s" not in tab.each("#axis span") and not tab.each(CHOSEN)
    tab.click("#zoom-reset")
    assert share_of_axis(tab, ".wait") == (6.083 / span, 5.071 / span)


def test_hovering_gives_figures_and_a_dot_leads_to_its_call(show):
    tab = show(BUSY)
    tab.hover('[data-graph="c2s"] svg', 8.5 / 15.505)
    assert tab.text("#tip").endswith("From 8 s to 9 s: 0 B from the server, 80 B from the client.")
    tab.hover(".wait")
    assert "The database was busy for 5.1 s. The lag began at packet 43" in tab.text("#tip")
    slowest = '[data-graph="calls"] svg', 6.083 / 15.505, 0.22
    tab.hover(*slowest)
    assert "survey (packet 43, connection 0) was answered after 5.0 s." in tab.text("#tip")
    tab.click(*slowest)
    assert tab.text(CHOSEN).startswith("43 6.083 0 client 24 B CallReducer survey(")


def test_findings_slow_calls_and_packet_numbers_jump_to_both(show):
    tab = show(BUSY)
    tab.click("#search")
    tab.press(*"ahoy")
    tab.click('section:not(#findings, #timeline) td a[data-packet="45"]')  # the second slowest call
    assert tab.text(CHOSEN).startswith("45 6.728") and '"id": 17' in tab.text("#value")
    assert share_of_axis(tab, "#cursor") == (6.728 / 15.505, 0)
    assert (
        tab.each("#plot, #list", "(box => box.top >= 0 && box.top < innerHeight)(it.getBoundingClientRect())")
        == [True] * 2
    )
    tab.press("ArrowDown")
    assert tab.text(CHOSEN).startswith("47 7.138") and share_of_axis(tab, "#cursor") == (7.138 / 15.505, 0)
    tab.click("#findings td b a")
    assert tab.text(CHOSEN).startswith("43 ") and share_of_axis(tab, "#cursor") == (6.083 / 15.505, 0)
    tab.click('#findings p a[data-packet="6"], #findings .prose > a[data-packet="6"]')
    assert "No message ends in packet 6" in tab.text("#value") and "The line is at 0.0" in tab.text("#readout")


def test_search_looks_inside_values_and_a_lane_narrows_the_list(show):
    tab = show(PROXY)
    tab.click('[data-lane="1"] button')
    assert set(tab.each("#list .message > :nth-child(3)")) == {"1"} and "on connection 1" in tab.text("#match-count")
    assert share_of_axis(tab, '[data-graph="s2c"] .first') == (6 / 17.934, 1 / 17.934)
    tab.click("#all-lanes")
    tab.click("#search")
    tab.press(*"MASS ship", "Enter")
    assert tab.text("#match-count").startswith("3 of ") and '"mass":' in tab.text("#value")
    assert "mass" not in tab.text("#list")


def test_the_keyboard_alone_reaches_the_trouble(show):
    tab = show(BUSY)
    tab.press("Tab", "Enter")
    assert tab.text(CHOSEN).startswith("43 ")
    tab.press("End")
    assert "Close" in tab.text(CHOSEN)
    tab.press("Home", "/", *"survey", "ArrowDown")
    assert tab.text(CHOSEN).startswith("43 ")
    tab.value("document.getElementById('plot').focus()")
    tab.press("+")
    assert share_of_axis(tab, ".wait") == (0.5, 0.5)
    tab.press("0", "ArrowRight")
    assert share_of_axis(tab, "#cursor") == (6.083 / 15.505 + 0.05, 0) and "from the client" in tab.text("#readout")


def test_a_finger_zooms_on_a_phone_in_the_dark(show):
    tab = show(BUSY, width=390, dark=True)
    assert tab.each("body", "getComputedStyle(it).backgroundColor") == ["rgb(20, 24, 30)"]
    tab.swipe('[data-graph="s2c"] svg', 0.25, 0.75)
    assert share_of_axis(tab, ".wait") == (6.083 / 7.753 - 0.5, 5.071 / 7.753) and tab.value(OVERFLOWING) == 0


def test_the_summary_and_the_lanes_read_without_scripts(show):
    tab = show(BUSY, scripts=False)
    assert tab.text(".caption").startswith("server 6.1 s to 11.2 s: The database was busy for 5.1 s.")
    assert share_of_axis(tab, ".wait") == (6.083 / 15.505, 5.071 / 15.505)
    assert "survey" in tab.text("table") and "need JavaScript" in tab.text("#timeline") and not tab.each("#messages")


def test_a_graph_that_the_recording_cannot_fill_says_so(show):
    tab = show(CAPTURES / "browser/chromium.har.gz", ARENA)
    assert "cannot show" in tab.text('[data-graph="repeats"]') and not tab.each('[data-graph="repeats"] svg')


def test_a_spike_does_not_flatten_the_other_bars(show, save):
    talk = pets.subscribed(pet=[pets.pet(1, "x" * 9000)])
    for number in range(2, 14):
        talk.link.wait(1)
        talk.server(pets.update(pets.change("pet", [pets.pet(number)])))
    size = len(talk.segments[-1].payload)
    scale = show(save(talk), PETS).text('[data-graph="s2c"] .scale')
    assert re.fullmatch(rf"up to 9.\d kB a second \(cut off at {2 * size} B\)", scale)


def test_what_is_left_out_is_said(show, save, monkeypatch):
    capture = save(pets.busy(calls=1000))
    monkeypatch.setattr(html, "LARGEST_PAGE", 100_000)
    tab = show(capture, PETS)
    kept = int(re.search(r"holds ([\d,]+) of 2,003 messages", tab.text("#left-out"))[1].replace(",", ""))
    tab.click('[data-graph="s2c"] svg', 0.6)
    assert 0 < kept < 2003 and re.fullmatch(r"[\d,]+ messages left out of this page", tab.text(CHOSEN))


def test_text_from_the_capture_stays_text(show, save):
    tab = show(save(hostile(), "x.pcap"), PETS)
    tab.hover(".point")
    tab.click("#list .message")
    values = [(tab.press("ArrowDown"), tab.text("#value"))[1] for _ in range(12)]
    assert any("<img src=x>" in value for value in values) and "<img src=x>" in tab.text("table")
    injected = "[document.title, document.scripts.length, document.querySelectorAll('img, h1 b, .name b b').length]"
    assert tab.value(injected) == ["x.pcap: capture report", 2, 0]


def test_a_cut_value_says_so_and_keeps_every_digit(show, save):
    tab = show(save(pets.subscribed(pet=[pets.pet(number, "Rex") for number in range(300)])), PETS)
    tab.click("#search")
    tab.press(*"rex", "Enter")
    assert "<the first 100 of 300>" in tab.text("#value") and "too large to show whole" in tab.text("#value")
    assert "1 large value could be searched only in part" in tab.text("#match-count")
    assert tab.value("""layOut('{"a": [18446744073709551615], "b": "}, \\\\"", "c": [1, {"d": 2')""").split("\n") == [
        "{",
        '  "a": [18446744073709551615],',
        '  "b": "}, \\"",',
        '  "c": [1, {"d": 2',
    ]


def test_fifty_connections_make_a_short_page_that_fits_a_phone(show, save):
    tab = show(save(crowd()), PETS, width=390)
    tab.value("[...document.querySelectorAll('h2')].find((it) => it.innerText == 'Connections').parentNode.id = 'them'")
    assert tab.value("document.documentElement.scrollHeight") < 7500 and len(tab.each("#them tbody tr")) == 8
    tab.click("#them th button")
    tab.click("#them .unfold input")
    assert tab.each("#them td:first-child", "it.textContent") == [str(number) for number in reversed(range(50))]
    assert tab.value(OVERFLOWING) == 0


def test_malformed_payloads_fit_a_phone(show):
    tab = show(FAULTS, ARENA, width=390)
    tab.click("summary")
    assert len(tab.each("article")) == 14 and tab.value(OVERFLOWING) == 0
