"""One command's run over its captures: progress, Ctrl-C, filters and the exit status."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from analyzer.analysis import Analysis
from analyzer.cli import output
from analyzer.cli.shared import limits_from
from analyzer.cli.status import INTERRUPTED
from analyzer.filters.catalog import Catalog
from analyzer.inputs.options import Options
from analyzer.inputs.schemas import split_schema_option
from analyzer.inputs.streams import STANDARD_INPUT, display_name, is_rereadable
from analyzer.report.document import Json, report_document
from analyzer.report.listings.records import Records
from dissectors.base.errors import InputError
from dissectors.base.limits import Limits
from dissectors.base.wording import suggestion
from dissectors.core.findings import Group
from dissectors.protocols.schemas import Schemas

if TYPE_CHECKING:
    from analyzer.filters.compiler import Test

_QUIET_SECONDS, _REDRAW_SECONDS = 1.0, 0.2


def capture_paths(flags: dict[str, Any]) -> list[str]:
    paths = list(dict.fromkeys([*flags["captures"], *flags["more_captures"]]))
    if not paths:
        raise click.UsageError("Name a capture file, or - for standard input.")
    if STANDARD_INPUT in paths and sys.stdin.isatty():
        raise InputError("standard input is a terminal; pipe a capture in, as with `tcpdump -U -w - | analyze -`")
    return paths


def input_files(flags: dict[str, Any]) -> list[str]:
    schemas = [split_schema_option(option)[1] for option in flags["schemas"]]
    return [*capture_paths(flags), *schemas, *filter(None, [flags["keylog"]])]


class Session:
    def __init__(self, flags: dict[str, Any], *, raw: bool = False, keep_caches: bool = False) -> None:
        self.paths = capture_paths(flags)
        self.names = [display_name(path) for path in self.paths]
        self.records = Records(flags["show_secrets"] or raw)
        self.live = not all(map(is_rereadable, self.paths))
        self._fail_on = flags["fail_on"]
        limits = Limits.of(limits_from(flags))
        options = Options(flags["schemas"], flags["keylog"], flags["decode_as"], flags["engine"] or "scapy", limits)
        self.analysis = Analysis(
            self.paths, options, last_packet=flags["last_packet"], raw=raw, keep_caches=keep_caches
        )
        self.catalog = Catalog(self.analysis.settings.part(Schemas))
        self._next_redraw = time.monotonic() + _QUIET_SECONDS
        self._progress_shown = False

    def filter(self, text: str | None) -> "Test | None":
        if text is None:
            return None
        from analyzer.filters.compiler import compile_filter

        return compile_filter(text, self.catalog, self.analysis.settings.limits)

    def summarise(self) -> Json:
        with self.running():
            self.analysis.run()
        return self.document()

    def document(self) -> Json:
        return report_document(self.analysis.summary, self.records.show_secrets)

    def stream(self, lines: Iterable[str]) -> bool:
        """Print lines as the capture is read, then say what may be missing from them."""
        with self.running(progress=not sys.stdout.isatty()):
            finished = output.write_lines(lines, self.live)
        if finished:
            self.mention_gaps()
        return finished

    def mention_gaps(self) -> None:
        summary = self.analysis.summary
        firsts = {
            finding.code: finding
            for finding in reversed(summary.log.kept)
            if (finding.group in (Group.CAPTURE, Group.LIMIT) and finding.code != "no-traffic")
            or finding.code == "bad-frame"
        }
        relevant = [
            each for each in firsts.values() if each.rank or each.code == "no-schema" or not summary.traffic.messages
        ]
        for finding in (
            [] if self.analysis.settings.raw and not any(each.rank for each in relevant) else reversed(relevant)
        ):
            count = summary.log.counts[finding.code]
            output.tell(
                f"{finding.code}{f' ({count:,} times)' if count > 1 else ''}: {self.records.shown(finding.message)}"
            )
        if not (summary.traffic.messages or relevant or self.analysis.settings.raw):
            output.tell("no SpacetimeDB traffic was found; `analyze report` says what the capture holds")

    def mention_unknown_tables(self, wanted: Iterable[str]) -> None:
        seen = self.analysis.summary.traffic.tables
        for name in wanted:
            if name not in seen:
                output.tell(f"the capture has no rows of table {name}{suggestion(name, seen)}")

    @property
    def status(self) -> int:
        if self.analysis.source.facts.interrupted and not self.live:  # Ctrl-C is how a live capture ends
            return INTERRUPTED
        return int(bool(self._fail_on and self.analysis.summary.log.codes_from(self._fail_on)))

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
