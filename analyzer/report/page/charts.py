"""The page's bar charts. Widths are percentages, so text keeps its size on any screen."""

from collections.abc import Callable
from dataclasses import dataclass

from analyzer.report.document import Json
from analyzer.report.units import spell_milliseconds
from dissectors.base.wording import shortened, spell_size

_MOST_BARS, _LONGEST_NAME = 10, 200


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


def _bar_chart(
    title: str, bars: list[tuple[str, list[float]]], series: dict[str, str], spell: Callable[[float], str]
) -> BarChart | None:
    """The series of a bar are drawn over one another, longest first."""
    if not bars:
        return None
    shown = sorted(bars, key=lambda bar: -bar[1][0])[:_MOST_BARS]
    title += f" (top {len(shown)} of {len(bars)})" if len(bars) > len(shown) else ""
    chart, most = BarChart(title, series if len(series) > 1 else {}, []), shown[0][1][0] or 1
    for whole_name, values in shown:
        name = shortened(whole_name, _LONGEST_NAME)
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
