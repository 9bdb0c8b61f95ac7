"""Links the panes, the filter bar and the keys."""

import textwrap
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
from analyzer.filters.compiler import Test, compile_filter
from analyzer.filters.fields import Subject
from analyzer.filters.syntax import FilterError
from analyzer.report.document import report_document
from analyzer.report.listings.fieldtree import FieldTree
from analyzer.report.listings.lines import MESSAGE_HEADING
from analyzer.report.listings.records import Records
from analyzer.report.summary.text import TextReport
from analyzer.report.terminal import Painter, plain
from analyzer.view.dialogs import HELP, PacketPrompt, Page
from analyzer.view.field_filter import filter_for
from analyzer.view.listing import Listing, Notice
from analyzer.view.panes import CursorMoved, HexPane, MessagePane, TreePane
from dissectors.base.errors import InputError
from dissectors.base.wording import counted
from dissectors.core.events import Message
from dissectors.protocols.schemas import Schemas

_KEYS = "/ filter  r reply  n finding  g go to  c follow  s summary  ? help  q quit"
_TICK, _FILTER_SLICE = 0.05, 0.03  # seconds


class Browser(App[None]):
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "MessagePane, VerticalScroll, PacketPrompt Input"
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (130, "wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,ctrl+c", "quit"),
        Binding("slash", "edit_filter", priority=True),
        Binding("escape", "leave_filter"),
        Binding("r", "counterpart"),
        Binding("n", "finding(1)"),
        Binding("N", "finding(-1)"),
        Binding("g", "go_to"),
        Binding("c", "follow"),
        Binding("f", "field_filter"),
        Binding("s", "summary"),
        Binding("question_mark,f1", "help"),
    ]

    def __init__(self, analysis: Analysis, records: Records, names: Sequence[str], display_filter: str = "") -> None:
        super().__init__()
        self.listing = Listing(analysis, records)
        self.filter_bar = Input(placeholder="Display filter (press /)", id="filter", select_on_focus=False)
        self.messages, self.fields, self.hex = MessagePane(self.listing, records), TreePane(), HexPane()
        self.status = ""
        self._status_bar = Static(id="status", markup=False)
        self._records = records
        self._names = names
        self._applied = display_filter
        self._remark = ""
        self._displayed: Message | None = None
        self._wanted: int | None = None  # the message to select once the filter has got that far

    def compose(self) -> ComposeResult:
        yield self.filter_bar
        yield Static(MESSAGE_HEADING, id="heading", markup=False)
        yield self.messages
        yield Horizontal(self.fields, self.hex, id="details")
        yield self._status_bar
        yield Static(_KEYS, id="keys", markup=False)

    def on_mount(self) -> None:
        self.fields.border_title = "fields"
        self._apply(self._applied)
        self.set_interval(_TICK, self._tick)
        self.call_after_refresh(threading.Thread(target=self.listing.load, daemon=True).start)

    def on_unmount(self) -> None:
        if not self.listing.loaded:
            self.listing.analysis.interrupt()

    @property
    def selected(self) -> Message | None:
        index = self.messages.index
        return None if index is None else self.listing.messages[index]

    def _tick(self) -> None:
        listing = self.listing
        if listing.failure:
            self.exit()
        if listing.filtering:
            listing.advance(_FILTER_SLICE)
            self.messages.sync()
        if self._wanted is not None and listing.has_tested(self._wanted) and listing.shown:
            self.messages.move_to(listing.row_near(self._wanted))
            self._wanted = None
        self._show_selected()
        self._show_status()

    def _show_status(self) -> None:
        listing, summary = self.listing, self.listing.analysis.summary
        parts = [f"{len(listing.shown):,} of {len(listing.messages):,} shown"]
        if worst := summary.log.worst:
            total = sum(summary.log.counts.copy().values())  # the reading thread may be adding to it
            parts.append(f"{counted(total, 'finding')}, worst: {worst}")
        if not listing.loaded:
            parts.append("reading" if (done := listing.analysis.source.progress) is None else f"reading {done:.0%}")
        elif listing.filtering:
            parts.append("filtering")
        elif not summary.traffic.messages:
            parts.append("no SpacetimeDB traffic; press s")
        if (status := plain(self._remark or " | ".join(parts))) != self.status:
            self.status = status
            self._status_bar.update(status, layout=False)

    def _say(self, remark: str) -> None:
        self._remark = remark
        self._show_status()

    def on_cursor_moved(self, event: CursorMoved) -> None:
        self._remark = ""
        if event.pane is self.messages:
            self._show_selected()
        else:
            self._show_bytes()

    def _show_selected(self) -> None:
        if (message := self.selected) is self._displayed:
            return
        self._displayed = message
        remarks: list[tuple[str | None, str]] = []
        for finding in message.findings if message else ():
            text = plain(self._records.shown(f"{finding.code}: {finding.message}"))
            remarks += [(finding.severity, line) for line in textwrap.wrap(text, max(20, self.fields.size.width - 2))]
        has_fields = message is not None and not isinstance(message, Notice)
        self.fields.show(
            FieldTree.of_message(message.content, self._records.show_secrets) if message and has_fields else None,
            remarks,
        )

    def _show_bytes(self) -> None:
        fields, row = self.fields.fields, self.fields.selected
        if fields is None:
            self.hex.show("bytes", b"", [], None)
            return
        node = row.node if row and row.node is not fields.root else None
        buffer = node.buffer if node else fields.root.buffer
        spans = [range(node.start, node.end), *([range(*node.body)] if node.body else [])] if node else []
        self.hex.show(buffer.name, fields.bytes_of(buffer), spans, fields.fault_offset(buffer))

    def _compile(self, text: str) -> Test:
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
        self.listing.set_filter(self._compile(text) if text.strip() else None)
        self.messages.cursor = 0
        self.messages.sync()
        self.messages.focus()
        self._tick()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "edit_filter" or isinstance(self.focused, MessagePane | TreePane | HexPane)

    def action_edit_filter(self) -> None:
        self.set_focus(self.filter_bar)  # at once, so that a pasted or quickly typed filter lands in the bar

    def action_leave_filter(self) -> None:
        if self.focused is self.filter_bar:
            self.filter_bar.value = self._applied
            self.messages.focus()
        elif self._applied:
            self._apply("")

    def action_counterpart(self) -> None:
        index = self.selected and self.listing.counterpart(self.selected)
        if not isinstance(index, int):
            self._say("This message has no request or reply in the capture.")
        elif self.listing.shown[row := self.listing.row_near(index)] == index:
            self.messages.move_to(row)
        else:  # the filter hides it
            self._apply("", select=index)

    def action_finding(self, step: int) -> None:
        self._jump(
            next(self.listing.rows_with_findings(self.messages.cursor, step), None), "No message shown has a finding."
        )

    def action_go_to(self) -> None:
        def go(packet: int | None) -> None:
            if packet is not None:
                self._jump(self.listing.row_of_packet(packet), f"No message shown is at or after packet {packet}.")

        self.push_screen(PacketPrompt(), go)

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

    def action_summary(self) -> None:
        if not self.listing.loaded:
            self._say("The summary is ready once the whole capture is read.")
            return
        report = report_document(self.listing.analysis.summary, self._records.show_secrets)
        lines = TextReport(report, Painter(True), self.size.width - 1).lines(self._names)
        self.push_screen(Page("Summary", Text.from_ansi("\n".join(lines))))

    def action_help(self) -> None:
        self.push_screen(Page("Help", Text(HELP)))
