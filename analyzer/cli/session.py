"""One command's run over its captures: progress, Ctrl-C, filters and the exit status."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from analyzer.analysis import Analysis
from analyzer.cli import output
from analyzer.cli.shared import limits_from
from analyzer.cli.status import INTERRUPTED
from analyzer.cli.system import expanded
from analyzer.filters.catalog import Catalog
from analyzer.filters.fields import Subject, field_texts, reader_for
from analyzer.inputs.options import Options
from analyzer.inputs.streams import STANDARD_INPUT, display_name, is_rereadable
from analyzer.network.schema_urls import fetch_schema
from analyzer.report.csv_lines import csv_lines
from analyzer.report.document import Json, report_document
from analyzer.report.listings.records import Records
from dissectors.base.codes import ERROR, Group, Trait
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import listed, suggestion
from dissectors.core.codes.partial_message import PARTIAL_MESSAGE
from dissectors.core.findings import Finding
from dissectors.core.states import Kind
from dissectors.protocols.schemas import Schemas

if TYPE_CHECKING:
    from analyzer.filters.filter import Filter

_QUIET_SECONDS, _REDRAW_SECONDS = 1.0, 0.2


def capture_paths(flags: dict[str, Any]) -> list[str]:
    paths = list(dict.fromkeys(expanded([*flags["captures"], *flags["more_captures"]])))
    if not paths:
        raise click.UsageError("Name a capture file, or - for standard input.")
    if STANDARD_INPUT in paths and sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe a capture in, or name a file")
    return paths


class CommandRun:
    def __init__(self, flags: dict[str, Any], *, raw: bool = False, keep_caches: bool = False) -> None:
        self.paths = capture_paths(flags)
        self.names = [display_name(path) for path in self.paths]
        self.live = not all(map(is_rereadable, self.paths))
        self._fail_on = flags["fail_on"]
        limits = Limits.of(limits_from(flags))
        options = Options(
            flags["schemas"],
            flags["keylog"],
            flags["decode_as"],
            flags["engine"] or "scapy",
            limits,
            fetch=fetch_schema,
        )
        self.analysis = Analysis(
            self.paths, options, last_packet=flags["last_packet"], raw=raw, keep_caches=keep_caches
        )
        self.analysis.summary.only = frozenset(flags.get("connections", ()))
        self.records = Records(flags["show_secrets"] or raw, self.analysis.source.facts)
        self._ignored = flags.get("ignored", ())
        self._filter: Filter | None = None
        self.catalog = Catalog(self.analysis.settings.part(Schemas))
        self._next_redraw = time.monotonic() + _QUIET_SECONDS
        self._progress_shown = False

    def filter(self, text: str | None) -> "Filter | None":
        if text is None:
            return None
        from analyzer.filters.compiler import compile_filter

        self._filter = compile_filter(text, self.catalog, self.analysis.settings.limits)
        return self._filter

    def field_lines(self, subjects: Iterable[Subject], fields: Sequence[str], as_csv: bool) -> Iterator[str]:
        """For -e."""
        for name in fields:
            if self.catalog.kind_of(name) is None:
                raise InputError(f"-e: {self.catalog.unknown(name)}")
        readers = [reader_for(name) for name in fields]
        if not as_csv:
            return ("\t".join(field_texts(readers, subject)) for subject in subjects)
        values = (
            [found[0] if len(found) == 1 else list(found) or None for found in (read(each) for read in readers)]
            for each in subjects
        )
        return csv_lines(fields, (dict(zip(fields, row, strict=True)) for row in values))

    def summarise(self) -> Json:
        with self.running():
            self.analysis.run()
        return self.document()

    def document(self) -> Json:
        return report_document(self.analysis.summary, self.records.show_secrets)

    def stream(self, lines: Iterable[str], end: str = "\n") -> bool:
        """Print lines as the capture is read, then say what may be missing from them."""
        with self.running(progress=not sys.stdout.isatty()):
            finished = output.write_lines(lines, self.live, end)
        if finished:
            self.mention_gaps()
        return finished

    def mention_gaps(self) -> None:
        """What a listing would hide: that it is incomplete, that values did not fit, that a connection failed."""
        summary, is_raw = self.analysis.summary, self.analysis.settings.raw
        told = {PARTIAL_MESSAGE.name} if summary.capture.stopped_early else set()  # the rest of it was not read
        for cause in summary.log.causes():
            finding = cause.first
            if finding.code not in told and _bears_on_listing(finding, is_raw, is_empty=not summary.traffic.messages):
                told.add(finding.code)
                count = summary.log.counts[finding.code]
                times = f" ({count:,} times)" if count > 1 else ""
                output.tell(f"{finding.code}{times}: {self.records.shown(finding.text)}")
        for kind, name in sorted(self._filter.compared) if self._filter else ():
            if kind == "table":
                self.mention_unknown_tables([name])
            elif kind in summary.calls.figures and name not in (seen := summary.calls.figures[Kind(kind)]):
                output.tell(self._lacks(f"call to {kind} {name}") + suggestion(name, seen))

    def mention_unknown_tables(self, wanted: Iterable[str]) -> None:
        traffic = self.analysis.summary.traffic
        seen = {*traffic.tables, *traffic.read_over_http}
        for name in wanted:
            if name not in seen:
                output.tell(self._lacks(f"rows of table {name}") + suggestion(name, seen))

    def _lacks(self, what: str, by_connection: bool = True) -> str:
        """Speaks only for the part of the capture that was looked at."""
        facts, only = self.analysis.source.facts, sorted(self.analysis.summary.only) if by_connection else []
        where = f" on connection{'s' if len(only) > 1 else ''} {listed(only)}" if only else ""
        if facts.stopped_early or (facts.interrupted and not self.live):
            return f"found no {what}{where} up to packet {facts.packets}, where reading stopped"
        return f"found no {what}{where}" if where else f"the capture has no {what}"

    @property
    def status(self) -> int:
        """The exit status. Asking for it also says on standard error why it is not 0."""
        summary = self.analysis.summary
        for number in sorted(summary.only - {each.id for each in summary.connections}):
            output.tell(self._lacks(f"connection {number} that carried data", by_connection=False))
        if self.analysis.source.facts.interrupted and not self.live:  # Ctrl-C is how a live capture ends
            return INTERRUPTED
        if self._fail_on and (reason := summary.log.gate(self._fail_on, self._ignored)):
            output.tell(reason)
            return 1
        return 0

    @contextmanager
    def running(self, progress: bool = True) -> Iterator[None]:
        if progress and output.is_interactive(sys.stderr):
            self.analysis.on_progress = self._draw_progress
        can_catch = threading.current_thread() is threading.main_thread()
        previous: Callable[..., Any] | int | None = signal.signal(signal.SIGINT, self._interrupt) if can_catch else None
        try:
            yield
        finally:
            if can_catch:
                signal.signal(signal.SIGINT, previous)
            if self._progress_shown:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _interrupt(self, number: int, frame: object) -> None:
        """Ends the capture between packets, so that the summary is sound. A second Ctrl-C stops at once."""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.analysis.interrupt()
        if STANDARD_INPUT in self.paths:  # a read that is waiting gets retried, and must then find the end
            os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    def _draw_progress(self) -> None:
        if (now := time.monotonic()) >= self._next_redraw:
            self._next_redraw, self._progress_shown = now + _REDRAW_SECONDS, True
            source = self.analysis.source
            share = "" if (done := source.progress) is None else f" ({done:.0%})"
            print(f"\r\x1b[Kreading: {source.facts.packets:,} packets{share}", end="", file=sys.stderr, flush=True)


def _bears_on_listing(finding: Finding, is_raw: bool, is_empty: bool) -> bool:
    if Trait.ABOUT_VALUES in finding.kind.traits:
        return not is_raw
    if finding.group in (Group.CAPTURE, Group.LIMIT):
        return bool(finding.gravity) or (is_empty and not is_raw)
    return finding.severity is ERROR or (is_empty and bool(finding.gravity) and finding.group is Group.PROTOCOL)
