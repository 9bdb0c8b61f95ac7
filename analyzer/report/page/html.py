"""Puts the page together, within its limit of size."""

import base64
import hashlib
import os
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from analyzer.report.document import Json
from analyzer.report.hexdump import excerpt_lines
from analyzer.report.page.bundle import Bundle
from analyzer.report.page.charts import latency_chart, table_chart
from analyzer.report.page.collector import PageCollector
from analyzer.report.page.graphs import graphs_of
from analyzer.report.page.lanes import FEW_LANES, ConnectionLane, lanes_of
from analyzer.report.page.places import Places
from analyzer.report.page.templating import asset, filled
from analyzer.report.summary.sections import sections
from analyzer.report.summary.sentences import (
    cause_place,
    details,
    extent,
    found_nothing,
    lead,
    listed_causes,
    names_a_cause,
    other_traffic,
    seconds_into,
    what_to_try,
)
from analyzer.report.terminal import Painter, plain
from dissectors.base.codes import SEVERITIES
from dissectors.base.wording import shortened

LARGEST_PAGE = 5_000_000  # bytes

_LARGEST_SUMMARY = 1_500_000
_FEW_ROWS, _FEW_PAYLOADS = 8, 3  # the rest are folded away
_LONGEST_WORD = 22  # an IPv4 address and its port
_DATA_ELEMENT = b'<script id="data" type="application/octet-stream">'
_STYLES = ("timeline.css", "messages.css")
_SCRIPTS = ("units", "data", "axis", "lanes", "graphs", "value", "list", "jumps", "pointer", "keys", "start")


class _Room(NamedTuple):
    rows: int  # of each table; also lanes, and marks on each
    characters: int  # of each text


_ROOMS = (_Room(200, 4000), _Room(60, 1000), _Room(20, 500), _Room(4, 200))  # each is tried if the last was too much


def html_page(report: Json, names: Sequence[str], collected: PageCollector) -> bytes:
    lanes = lanes_of(collected, report["headline"]["connection"] if names_a_cause(report) else None)
    for room in _ROOMS:
        places = Places(collected, lanes)
        page = _summary(report, names, collected, lanes, places, room).encode()
        if len(page) <= _LARGEST_SUMMARY:
            break
    bundle, messages = Bundle(LARGEST_PAGE - len(page)), collected.messages
    drawn = dict.fromkeys(lane.connection.id for lane in lanes[: room.rows])
    graphs = graphs_of(collected, [lane.connection for lane in lanes], drawn, places) if lanes else None
    bundle.add({"graphs": graphs, "messageCount": messages.shelf.count})
    bundle.add({"findings": _finding_rows(report, room)})
    for block in messages.nearest_first(*_wanted_blocks(report, collected, lanes[: room.rows], places)):
        if not bundle.add(messages.block(block)):
            break
    return page.replace(_DATA_ELEMENT, _DATA_ELEMENT + bundle.finished())


def _wanted_blocks(
    report: Json, collected: PageCollector, lanes: list[ConnectionLane], places: Places
) -> tuple[list[int], list[int]]:
    """Those at the trouble, and then those at whatever else the page links to, and at the capture's two ends."""
    shelf = collected.messages.shelf
    grave = [each for each in (*report["causes"], *report["findings"]) if _is_trouble(each)]
    main = [shelf.block_of_packet(each["packet"]) for each in (*grave, *report["slowest_calls"][:1])]
    marks = [mark for lane in lanes for mark in lane.marks if mark.gravity]
    main += [shelf.block_at(time) for mark in marks for time in (mark.start[1], mark.end)]
    return main, [0, len(shelf.blocks) - 1, *map(shelf.block_of_packet, places.linked)]


def _is_trouble(finding: Json) -> bool:
    return bool(finding["packet"]) and finding["severity"] != "note" and finding["group"] != "security"


def _finding_rows(report: Json, room: _Room) -> list[Json]:
    """They stand among the messages. A malformed message already says what is wrong with it."""
    return [
        {key: each[key] for key in ("packet", "connection", "severity", "code")}
        | {key: shortened(plain(each[key]), room.characters) for key in ("title", "message", "advice")}
        | {"time": seconds_into(report, each["time"]) or 0}
        for each in report["findings"]
        if _is_trouble(each) and each["group"] != "malformed"
    ]


def _cell_class(heading: str, side: str, text: str) -> str:
    """How a cell may wrap. `side` is its column's letter in `Section.alignment`."""
    if side == ">":
        return "number"
    if side == "*":
        return "title" if heading in ("name", "type") else "prose"
    return "word" if len(text) <= _LONGEST_WORD else "long"


def _summary(
    report: Json,
    names: Sequence[str],
    collected: PageCollector,
    lanes: list[ConnectionLane],
    places: Places,
    room: _Room,
) -> str:
    """All of the page but the data for its scripts."""

    def cut(text: str) -> str:
        return shortened(collected.records.shown(text), room.characters)

    script = "".join([asset("sort.js"), *(asset(f"scripts/{name}.js") for name in _SCRIPTS)])
    malformed, others = listed_causes(report)
    return filled(
        asset("report.html"),
        title=cut(", ".join(os.path.basename(name) for name in names)),
        extent=extent(report),
        lead=lead(report),
        cause=report["headline"] if names_a_cause(report) else None,
        details=details(report),
        report=report,
        nothing_found=[*other_traffic(report), *what_to_try(report)] if found_nothing(report) else [],
        lanes=lanes,
        has_messages=collected.messages.shelf.count > 0,
        charts=[chart for chart in (latency_chart(report), table_chart(report)) if chart],
        sections=sections(report),
        malformed=malformed,
        others=others,
        unlisted=sum(report["finding_counts"].values()) - sum(each["count"] for each in report["causes"]),
        places=places,
        most=room.rows,
        few_lanes=FEW_LANES,
        few_rows=_FEW_ROWS,
        few_payloads=_FEW_PAYLOADS,
        severities=SEVERITIES,
        cut=cut,
        said=lambda text: places.with_links(cut(text)),
        seconds_into=lambda time: seconds_into(report, time),
        cell_class=_cell_class,
        place=cause_place,
        hex=lambda finding: list(excerpt_lines(finding, Painter(False))),
        own_style=Markup("".join(map(asset, _STYLES))),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
