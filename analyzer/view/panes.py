"""What the three panes share. Each draws only the lines on screen, from plain strings, so no markup is ever parsed."""

from dataclasses import dataclass
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.message import Message as UiMessage
from textual.scroll_view import ScrollView
from textual.strip import Strip

from analyzer.report.terminal import width_of

SEVERITY_STYLES = {
    "error": Style(color="#ffffff", bgcolor="#8c1d23"),
    "warning": Style(color="#ffe9a8", bgcolor="#5e4a00"),
    "note": Style(color="#c4f1f7", bgcolor="#12434d"),
}
CURSOR, _IDLE_CURSOR = Style(color="#ffffff", bgcolor="#0b62c4", bold=True), Style(color="#ffffff", bgcolor="#3d4b5c")
DIM = Style(color="#8a94a3")
LONGEST_LINE = 2000
SIDEWAYS = 16  # columns a key press


class Pane(ScrollView, can_focus=True):
    def segments(self, line: int) -> list[Segment]:
        raise NotImplementedError

    def copied(self) -> tuple[str, str] | None:
        """What is selected here, in words, and its text for the clipboard."""
        raise NotImplementedError

    def line_style(self, line: int) -> Style | None:
        return None

    def render_line(self, y: int) -> Strip:
        left, line = self.scroll_offset.x, self.scroll_offset.y + y
        if line >= self.virtual_size.height:
            return Strip.blank(self.size.width, self.rich_style)
        whole, right = Strip(self.segments(line)), left + self.scrollable_content_region.width
        if whole.cell_length > right:
            whole = Strip.join([whole.crop(0, right - 1), Strip([Segment("…")])])
        strip = whole.crop_extend(left, left + self.size.width, Style())
        return strip.apply_style(self.rich_style + self.line_style(line))

    def reveal(self, line: int, height: int = 1) -> None:
        if self.size.height:  # it has none while another pane is zoomed
            region = Region(self.scroll_offset.x, line, 1, height)
            self.scroll_to_region(region, animate=False, immediate=True, force=True)


@dataclass
class CursorMoved(UiMessage):
    pane: Pane


class CursorPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)"),
        Binding("down,j", "move(1)"),
        Binding("pageup", "page(-1)"),
        Binding("pagedown", "page(1)"),
        Binding("home", "move(-1000000000)"),
        Binding("end", "move(1000000000)"),
        Binding("less_than_sign,shift+left", "sideways(-1)"),
        Binding("greater_than_sign,shift+right", "sideways(1)"),
    ]
    cursor = 0

    def move_to(self, line: int) -> None:
        self.cursor = max(0, min(line, self.virtual_size.height - 1))
        self.reveal(self.cursor)
        self.refresh()
        self.post_message(CursorMoved(self))

    def action_move(self, lines: int) -> None:
        self.move_to(self.cursor + lines)

    def action_page(self, pages: int) -> None:
        self.action_move(pages * max(1, self.size.height - 1))

    def action_sideways(self, steps: int) -> None:
        self.scroll_to(x=self.scroll_offset.x + steps * SIDEWAYS, animate=False, immediate=True, force=True)

    def show_text(self, line: str, text: str) -> None:
        """Scroll sideways, no further than it takes to see `text` in that line."""
        start, width = max(0, line.lower().find(text.lower())), self.scrollable_content_region.width
        left, right = width_of(line[:start]), width_of(line[: start + len(text)])
        self.scroll_to(x=0 if right < width else max(0, left - width // 3), animate=False, immediate=True, force=True)

    def on_resize(self) -> None:
        self.reveal(self.cursor)

    def on_click(self, event: events.Click) -> None:
        if offset := event.get_content_offset(self):
            self.move_to(self.scroll_offset.y + offset.y)

    def cursor_style(self, line: int) -> Style | None:
        return None if line != self.cursor else CURSOR if self.has_focus else _IDLE_CURSOR
