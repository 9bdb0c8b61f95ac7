"""Links the panes, the filter bar and the keys."""

import threading
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.widgets import Input, Static

from analyzer.analysis import Analysis
from analyzer.filters.catalog import Catalog
from analyzer.filters.compiler import compile_filter
from analyzer.filters.fields import Subject
from analyzer.filters.filter import Filter
from analyzer.filters.syntax import FilterError
from analyzer.report.listings.records import Records
from analyzer.view.dialogs import HELP, Page
from analyzer.view.field_filter import filter_for
from analyzer.view.hex_pane import HexPane
from analyzer.view.listing import Listing
from analyzer.view.message_pane import MessagePane
from analyzer.view.panes import CursorMoved, Pane
from analyzer.view.prompt import Prompt
from analyzer.view.search import Match, Search
from analyzer.view.status import StatusBar, summary_text
from analyzer.view.tree_pane import TreePane
from dissectors.base.errors import InputError
from dissectors.core.events import WireMessage
from dissectors.protocols.schemas import Schemas

_KEYS = "/ filter  ^F search  z zoom  y copy  n finding  s summary  ? help  q quit"
_MORE_KEYS = "  r reply  g go to  c follow  f field  < > sideways"
_TICK, _SLICE = 0.05, 0.04  # seconds
_LONGEST_COPY = 1 << 16  # bytes; terminals drop much more without a word


class Browser(App[None]):
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "MessagePane, VerticalScroll"
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (130, "wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,ctrl+c", "quit"),
        Binding("slash", "edit_filter", priority=True),
        Binding("escape", "leave_filter"),
        Binding("r", "counterpart"),
        Binding("n", "finding(1)"),
        Binding("N", "finding(-1)"),
        Binding("g", "go_to", priority=True),
        Binding("c", "follow"),
        Binding("f", "field_filter"),
        Binding("z", "zoom"),
        Binding("tab", "next_pane(1)", priority=True),
        Binding("shift+tab", "next_pane(-1)", priority=True),
        Binding("ctrl+f", "search", priority=True),
        Binding("full_stop", "search_on(1)"),
        Binding("comma", "search_on(-1)"),
        Binding("y", "copy"),
        Binding("s", "summary"),
        Binding("question_mark,f1", "help"),
    ]

    def __init__(self, analysis: Analysis, records: Records, names: Sequence[str], display_filter: str = "") -> None:
        super().__init__()
        self.listing = Listing(analysis, records)
        self.filter_bar = Input(placeholder="Display filter (press /)", id="filter", select_on_focus=False)
        self.messages, self.fields, self.hex = MessagePane(self.listing), TreePane(), HexPane()
        self.status_bar = StatusBar(self.listing)
        self.search: Search | None = None  # while one is running
        self._searched = ""
        self._prompt = Prompt()
        self._panes: list[Pane] = [self.messages, self.fields, self.hex]
        self._zoomed: Pane | None = None
        self._details = Horizontal(self.fields, self.hex, id="details")
        self._records = records
        self._names = names
        self._applied = display_filter
        self._displayed: int | None = None
        self._remarks: list[tuple[str, str]] = []  # the displayed message's findings
        self._wanted: int | None = None  # the message to select once the filter has got that far

    def compose(self) -> ComposeResult:
        yield self.filter_bar
        yield self.messages.heading
        yield self.messages
        yield self._details
        yield self.status_bar
        yield self._prompt
        yield Horizontal(Static(_KEYS, markup=False), Static(_MORE_KEYS, id="more-keys", markup=False), id="keys")

    def on_mount(self) -> None:
        self.fields.border_title = "fields"
        self._apply(self._applied)
        self.set_interval(_TICK, self._tick)

    def on_ready(self) -> None:
        threading.Thread(target=self.listing.load, daemon=True).start()

    def on_unmount(self) -> None:
        if not self.listing.loaded:
            self.listing.analysis.interrupt()

    @property
    def selected(self) -> WireMessage | None:
        index = self.messages.index
        return None if index is None else self.listing.messages[index]

    def _tick(self) -> None:
        listing = self.listing
        if listing.failure:
            self.exit()
        if listing.filtering:
            selected = self.messages.index
            listing.advance(_SLICE)
            self.messages.sync(keep=selected)
        if self.search:
            self._advance_search(self.search)
        if self._wanted is not None and listing.has_tested(self._wanted) and listing.shown:
            self.messages.move_to(listing.row_near(self._wanted))
            self._wanted = None
        self._show_selected()
        if self.status_bar.take_headline() and isinstance(self.screen, Page):
            self.screen.rewrite()
        self.status_bar.show(self.search)

    def _say(self, remark: str) -> None:
        self.status_bar.remark = remark
        self.status_bar.show(self.search)

    def on_key(self) -> None:
        if isinstance(self.focused, Pane):
            self.status_bar.remark = ""

    def on_cursor_moved(self, event: CursorMoved) -> None:
        if event.pane is self.messages:
            self._show_selected()
        else:
            self._show_bytes()

    def _show_selected(self) -> None:
        index = self.messages.index
        remarks = [] if index is None else self.listing.remarks(index)
        if index != self._displayed:
            message = self.selected
            self.fields.show(self.listing.fields(message) if message else None, remarks)
        elif remarks != self._remarks:
            self.fields.set_remarks(remarks)
        self._displayed, self._remarks = index, remarks

    def _show_bytes(self) -> None:
        fields, row = self.fields.fields, self.fields.selected
        if fields is None:
            self.hex.show("bytes", b"", [], None)
            return
        node = row.node if row and row.node is not fields.root else None
        buffer = node.buffer if node else fields.root.buffer
        spans = [range(node.start, node.end), *([range(*node.body)] if node.body else [])] if node else []
        self.hex.show(buffer.name, fields.bytes_of(buffer), spans, fields.fault_offset(buffer))

    def _compile(self, text: str) -> Filter:
        settings = self.listing.analysis.settings
        return compile_filter(text, Catalog(settings.part(Schemas)), settings.limits)

    def _mistake(self, text: str) -> str | None:
        try:
            self._compile(text)
        except FilterError as error:
            return f"column {error.column}: {error.cause}"
        except InputError as error:
            return str(error)
        return None

    def on_input_changed(self, event: Input.Changed) -> None:
        mistake = self._mistake(event.value)
        self.filter_bar.set_class(mistake is not None, "invalid")
        self.filter_bar.set_class(mistake is None and bool(event.value.strip()), "valid")
        self._say(mistake or "")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if self._mistake(event.value) is None:
            self._apply(event.value)

    def _apply(self, text: str, select: int | None = None) -> None:
        self._wanted = self.messages.index if select is None else select
        self._applied = self.filter_bar.value = text
        self.search = None
        self.listing.set_filter(self._compile(text) if text.strip() else None)
        self.messages.cursor = 0
        self.messages.sync()
        self._focus_pane(self.messages)
        self._tick()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "next_pane" and self._zoomed is None:  # Tab then has its usual order
            return False
        return action not in ("edit_filter", "go_to", "search", "next_pane") or isinstance(self.focused, Pane)

    def action_edit_filter(self) -> None:
        self.set_focus(self.filter_bar)  # at once, so that a pasted or quickly typed filter lands in the bar

    def action_leave_filter(self) -> None:
        if self.focused is self.filter_bar:
            self.filter_bar.value = self._applied
            self._focus_pane(self._zoomed or self.messages)
        elif self.search:
            self.search = None
            self._say("The search was stopped.")
        elif self._applied:
            self._apply("")

    def action_counterpart(self) -> None:
        selected = self.messages.index
        if selected is None or (index := self.listing.messages.counterpart(selected)) is None:
            self._say("This message has no request or reply in the capture.")
        elif (row := self.listing.row_of(index)) is not None:
            self.messages.move_to(row)
        else:  # the filter hides it
            self._apply("", select=index)

    def action_finding(self, step: int) -> None:
        self._jump(
            next(self.listing.rows_with_findings(self.messages.cursor, step), None), "No message shown has a finding."
        )

    def action_go_to(self) -> None:
        def go(packet: str) -> None:
            self._jump(self.listing.row_of_packet(int(packet)), f"No message shown is at or after packet {packet}.")

        self._prompt.ask("Go to packet number", go, restrict=r"[0-9]{0,15}")

    def _jump(self, row: int | None, otherwise: str) -> None:
        if row is None:
            self._say(otherwise)
        else:
            self.messages.move_to(row)

    def action_follow(self) -> None:
        if message := self.selected:
            following = f"connection == {message.connection.id}"
            self._apply("" if self._applied == following else following)

    def action_field_filter(self) -> None:
        message, row = self.selected, self.fields.selected
        if message is None or row is None:
            return
        subject = Subject(message, self._records)
        if text := filter_for(row, message, lambda text: self._mistake(text) is None and self._compile(text)(subject)):
            self._apply(text)
        else:
            self._say("No filter can name this field.")

    def action_zoom(self) -> None:
        if isinstance(self.focused, Pane):
            self._zoom(None if self._zoomed else self.focused)

    def action_next_pane(self, step: int) -> None:
        self._focus_pane(self._panes[(self._panes.index(self._zoomed or self.messages) + step) % len(self._panes)])

    def _focus_pane(self, pane: Pane) -> None:
        if self._zoomed:
            self._zoom(pane)
        pane.screen.set_focus(pane)

    def _zoom(self, pane: Pane | None) -> None:
        self._zoomed = pane
        for each in self._panes:
            each.display = pane in (None, each)
        self.messages.heading.display = self.messages.display
        self._details.display = pane is not self.messages
        self.messages.screen.set_class(pane is not None, "zoomed")
        self.status_bar.zoomed = pane is not None

    def action_search(self) -> None:
        def start(text: str) -> None:
            self._searched = text
            self.search = Search(self.listing, text, self.messages.cursor, 1)

        self._prompt.ask("Search the lines and their fields", start)

    def action_search_on(self, step: int) -> None:
        if self._searched:
            self.search = Search(self.listing, self._searched, self.messages.cursor + step, step)
        else:
            self.action_search()

    def _advance_search(self, search: Search) -> None:
        search.advance(_SLICE)
        if search.done:
            self.search = None
            if search.match and (row := self.listing.row_of(search.match.index)) is not None:
                self._show_match(search.match, row)
            else:
                so_far = "" if self.listing.loaded and not self.listing.filtering else " so far"
                self._say(f'No message shown{so_far} has "{self._searched}".')

    def _show_match(self, match: Match, row: int) -> None:
        self.messages.move_to(row)
        self.messages.show_text(self.messages.text(row), self._searched)
        if match.fields:
            self._displayed, self._remarks = match.index, self.listing.remarks(match.index)
            self.fields.show(match.fields, self._remarks)
            self.fields.select(match.trail, self._searched)
        self._say(f'Found "{self._searched}"{" in a field" if match.fields else ""}: . next  , previous')

    def action_copy(self) -> None:
        copied = self.focused.copied() if isinstance(self.focused, Pane) else None
        if copied is None:
            self._say("There is nothing to copy here.")
        elif len(copied[1].encode()) > _LONGEST_COPY:
            self._say("That is too long to copy; `analyze messages -V -x` prints it.")
        else:
            self.copy_to_clipboard(copied[1])
            self._say(f"Copied {copied[0]}: {copied[1][:200]}")

    def action_summary(self) -> None:
        self.push_screen(Page("Summary", lambda width: summary_text(self.listing, self._names, width)))

    def action_help(self) -> None:
        self.push_screen(Page("Help", lambda _: Text(HELP)))
