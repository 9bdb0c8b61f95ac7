"""Prints from a thread of its own, so that a terminal that is paused or slow never holds the relay up."""

import os
import shutil
import threading
import time
from collections import deque
from contextlib import suppress
from typing import TextIO

from analyzer.report.terminal import clip, plain
from dissectors.base.wording import counted

_MOST_WAITING = 1000
_REDRAW_SECONDS = 0.1
_LOG_STATUS_SECONDS = 5.0  # where a line cannot be redrawn
_ERASE_LINE = "\r\x1b[K"


class Console:
    def __init__(self, stream: TextIO, interactive: bool) -> None:
        self.status = ""  # the last line, which is redrawn
        self._descriptor, self._encoding = stream.fileno(), stream.encoding
        self._interactive = interactive
        self._lines: deque[str] = deque()
        self._dropped = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def tell(self, text: str) -> None:
        if len(self._lines) < _MOST_WAITING:
            self._lines.append(f"{time.strftime('%H:%M:%S')}  {plain(text)}\n")
        else:
            self._dropped += 1

    def close(self) -> None:
        self._closing.set()
        self._thread.join(timeout=2)

    def _run(self) -> None:
        shown, due, closing = "", 0.0, False
        while not closing:
            closing = self._closing.wait(_REDRAW_SECONDS)
            text, status = self._take_lines(), "" if closing else self.status
            if self._interactive and (text or status != shown):
                text, shown = _ERASE_LINE + text + clip(status, shutil.get_terminal_size().columns - 1), status
            elif status not in ("", shown) and time.monotonic() >= due:
                self.tell(status)
                shown, due = status, time.monotonic() + _LOG_STATUS_SECONDS
            self._write(text.encode(self._encoding, "backslashreplace"))

    def _take_lines(self) -> str:
        text = "".join(self._lines.popleft() for _ in range(len(self._lines)))
        if self._dropped:
            dropped, self._dropped = self._dropped, 0
            text += f"{counted(dropped, 'line')} came too fast to be shown\n"
        return text

    def _write(self, data: bytes) -> None:
        """Past the stream's buffer, whose lock Python needs in order to exit."""
        with suppress(OSError):  # nobody is reading
            while data:
                data = data[os.write(self._descriptor, data) :]
