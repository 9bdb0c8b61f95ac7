"""The three panes. Each draws only the lines on screen, from plain strings, so no markup is ever parsed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.message import Message as UiMessage
from textual.scroll_view import ScrollView
from textual.strip import Strip

from analyzer.report.hexdump import printable
from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.listings.lines import message_line, worst_severity
from analyzer.report.listings.records import Records
from analyzer.report.terminal import plain, width_of
from analyzer.view.listing import Listing
from dissectors.base.errors import Step
from dissectors.core.connection import C2S
from dissectors.core.events import Message
from dissectors.wire.tree import Node

SEVERITY_STYLES = {
    "error": Style(color="#ffffff", bgcolor="#8c1d23"),
    "warning": Style(color="#ffe9a8", bgcolor="#5e4a00"),
    "note": Style(color="#c4f1f7", bgcolor="#12434d"),
}
_CURSOR, _IDLE_CURSOR = Style(color="#ffffff", bgcolor="#0b62c4", bold=True), Style(color="#ffffff", bgcolor="#3d4b5c")
_CLIENT, _DIM = Style(color="#f0b8a8"), Style(color="#8a94a3")
_LONGEST_LINE = 2000
_PAGE = 200  # children built at a time
_OPENED_ROWS = 300  # a new tree is opened this far


class _Pane(ScrollView, can_focus=True):
    def segments(self, line: int) -> list[Segment]:
        raise NotImplementedError

    def line_style(self, line: int) -> Style | None:
        return None

    def render_line(self, y: int) -> Strip:
        left, line = self.scroll_offset.x, self.scroll_offset.y + y
        if line >= self.virtual_size.height:
            return Strip.blank(self.size.width, self.rich_style)
        strip = Strip(self.segments(line)).crop_extend(left, left + self.size.width, Style())
        return strip.apply_style(self.rich_style + self.line_style(line))

    def reveal(self, line: int, height: int = 1) -> None:
        self.scroll_to_region(Region(self.scroll_offset.x, line, 1, height), animate=False, immediate=True, force=True)


@dataclass
class CursorMoved(UiMessage):
    pane: _Pane


class _CursorPane(_Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)"),
        Binding("down,j", "move(1)"),
        Binding("pageup", "page(-1)"),
        Binding("pagedown", "page(1)"),
        Binding("home", "move(-1000000000)"),
        Binding("end", "move(1000000000)"),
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

    def on_click(self, event: events.Click) -> None:
        if offset := event.get_content_offset(self):
            self.move_to(self.scroll_offset.y + offset.y)

    def cursor_style(self, line: int) -> Style | None:
        return None if line != self.cursor else _CURSOR if self.has_focus else _IDLE_CURSOR


class MessagePane(_CursorPane):
    def __init__(self, listing: Listing, records: Records) -> None:
        super().__init__()
        self._listing = listing
        self._records = records

    @property
    def index(self) -> int | None:
        shown = self._listing.shown
        return shown[self.cursor] if self.cursor < len(shown) else None

    def sync(self) -> None:
        self.virtual_size = Size(self.scrollable_content_region.width, len(self._listing.shown))
        self.refresh()

    def _message(self, line: int) -> Message | None:
        shown = self._listing.shown
        return self._listing.messages[shown[line]] if line < len(shown) else None

    def segments(self, line: int) -> list[Segment]:
        message, start = self._message(line), self._listing.analysis.source.facts.first_time or 0
        return [Segment(message_line(message, self._records, start)[:_LONGEST_LINE])] if message else []

    def line_style(self, line: int) -> Style | None:
        if (message := self._message(line)) is None:
            return None
        by_sender = _CLIENT if message.direction == C2S else None
        return self.cursor_style(line) or SEVERITY_STYLES.get(worst_severity(message) or "", by_sender)


@dataclass(slots=True)
class TreeRow:
    depth: int
    text: str
    node: Node | None = None
    path: tuple[Step, ...] = ()
    in_row: int | None = None  # how much of the path leads to the table row that holds this field
    severity: str | None = None
    is_open: bool | None = None  # None for a leaf
    more: Iterator["TreeRow"] | None = None  # on the line that stands for children not yet built


class TreePane(_CursorPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter,space", "toggle_row"),
        Binding("right,l", "open"),
        Binding("left,h", "fold"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.fields: FieldTree | None = None
        self.rows: list[TreeRow] = []

    @property
    def selected(self) -> TreeRow | None:
        return self.rows[self.cursor] if self.cursor < len(self.rows) else None

    def show(self, fields: FieldTree | None, remarks: list[tuple[str | None, str]]) -> None:
        self.fields = fields
        self.rows = [self._row(fields, fields.root, 0, (), None)] if fields else []
        line = 0
        while line < len(self.rows) and line < _OPENED_ROWS:
            if self.rows[line].is_open is False:
                self._open(line)
            line += 1
        self.rows[:0] = [TreeRow(0, plain(text), severity=severity) for severity, text in remarks]
        self._resize()
        self.scroll_home(animate=False, immediate=True)
        self.move_to(0)

    def action_toggle_row(self) -> None:
        if self.selected and self.selected.is_open:
            self.action_fold()
        else:
            self.action_open()

    def action_open(self) -> None:
        if (row := self.selected) and row.more:
            self.rows[self.cursor : self.cursor + 1] = self._page(row.more, row.depth)
        elif row and row.is_open is False:
            self._open(self.cursor)
        else:
            self.scroll_relative(x=8, animate=False)
        self._resize()
        self.move_to(self.cursor)

    def action_fold(self) -> None:
        if (row := self.selected) is None or self.scroll_offset.x:
            self.scroll_relative(x=-8, animate=False)
        elif row.is_open:
            below = range(self.cursor + 1, len(self.rows))
            del self.rows[
                self.cursor + 1 : next((at for at in below if self.rows[at].depth <= row.depth), len(self.rows))
            ]
            row.is_open = False
            self._resize()
        else:
            self.move_to(
                next((at for at in reversed(range(self.cursor)) if self.rows[at].depth < row.depth), self.cursor)
            )

    def segments(self, line: int) -> list[Segment]:
        return [Segment(self._text(self.rows[line]))] if line < len(self.rows) else []

    def line_style(self, line: int) -> Style | None:
        return self.cursor_style(line) or SEVERITY_STYLES.get(
            (line < len(self.rows) and self.rows[line].severity) or ""
        )

    def _text(self, row: TreeRow) -> str:
        marker = "  " if row.is_open is None else "▾ " if row.is_open else "▸ "
        return " " * min(row.depth, 60) + (marker if row.node or row.depth else "") + row.text[:_LONGEST_LINE]

    def _resize(self) -> None:
        self.virtual_size = Size(max((width_of(self._text(row)) for row in self.rows), default=0), len(self.rows))
        self.refresh()

    def _row(self, fields: FieldTree, node: Node, depth: int, path: tuple[Step, ...], in_row: int | None) -> TreeRow:
        has_children = node.fault is not None or next(fields.children(node), None) is not None
        return TreeRow(depth, fields.describe(node), node, path, in_row, is_open=False if has_children else None)

    def _open(self, line: int) -> None:
        row = self.rows[line]
        row.is_open = True
        self.rows[line + 1 : line + 1] = self._page(self._children(row), row.depth + 1)

    def _page(self, rows: Iterator[TreeRow], depth: int) -> list[TreeRow]:
        page = list(islice(rows, _PAGE))
        return page if len(page) < _PAGE else [*page, TreeRow(depth, "... Enter shows more", more=rows)]

    def _children(self, parent: TreeRow) -> Iterator[TreeRow]:
        fields, node = self.fields, parent.node
        assert fields and node
        variant = (node.note,) if fields.folds_variant(node) else ()
        for child in fields.children(node):
            path = (*parent.path, *variant, child.label)
            in_row = len(path) if node.deferred and isinstance(child.label, int) else parent.in_row
            yield self._row(fields, child, parent.depth + 1, path, in_row)
        if node.fault:
            spot = Node("fault", node.buffer, node.fault.offset, node.fault.offset + 1)
            yield TreeRow(parent.depth + 1, fields.fault_text(node) or "", spot, severity="error")


class HexPane(_Pane):
    def __init__(self) -> None:
        super().__init__()
        self.data = b""
        self.highlighted: list[range] = []
        self._fault: int | None = None
        self._row_size = 8

    def show(self, name: str, data: bytes, highlighted: list[range], fault: int | None) -> None:
        self.border_title, self.data, self.highlighted, self._fault = name, data, highlighted, fault
        self.on_resize()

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
        return [Segment(f"{start:04x} ", _DIM), *digits, gap, *map(Segment, printable(row), styles)]

    def _style_of(self, offset: int) -> Style | None:
        if offset == self._fault:
            return SEVERITY_STYLES["error"]
        return _CURSOR if any(offset in span for span in self.highlighted) else None
