"""The screens that open over the panes."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

HELP = """\
Keys
  Tab           the next pane
  arrows, j, k  move; PageUp, PageDown, Home and End too
  z             zoom this pane, or restore the three
  < >           scroll sideways; so do ← → in the list
  Enter, → ←    open or fold a field
  Ctrl-F        search the lines and their fields; Escape stops it
  . ,           the next or previous match
  y             copy the line, the field's value or the bytes, by pane
  /             edit the filter; Enter applies it, Escape leaves it
  f             use the selected field as the filter
  c             follow this connection, or stop following it
  Escape        clear the filter
  r             jump between a request and its reply
  n, N          the next or previous finding
  g             go to a packet number
  s             the summary
  ?             this help
  q             quit

Filters
  type == "CallReducer" && args.mass > 50
  outcome == "failed" or malformed
  table in {"player", "entity"} and row.name contains "bob"
  `analyze fields --schema FILE` lists the fields.

Rows are red for an error, yellow for a warning and cyan for a note."""


class Page(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,q,s,question_mark", "dismiss"),
        Binding("k", "scroll_lines(-1)"),
        Binding("j", "scroll_lines(1)"),
    ]

    def __init__(self, title: str, write: Callable[[int], Text]) -> None:
        """`write` gives the text for a width."""
        super().__init__()
        self._heading = title
        self._write = write
        self._body = Static()

    def compose(self) -> ComposeResult:
        with VerticalScroll() as page:
            page.border_title = f"{self._heading} (↑ ↓ scroll, Escape closes)"
            yield self._body

    def on_resize(self) -> None:
        self.rewrite()

    def rewrite(self) -> None:
        self._body.update(self._write(self.app.size.width - 1))

    def action_scroll_lines(self, lines: int) -> None:
        self.query_one(VerticalScroll).scroll_relative(y=lines, animate=False)
