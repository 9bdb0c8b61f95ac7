"""The selected message's fields."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual.binding import Binding, BindingType
from textual.geometry import Size

from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.terminal import width_of
from analyzer.view.field_value import value_text
from analyzer.view.panes import LONGEST_LINE, SEVERITY_STYLES, CursorPane
from analyzer.view.search import Trail
from dissectors.base.errors import Step
from dissectors.wire.tree import Node

_PAGE = 200  # children built at a time
_OPENED_ROWS = 300  # a new tree is opened this far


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
    position: int | None = None  # among its parent's fields


class TreePane(CursorPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter,space", "toggle_row"),
        Binding("right,l", "open"),
        Binding("left,h", "fold"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.fields: FieldTree | None = None
        self.rows: list[TreeRow] = []
        self._remarks: list[tuple[str, str]] = []
        self._remark_rows = 0

    @property
    def selected(self) -> TreeRow | None:
        return self.rows[self.cursor] if self.cursor < len(self.rows) else None

    def show(self, fields: FieldTree | None, remarks: list[tuple[str, str]]) -> None:
        self.fields = fields
        self.rows = [self._row(fields, fields.root, 0, (), None)] if fields else []
        line = 0
        while line < len(self.rows) and line < _OPENED_ROWS:
            if self.rows[line].is_open is False:
                self._open(line)
            line += 1
        self._remark_rows = self.cursor = 0
        self.set_remarks(remarks)
        self.scroll_to(0, 0, animate=False, immediate=True, force=True)
        self.move_to(0)

    def set_remarks(self, remarks: list[tuple[str, str]]) -> None:
        """The message's findings stand above its fields, wrapped to the pane."""
        width = max(20, self.size.width - 2)
        rows = [
            TreeRow(0, line, severity=severity) for severity, text in remarks for line in textwrap.wrap(text, width)
        ]
        self.rows[: self._remark_rows] = rows
        self.cursor = self.cursor + len(rows) - self._remark_rows if self.cursor >= max(1, self._remark_rows) else 0
        self._remarks, self._remark_rows = remarks, len(rows)
        self._resize()

    def on_resize(self) -> None:
        self.set_remarks(self._remarks)

    def select(self, trail: Trail, text: str) -> None:
        """Open the way to a field that a search found. One beyond the pages built is listed after them."""
        line = self._remark_rows
        for position, node in trail:
            parent = self.rows[line]
            if not parent.is_open:
                self._open(line)
            end = self._end_of(line)
            children = (at for at in range(line + 1, end) if self.rows[at].depth == parent.depth + 1)
            line = next((at for at in children if self.rows[at].position == position), end)
            if line == end:
                self.rows.insert(end, self._child(parent, position, node))
        self._resize()
        self.move_to(line)
        self.show_text(self._text(self.rows[line]), text)

    def copied(self) -> tuple[str, str] | None:
        if (row := self.selected) is None:
            return None
        if self.cursor < self._remark_rows:
            return "the findings", "\n".join(text for _, text in self._remarks)
        if self.fields is None or row.node is None or row.severity:
            return "the line", row.text
        return "the value", value_text(self.fields, row.node)

    def action_toggle_row(self) -> None:
        if self.selected and self.selected.is_open:
            self.action_fold()
        else:
            self.action_open()

    def action_open(self) -> None:
        if (row := self.selected) and row.more:
            end = self._first_above(self.cursor, row.depth)  # a field that a search put here comes again in its turn
            self.rows[self.cursor : end] = self._page(row.more, row.depth)
        elif row and row.is_open is False:
            self._open(self.cursor)
        else:
            self.action_sideways(1)
        self._resize()
        self.move_to(self.cursor)

    def action_fold(self) -> None:
        if (row := self.selected) is None or self.scroll_offset.x:
            self.action_sideways(-1)
        elif row.is_open:
            del self.rows[self.cursor + 1 : self._end_of(self.cursor)]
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
        return " " * min(row.depth, 60) + (marker if row.node or row.depth else "") + row.text[:LONGEST_LINE]

    def _end_of(self, line: int) -> int:
        """The line after a field's last descendant."""
        return self._first_above(line, self.rows[line].depth + 1)

    def _first_above(self, after: int, depth: int) -> int:
        return next((at for at in range(after + 1, len(self.rows)) if self.rows[at].depth < depth), len(self.rows))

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

    def _child(self, parent: TreeRow, position: int, child: Node) -> TreeRow:
        fields, node = self.fields, parent.node
        assert fields and node
        path = (*parent.path, *((node.note,) if fields.folds_variant(node) else ()), child.label)
        in_row = len(path) if node.deferred and isinstance(child.label, int) else parent.in_row
        row = self._row(fields, child, parent.depth + 1, path, in_row)
        row.position = position
        return row

    def _children(self, parent: TreeRow) -> Iterator[TreeRow]:
        fields, node = self.fields, parent.node
        assert fields and node
        for position, child in enumerate(fields.children(node)):
            yield self._child(parent, position, child)
        if node.fault:
            spot = Node("fault", node.buffer, node.fault.offset, node.fault.offset + 1)
            yield TreeRow(parent.depth + 1, fields.fault_text(node) or "", spot, severity="error")
