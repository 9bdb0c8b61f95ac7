"""The summary as text."""

from collections import Counter
from collections.abc import Iterator, Sequence

from analyzer.report.document import Json
from analyzer.report.hexdump import excerpt_lines
from analyzer.report.prose import Prose
from analyzer.report.summary.sections import FEW_CONNECTIONS, sections
from analyzer.report.summary.sentences import (
    cause_place,
    details,
    extent,
    found_nothing,
    has_packets,
    lead,
    listed_causes,
    names_a_cause,
    other_traffic,
    what_to_try,
)
from analyzer.report.summary.table import Cell, Section
from analyzer.report.terminal import Painter, plain, table_lines, width_of
from dissectors.base.wording import shortened

_MOST_ROWS = {
    "Connections": FEW_CONNECTIONS,
    "Other WebSockets": FEW_CONNECTIONS,
    "Subscriptions": 6,
    "Slowest calls": 3,
}
_MOST_OTHER_ROWS = 60
_MOST_MALFORMED, _MOST_FINDINGS = 10, 3  # of each code


class TextReport:
    def __init__(self, report: Json, paint: Painter, width: int) -> None:
        self._report = report
        self._paint = paint
        self._width = width
        prose = Prose(paint, width)
        self._wrapped, self._labelled = prose.wrapped, prose.labelled

    def lines(self, names: Sequence[str]) -> Iterator[str]:
        report = self._report
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        yield self._paint(plain(names[0]) + more, "bold")
        yield from self._wrapped(extent(report), "")
        style, text = lead(report)
        yield ""
        yield from self._wrapped(text, "", style)
        for label, detail in details(report):
            yield from self._labelled(label, detail, "  ")
        if found_nothing(report):
            yield from self._nothing_found()
        for section in sections(report):
            yield from self._section(section)
        malformed, others = listed_causes(report)
        yield from self._findings("Malformed payloads", malformed, _MOST_MALFORMED)
        yield from self._findings("Findings", others, _MOST_FINDINGS)

    def _title(self, title: str) -> tuple[str, str]:
        return "", self._paint(title, "bold")

    def _nothing_found(self) -> Iterator[str]:
        yield from self._title("The capture holds")
        empty = "no TCP connection that carried data" if has_packets(self._report) else "no recorded data"
        for line in other_traffic(self._report) or ["WebSockets" if self._report["connections"] else empty]:
            yield from self._wrapped(line, "  ", hanging="  ")
        tips = what_to_try(self._report)
        yield from self._title("What to try") if tips else ()
        for tip in tips:
            yield from self._wrapped(f"- {tip}", "  ", hanging="  ")

    def _section(self, section: Section) -> Iterator[str]:
        rows = section.rows[: _MOST_ROWS.get(section.title, _MOST_OTHER_ROWS)]
        heading, *lines = table_lines(
            section.headings, [[cell.text for cell in row] for row in rows], section.alignment, self._width
        )
        yield from self._title(section.title)
        if width_of(heading) <= self._width:
            yield self._paint(heading, "dim")
        else:  # as with IPv6 addresses or a narrow window
            lines = ["\n".join(self._spelled_out(section.headings, row)) for row in rows]
        for row, line, remarks in zip(rows, lines, section.remarks, strict=False):
            last = " ".join(row[-1].text.split())
            if section.title == "Subscriptions" and line.endswith("...") and not last.endswith("..."):
                yield line[: heading.rindex("SQL")].rstrip()  # SQL that does not fit stands below, where it has room
                yield from self._wrapped(shortened(last, 3 * self._width), " " * 5, hanging="  ")
            else:
                yield from line.split("\n")
            for style, remark in remarks:
                shown = shortened(remark, 3 * self._width) if section.shortens_remarks else remark
                yield from self._wrapped(shown, " " * 5, style, hanging="  ")
        if (left_out := section.count - len(rows)) and section.title != "Slowest calls":
            yield self._paint(f"  and {left_out:,} more; --json lists them", "dim")
        for line in section.footer:
            yield from self._wrapped(line, "  ", "dim" if line.startswith('"') else None, hanging="  ")

    def _spelled_out(self, headings: list[str], row: list[Cell]) -> Iterator[str]:
        """Lines break between cells, not inside them."""
        line = f"  {plain(row[0].text)} "
        for heading, cell in zip(headings[1:], row[1:], strict=True):
            part = f" {heading} {plain(cell.text)},"
            if width_of(line + part) > self._width:
                yield line.rstrip()
                line = " " * 4
            line += part
        yield line.rstrip(",")

    def _findings(self, title: str, findings: list[Json], most: int) -> Iterator[str]:
        if not findings:
            return
        totals, left_out = self._report["finding_counts"], Counter[str]()
        codes = {each["code"] for each in findings}
        yield from self._title(f"{title} ({sum(totals[code] for code in codes):,})")
        shown = Counter[str]()
        left_out.update({code: totals[code] for code in sorted(codes)})
        for finding in findings:
            if shown[finding["code"]] < most:
                shown[finding["code"]] += 1
                left_out[finding["code"]] -= finding["count"]
                yield from self._finding(finding)
        if more := [f"{count:,} more {code}" for code, count in left_out.items() if count]:
            yield from self._wrapped(f"and {', '.join(more)}; --json lists the first 100 of each", "  ", "dim")

    def _finding(self, finding: Json) -> Iterator[str]:
        yield from self._wrapped(finding["title"], "  ", finding["severity"], hanging="  ")
        place = ", ".join(filter(None, (f"{finding['severity']}: {finding['code']}", cause_place(finding))))
        yield from self._wrapped(place, "    ", "dim", hanging="  ")
        if not (names_a_cause(self._report) and finding is self._report["causes"][0]):  # else that stands at the top
            for label, key in (("Seen", "message"), ("Do", "advice")):
                yield from self._labelled(label, finding[key], "    ")
        for line in excerpt_lines(finding, self._paint):
            yield f"    {line}"
