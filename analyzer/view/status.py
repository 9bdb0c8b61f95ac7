"""What the browser says of the whole capture: the status bar and the summary."""

import textwrap
from collections.abc import Iterator, Sequence

from rich.text import Text
from textual.app import ComposeResult
from textual.widget import Widget
from textual.widgets import Static

from analyzer.report.summary.sentences import lead, names_a_cause
from analyzer.report.summary.text import TextReport
from analyzer.report.terminal import Painter, clip, plain
from analyzer.view.listing import Listing
from analyzer.view.search import Search
from dissectors.base.wording import counted

_COLOURS = {"error": "#ff8a8f", "warning": "#f0c060", "note": "#8fdbe6", "good": "#6fdc98"}


def summary_text(listing: Listing, names: Sequence[str], width: int) -> Text:
    if listing.report is None:
        return Text("The summary appears here once the whole capture is read.")
    return Text.from_ansi("\n".join(TextReport(listing.report, Painter(True), width).lines(names)))


class StatusBar(Widget):
    def __init__(self, listing: Listing) -> None:
        super().__init__()
        self.remark = ""  # stands in for the counts until the next key
        self.zoomed = False
        self._listing = listing
        self._shown = ""
        self._headline, self._status = Static(id="headline"), Static(id="status", markup=False)

    def compose(self) -> ComposeResult:
        yield self._headline
        yield self._status

    def take_headline(self) -> bool:
        """True the one time that the report is found to be ready."""
        if self._listing.report is None or self._headline.has_class("ready"):
            return False
        self._headline.add_class("ready")
        self.on_resize()
        return True

    def on_resize(self) -> None:
        if self._listing.report is not None:
            style, text = lead(self._listing.report)
            if names_a_cause(self._listing.report) and (packet := self._listing.report["headline"]["packet"]):
                text = f"{text[:-1]} (packet {packet})."
            lines = textwrap.wrap(plain(text), max(30, self.app.size.width), max_lines=2, placeholder="... (press s)")
            self._headline.update(Text("\n".join(lines), _COLOURS.get(style, "")))

    def show(self, search: Search | None) -> None:
        status = clip(plain(self.remark or " | ".join(self._parts(search))), self.app.size.width)
        if status != self._shown:
            self._shown = status
            self._status.update(status, layout=False)

    def _parts(self, search: Search | None) -> Iterator[str]:
        listing, summary = self._listing, self._listing.analysis.summary
        yield f"{len(listing.shown):,} of {len(listing.messages):,} shown"
        if search:
            yield f"searching {search.share_searched:.0%}, Escape stops"
        elif worst := summary.log.worst:
            total = sum(summary.log.counts.copy().values())  # the reading thread may be adding to it
            yield f"{counted(total, 'finding')}, worst: {worst}"
        if not listing.loaded:
            yield "reading" if (done := listing.analysis.source.progress) is None else f"reading {done:.0%}"
        elif listing.filtering:
            yield f"filtering {listing.share_tested:.0%}"
        elif not summary.traffic.messages:
            yield "no SpacetimeDB traffic; press s"
        elif not listing.shown:
            yield "Escape clears the filter"
        if self.zoomed:
            yield "zoomed, z restores"
