"""The geometry of the HTML report's charts. Widths are percentages, so text keeps its size on any screen."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from analyzer.report.document import Json
from analyzer.report.summary.sentences import finding_place, seconds_into
from analyzer.report.units import spell_milliseconds
from dissectors.base.wording import spell_size
from dissectors.core.connection import C2S, S2C, SENDERS
from dissectors.core.timing import NANOSECONDS

_MOST_BUCKETS = 160
_MOST_BARS = 10
_PLOT_TOP, _PLOT_HEIGHT = 24, 150  # pixels


@dataclass(slots=True)
class Plot:
    title: str
    height: int
    legend: dict[str, str]  # by style
    boxes: list[tuple[float, float, float, float, str, str]] = field(default_factory=list)  # x, y, w, h, style, tip
    rates: list[tuple[float, str]] = field(default_factory=list)  # y, text
    times: list[tuple[float, str]] = field(default_factory=list)  # x, text
    marks: list[tuple[float, str, str]] = field(default_factory=list)  # x, severity, tip


@dataclass(slots=True)
class Bar:
    name: str
    figure: str
    parts: list[tuple[float, str, str]]  # width, style, tip


@dataclass(slots=True)
class BarChart:
    title: str
    legend: dict[str, str]
    bars: list[Bar]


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


def traffic_chart(report: Json, timeline: Timeline) -> Plot | None:
    if not timeline.buckets:
        return None
    timeline.cover(int(report["capture"]["duration_s"] * NANOSECONDS))
    step, buckets = timeline.step / NANOSECONDS, timeline.buckets
    span = max(report["capture"]["duration_s"], (max(index for index, _ in buckets) + 1) * step)
    top, height = _PLOT_TOP, _PLOT_HEIGHT
    chart = Plot("Traffic over time", top + height + 22, {"first": "from the server", "second": "from clients"})
    indexes = sorted({index for index, _ in buckets})
    rates = _ticks(max(buckets[index, C2S] + buckets[index, S2C] for index in indexes) / step)
    chart.rates = [(top + height * (1 - rate / rates[-1]), f"{spell_size(rate)}/s") for rate in rates]
    chart.times = [(100 * at / span, f"{at:g} s") for at in _ticks(span, 5) if at <= span]
    for index in indexes:
        y = float(top + height)
        for direction, style in ((S2C, "first"), (C2S, "second")):
            if size := buckets[index, direction]:
                y -= (tall := height * size / step / rates[-1])
                tip = f"{spell_size(size)} from the {SENDERS[direction]} at {index * step:.3f} s"
                chart.boxes.append((100 * index * step / span, y, 90 * step / span, tall, style, tip))
    for finding in sorted(report["findings"], key=lambda each: each["severity"] == "error"):
        if (at := seconds_into(report, finding["time"])) is not None:
            chart.legend[finding["severity"]] = finding["severity"]
            tip = f"{finding['title']} ({finding['code']}, {finding_place(finding)})"
            chart.marks.append((100 * min(1, max(0, at / span)), finding["severity"], tip))
    return chart


def _bar_chart(
    title: str, bars: list[tuple[str, list[float]]], series: dict[str, str], spell: Callable[[float], str]
) -> BarChart | None:
    """The series of a bar are drawn over one another, longest first."""
    if not bars:
        return None
    shown = sorted(bars, key=lambda bar: -bar[1][0])[:_MOST_BARS]
    title += f" (top {len(shown)} of {len(bars)})" if len(bars) > len(shown) else ""
    chart, most = BarChart(title, series if len(series) > 1 else {}, []), shown[0][1][0] or 1
    for name, values in shown:
        parts = [
            (100 * value / most, style, f"{name}: {meaning} {spell(value)}")
            for value, (style, meaning) in zip(values, series.items(), strict=True)
        ]
        chart.bars.append(Bar(name, spell(values[0]), parts))
    return chart


def latency_chart(report: Json) -> BarChart | None:
    latencies = {name: each["latency_ms"] for name, each in (report["procedures"] | report["reducers"]).items()}
    bars = [
        (name, [each["max"], each["p95"], each["p50"]]) for name, each in latencies.items() if each["max"] is not None
    ]
    series = {"faint": "slowest", "light": "p95", "first": "median"}
    return _bar_chart("Latency by reducer", bars, series, lambda value: f"{spell_milliseconds(value)} ms")


def table_chart(report: Json) -> BarChart | None:
    return _bar_chart(
        "Bytes by table",
        [(name, [each["bytes"]]) for name, each in report["tables"].items()],
        {"first": "rows"},
        spell_size,
    )
