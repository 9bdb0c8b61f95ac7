"""The list of messages, and its heading."""

from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.widgets import Static

from analyzer.report.listings.lines import MESSAGE_HEADING
from analyzer.report.terminal import width_of
from analyzer.view.listing import Listing
from analyzer.view.panes import LONGEST_LINE, SEVERITY_STYLES, CursorPane
from dissectors.base.codes import SEVERITIES
from dissectors.core.connection import C2S

_CLIENT = Style(color="#f0b8a8")
_MOST_LINES_KEPT = 500


class MessagePane(CursorPane):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("left,h", "sideways(-1)"), Binding("right,l", "sideways(1)")]

    def __init__(self, listing: Listing) -> None:
        super().__init__()
        self.heading = Static(MESSAGE_HEADING, id="heading", markup=False)
        self._listing = listing
        self._lines: dict[int, tuple[object, str]] = {}  # by index: its findings then, and its line

    @property
    def index(self) -> int | None:
        shown = self._listing.shown
        return shown[self.cursor] if self.cursor < len(shown) else None

    def sync(self, keep: int | None = None) -> None:
        """Take in the rows that have come or gone. The cursor stays on the message `keep`."""
        self.virtual_size = Size(self.virtual_size.width, len(self._listing.shown))
        if keep is not None and keep != self.index:
            self.move_to(self._listing.row_near(keep))
        self.refresh()

    def text(self, line: int) -> str:
        """A snapshot is slow to make again, so lines are kept until their findings change."""
        if line >= len(self._listing.shown):
            return ""
        index = self._listing.shown[line]
        remarks = self._listing.remarks(index)
        if index not in self._lines or self._lines[index][0] != remarks:
            if len(self._lines) >= _MOST_LINES_KEPT:
                del self._lines[next(iter(self._lines))]
            self._lines[index] = remarks, self._listing.line(self._listing.messages[index])[:LONGEST_LINE]
        return self._lines[index][1]

    def copied(self) -> tuple[str, str] | None:
        index = self.index
        return None if index is None else ("the line", self._listing.line(self._listing.messages[index]).strip())

    def action_sideways(self, steps: int) -> None:
        self._measure()
        super().action_sideways(steps)

    def show_text(self, line: str, text: str) -> None:
        self._measure()
        super().show_text(line, text)

    def watch_scroll_x(self, old_value: float, new_value: float) -> None:
        super().watch_scroll_x(old_value, new_value)
        self.heading.update(MESSAGE_HEADING[round(new_value) :], layout=False)

    def segments(self, line: int) -> list[Segment]:
        return [Segment(self.text(line))]

    def line_style(self, line: int) -> Style | None:
        if line >= len(self._listing.shown):
            return None
        index, messages = self._listing.shown[line], self._listing.messages
        worst = max((each.severity for each in messages.findings.get(index, ())), key=SEVERITIES.index, default="")
        by_sender = _CLIENT if messages.direction(index) == C2S else None
        return self.cursor_style(line) or SEVERITY_STYLES.get(worst, by_sender)

    def _measure(self) -> None:
        """Only the lines on screen are known, so the list is as wide as the longest of them."""
        lines = range(self.scroll_offset.y, self.scroll_offset.y + self.size.height)
        widest = max((width_of(self.text(line)) for line in lines), default=0)
        self.virtual_size = Size(widest + 1, self.virtual_size.height)
