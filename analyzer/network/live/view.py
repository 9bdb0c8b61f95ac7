"""Follows a recording as it grows, and prints its connections, counts and findings for the watcher."""

import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable
from typing import BinaryIO

from analyzer.analysis import Analysis
from analyzer.audit.relevance import is_socket
from analyzer.inputs.options import Options
from analyzer.inputs.streams import STANDARD_INPUT
from analyzer.network.live.watcher import Line
from analyzer.report.terminal import plain
from dissectors.base.wording import counted
from dissectors.core.connection import C2S, S2C, SENDERS, Connection
from dissectors.core.events import Closed, Event, Opening, WireMessage
from dissectors.core.findings import Finding
from dissectors.core.tokens import redact_text

_POLL_SECONDS, _STATUS_SECONDS = 0.05, 0.25
_READ_SIZE = 1 << 16
_NICENESS = 10
_PRINTING = threading.Lock()


class LiveView:
    def __init__(self, analysis: Analysis, show: Callable[[Line, str], None]) -> None:
        self._log = analysis.summary.log
        self._show = show
        self._messages = [0, 0]  # by direction
        self._open: Counter[Connection] = Counter()  # sockets, with their messages
        self._shown: dict[int | None, set[Hashable]] = {}  # by connection

    @property
    def status(self) -> str:
        return (
            f"{counted(len(self._open), 'socket')} open, {counted(self._messages[C2S], 'message')} from clients, "
            f"{self._messages[S2C]:,} from the server, {counted(sum(self._log.counts.copy().values()), 'finding')}"
        )

    def accept(self, event: Event) -> None:
        if type(event) is WireMessage:
            self._messages[event.direction] += 1
            if event.connection in self._open:
                self._open[event.connection] += 1
            for finding in event.findings:
                self._finding(finding)
        elif isinstance(event, Finding):
            self._finding(event)
        elif isinstance(event, Opening):
            connection = event.connection
            self._open[connection] = 0
            self._show(
                Line.EVENT, f"connection {connection.id}: {connection.client} asks for {connection.session.database}"
            )
        elif isinstance(event, Closed):
            self._close(event.connection)

    def _close(self, connection: Connection) -> None:
        self._shown.pop(connection.id, None)
        messages, ending = self._open.pop(connection, 0), connection.ending
        if ending and is_socket(connection):
            how = f"{ending.how} {ending.code}" if ending.code else ending.how
            text = f"the {SENDERS[ending.direction]} ended it ({how}) after {counted(messages, 'message')}"
            self._show(Line.EVENT, f"connection {connection.id}: {text}")

    def _finding(self, finding: Finding) -> None:
        """A fault that every message has is shown once for each connection."""
        shown, kind = self._shown.setdefault(finding.connection, set()), (finding.code, finding.direction)
        if kind in shown:
            return
        shown.add(kind)
        grade = f"{finding.severity} so far" if finding.is_provisional else finding.severity
        where = "" if finding.connection is None else f"connection {finding.connection}: "
        self._show(Line.EVENT, f"{where}{grade}: {finding.code}: {finding.title} {finding.message}")


def _follow(path: str, pipe: BinaryIO) -> None:
    with open(path, "rb", buffering=0) as file:
        while True:
            if data := file.read(_READ_SIZE):
                pipe.write(data)
                pipe.flush()
            else:
                time.sleep(_POLL_SECONDS)


def _print(kind: Line, text: str) -> None:
    try:
        with _PRINTING:
            print(kind + plain(redact_text(text)), flush=True)
    except OSError:  # the relay has been killed
        os._exit(0)


def _print_status(view: LiveView) -> None:
    while True:
        time.sleep(_STATUS_SECONDS)
        _print(Line.STATUS, view.status)


def _in_background(work: Callable[[], None]) -> None:
    threading.Thread(target=work, daemon=True).start()


def main(path: str) -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
    reading, writing = os.pipe()
    with open(reading) as sys.stdin, open(writing, "wb") as pipe:  # to the analysis, this is a live capture
        _in_background(lambda: _follow(path, pipe))
        analysis = Analysis([STANDARD_INPUT], Options(keylog_from_environment=False))
        view = LiveView(analysis, _print)
        _in_background(lambda: _print_status(view))
        for event in analysis.events():
            view.accept(event)


if __name__ == "__main__":
    main(sys.argv[1])
