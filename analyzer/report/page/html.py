"""The summary as one self-contained page."""

import base64
import hashlib
import os
from collections.abc import Sequence

from markupsafe import Markup

from analyzer.report.document import Json
from analyzer.report.hexdump import excerpt_lines
from analyzer.report.page.charts import Timeline, latency_chart, table_chart, traffic_chart
from analyzer.report.page.templating import asset, filled
from analyzer.report.summary.sections import sections
from analyzer.report.summary.sentences import (
    cause_place,
    details,
    extent,
    found_nothing,
    lead,
    listed_causes,
    other_traffic,
    what_to_try,
)
from analyzer.report.terminal import Painter
from dissectors.base.codes import SEVERITIES

_FEW_ROWS, _FEW_PAYLOADS = 8, 3  # the rest are folded away
_LONGEST_WORD = 22  # an IPv4 address and its port


def _cell_class(heading: str, side: str, text: str) -> str:
    """How a cell may wrap. `side` is its column's letter in `Section.alignment`."""
    if side == ">":
        return "number"
    if side == "*":
        return "title" if heading in ("name", "type") else "prose"
    return "word" if len(text) <= _LONGEST_WORD else "long"


def html_page(report: Json, names: Sequence[str], timeline: Timeline) -> str:
    script = asset("sort.js")
    malformed, others = listed_causes(report)
    return filled(
        asset("report.html"),
        title=", ".join(os.path.basename(name) for name in names),
        extent=extent(report),
        lead=lead(report),
        details=details(report),
        report=report,
        nothing_found=[*other_traffic(report), *what_to_try(report)] if found_nothing(report) else [],
        wide_chart=traffic_chart(report, timeline),
        charts=[chart for chart in (latency_chart(report), table_chart(report)) if chart],
        sections=sections(report),
        cell_class=_cell_class,
        few_rows=_FEW_ROWS,
        few_payloads=_FEW_PAYLOADS,
        malformed=malformed,
        others=others,
        unlisted=sum(report["finding_counts"].values()) - sum(each["count"] for each in report["causes"]),
        severities=SEVERITIES,
        place=cause_place,
        hex=lambda finding: list(excerpt_lines(finding, Painter(False))),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
