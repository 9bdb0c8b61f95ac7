"""The geometry of the HTML report's charts. The template turns it into SVG."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from analyzer.report.document import Json
from analyzer.report.summary.sentences import finding_place, seconds_into
from analyzer.report.terminal import clip
from analyzer.report.units import spell_milliseconds, spell_size
from dissectors.core.connection import C2S, S2C, SENDERS
from dissectors.core.timing import NANOSECONDS

_MOST_BUCKETS = 160
_MOST_BARS = 15
_ROW_HEIGHT = 24


@dataclass(slots=True)
class Chart:
    title: str
    width: int
    height: int
    legend: dict[str, str] = field(default_factory=dict)  # by style
    boxes: list[tuple[float, float, float, float, str, str]] = field(default_factory=list)  # x, y, w, h, style, tip
    rules: list[tuple[float, float, float, float]] = field(default_factory=list)
    labels: list[tuple[float, float, str, str]] = field(default_factory=list)  # x, y, anchor, text
    marks: list[tuple[float, float, str, str]] = field(default_factory=list)  # x, y, severity, tip


class Timeline:
    """Bytes in each direction over time, in buckets that widen as the capture grows."""

    def __init__(self) -> None:
        self.step = NANOSECONDS // 10_000
        self.buckets: Counter[tuple[int, int]] = Counter()

    def add(self, nanoseconds: int, direction: int, size: int) -> None:
        self.cover(nanoseconds)
        self.buckets[max(0, nanoseconds) // self.step, direction] += size

    def cover(self, nanoseconds: int) -> None:
        while nanoseconds // self.step >= _MOST_BUCKETS:
            self.step, merged = self.step * 2, Counter[tuple[int, int]]()
            for (index, direction), size in self.buckets.items():
                merged[index // 2, direction] += size
            self.buckets = merged


def _ticks(most: float, count: int = 4) -> list[float]:
    """Round values from zero to at least `most`."""
    rough = (most or 1) / count
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [step * index for index in range(math.ceil((most or 1) / step) + 1)]


def traffic_chart(report: Json, timeline: Timeline) -> Chart | None:
    if not timeline.buckets:
        return None
    timeline.cover(int(report["capture"]["duration_s"] * NANOSECONDS))
    step, buckets = timeline.step / NANOSECONDS, timeline.buckets
    span = max(report["capture"]["duration_s"], (max(index for index, _ in buckets) + 1) * step)
    chart = Chart("Traffic over time", 1040, 250, {"first": "from the server", "second": "from clients"})
    left, top, width, height = 76, 30, 944, 192
    indexes = sorted({index for index, _ in buckets})
    rates = _ticks(max(buckets[index, C2S] + buckets[index, S2C] for index in indexes) / step)
    for rate in rates:
        y = top + height * (1 - rate / rates[-1])
        chart.rules.append((left, y, left + width, y))
        chart.labels.append((left - 8, y + 4, "end", f"{spell_size(rate)}/s"))
    chart.labels += [
        (left + width * at / span, top + height + 20, "middle", f"{at:g} s") for at in _ticks(span, 10) if at <= span
    ]
    for index in indexes:
        y = float(top + height)
        for direction, style in ((S2C, "first"), (C2S, "second")):
            if size := buckets[index, direction]:
                y -= (tall := height * size / step / rates[-1])
                tip = f"{spell_size(size)} from the {SENDERS[direction]} at {index * step:.3f} s"
                chart.boxes.append(
                    (left + width * index * step / span, y, max(1, width * step / span - 1), tall, style, tip)
                )
    for finding in sorted(report["findings"], key=lambda each: each["severity"] == "error"):
        if (at := seconds_into(report, finding["time"])) is not None:
            chart.legend[finding["severity"]] = finding["severity"]
            tip = f"{finding['code']}, {finding_place(finding)}"
            chart.marks.append((left + width * min(1, max(0, at / span)), 10, finding["severity"], tip))
    return chart


def _bar_chart(
    title: str, bars: list[tuple[str, list[float]]], series: dict[str, str], spell: Callable[[float], str]
) -> Chart | None:
    """The series of a bar are drawn over one another, longest first."""
    if not bars:
        return None
    shown = sorted(bars, key=lambda bar: -bar[1][0])[:_MOST_BARS]
    title += f" (the top {len(shown)} of {len(bars)})" if len(bars) > len(shown) else ""
    chart = Chart(title, 510, _ROW_HEIGHT * len(shown) + 8, series if len(series) > 1 else {})
    left, width, most = 150, 285, shown[0][1][0] or 1
    for row, (name, values) in enumerate(shown):
        y = 4 + row * _ROW_HEIGHT
        chart.labels.append((left - 8, y + 15, "end", clip(name, 20)))
        for value, (style, meaning) in zip(values, series.items(), strict=True):
            chart.boxes.append(
                (left, y + 3, max(1, width * value / most), 16, style, f"{name}: {meaning} {spell(value)}")
            )
        chart.labels.append((left + max(1, width * values[0] / most) + 6, y + 15, "start", spell(values[0])))
    return chart


def latency_chart(report: Json) -> Chart | None:
    latencies = {name: each["latency_ms"] for name, each in (report["procedures"] | report["reducers"]).items()}
    bars = [
        (name, [each["max"], each["p95"], each["p50"]]) for name, each in latencies.items() if each["max"] is not None
    ]
    series = {"faint": "slowest", "light": "p95", "first": "median"}
    return _bar_chart("Latency by reducer", bars, series, lambda value: f"{spell_milliseconds(value)} ms")


def table_chart(report: Json) -> Chart | None:
    return _bar_chart(
        "Bytes by table",
        [(name, [each["bytes"]]) for name, each in report["tables"].items()],
        {"first": "rows"},
        spell_size,
    )
