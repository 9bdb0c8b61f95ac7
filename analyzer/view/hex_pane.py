"""The selected message's bytes."""

from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual.binding import Binding, BindingType
from textual.geometry import Size

from analyzer.report.hexdump import printable
from analyzer.view.panes import CURSOR, DIM, SEVERITY_STYLES, Pane
from dissectors.base.wording import counted


class HexPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("k", "scroll_up"), Binding("j", "scroll_down")]

    def __init__(self) -> None:
        super().__init__()
        self.data = b""
        self.highlighted: list[range] = []
        self._fault: int | None = None
        self._row_size = 8

    def show(self, name: str, data: bytes, highlighted: list[range], fault: int | None) -> None:
        self.border_title, self.data, self.highlighted, self._fault = name, data, highlighted, fault
        self.on_resize()

    def copied(self) -> tuple[str, str] | None:
        data = b"".join(self.data[span.start : span.stop] for span in self.highlighted or [range(len(self.data))])
        return (counted(len(data), "byte"), data.hex()) if data else None

    def on_resize(self) -> None:
        self._row_size = 16 if self.size.width >= 72 else 8
        self.virtual_size = Size(0, -(-len(self.data) // self._row_size))
        first = self.highlighted[-1] if self.highlighted else range(self._fault or 0, self._fault or 0)
        self.reveal(first.start // self._row_size, min(self.size.height, len(first) // self._row_size + 1))
        self.refresh()

    def segments(self, line: int) -> list[Segment]:
        start = line * self._row_size
        row = self.data[start : start + self._row_size]
        styles = [self._style_of(offset) for offset in range(start, start + len(row))]
        digits = [
            part
            for byte, style in zip(row, styles, strict=True)
            for part in (Segment(f"{byte:02x}", style), Segment(" "))
        ]
        gap = Segment("   " * (self._row_size - len(row)))
        return [Segment(f"{start:04x} ", DIM), *digits, gap, *map(Segment, printable(row), styles)]

    def _style_of(self, offset: int) -> Style | None:
        if offset == self._fault:
            return SEVERITY_STYLES["error"]
        return CURSOR if any(offset in span for span in self.highlighted) else None
