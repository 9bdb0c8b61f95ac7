"""The screens that open over the panes."""

from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Static

HELP = """\
Keys
  Tab           the next pane
  arrows, j, k  move; PageUp, PageDown, Home and End too
  Enter, → ←    open or fold a field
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
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,s,question_mark", "dismiss")]

    def __init__(self, title: str, text: Text) -> None:
        super().__init__()
        self._heading = title
        self.text = text

    def compose(self) -> ComposeResult:
        with VerticalScroll() as page:
            page.border_title = f"{self._heading} (Escape closes)"
            yield Static(self.text)


class PacketPrompt(ModalScreen[int | None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def compose(self) -> ComposeResult:
        yield Input(placeholder="Go to packet number", restrict=r"[0-9]{0,15}")

    def on_input_changed(self, event: Input.Changed) -> None:
        event.stop()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        self.dismiss(int(event.value) if event.value else None)
