"""Runs the live view as a process of its own, so that decoding can lag or die and the relay not notice."""

import os
import subprocess
import sys
import threading
from enum import StrEnum

from analyzer.network.live.console import Console


class Line(StrEnum):
    """The first character of each line that the view prints."""

    EVENT = "+"
    STATUS = "="


class Watcher:
    def __init__(self, path: str, console: Console) -> None:
        self._console = console
        self._is_closing = False
        self._thread = threading.Thread(target=self._pass_lines_on, daemon=True)
        self._process: subprocess.Popen[str] | None = None
        try:
            self._process = _start_view(path)
        except OSError as error:
            self._report_end(str(error))
        else:
            self._thread.start()

    def close(self) -> None:
        self._is_closing = True
        if self._process:
            with self._process:
                self._process.kill()
                self._thread.join()

    def _pass_lines_on(self) -> None:
        assert self._process and self._process.stdout
        last_words = ""
        for line in self._process.stdout:
            kind, text = line[:1], line[1:].rstrip("\n")
            if kind == Line.STATUS:
                self._console.status = text
            elif kind == Line.EVENT:
                self._console.tell(text)
            else:
                last_words = line.strip()
        if not self._is_closing:
            self._report_end(last_words or f"status {self._process.wait()}")

    def _report_end(self, cause: str) -> None:
        self._console.status = ""
        self._console.tell(f"the live view has stopped ({cause}); the relay and the recording go on")


def _start_view(path: str) -> "subprocess.Popen[str]":
    """In a process group of its own, which Ctrl-C does not reach. It ends when nobody reads its output."""
    flags, group = 0, None
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
    else:
        group = 0
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "analyzer.network.live.view", os.path.abspath(path)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"},
        creationflags=flags,
        process_group=group,
    )
