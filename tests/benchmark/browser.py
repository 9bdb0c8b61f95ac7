"""Times `analyze view` in a terminal."""

import os
import pty
import re
import select
import subprocess
import sys
import time
from typing import NamedTuple

PATIENCE = 600  # seconds


class Timings(NamedTuple):
    first_screen: float
    loaded: float
    first_match: float  # this and the next count from the Enter that applies the filter
    filtered: float
    command_line: float
    mebibytes: float


def mebibytes(usage):
    return usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


class Terminal:
    def __init__(self, command):
        self._screen, side = pty.openpty()
        environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
        self.process = subprocess.Popen(command, stdin=side, stdout=side, stderr=side, env=environment)
        os.close(side)
        self._drawn = b""

    def seconds_until(self, pattern, keys=""):
        """With no keys, what was drawn last counts too."""
        start = time.perf_counter()
        if keys:
            self._drawn = b""
            os.write(self._screen, keys.encode())
        while not re.search(pattern.encode(), self._drawn):
            if not (more := self._read(start + PATIENCE - time.perf_counter())):
                self.process.kill()
                sys.exit(f"the browser never showed {pattern!r}; it last drew {self._drawn[-500:]!r}")
            self._drawn = self._drawn[-1000:] + more
        return time.perf_counter() - start

    def quit(self):
        """Returns the peak memory in MiB."""
        os.write(self._screen, b"q")
        while self._read(PATIENCE):
            pass
        _, self.process.returncode, usage = os.wait4(self.process.pid, 0)
        os.close(self._screen)
        return mebibytes(usage)

    def _read(self, seconds):
        try:
            return os.read(self._screen, 1 << 16) if select.select([self._screen], [], [], max(0, seconds))[0] else b""
        except OSError:  # how Linux says that the program has ended
            return b""


def timings(analyze, capture, schema, display_filter):
    start = time.perf_counter()
    listed = subprocess.check_output([analyze, "messages", capture, "--schema", schema, "-Y", display_filter])
    command_line = time.perf_counter() - start
    all_shown = rf"(?<![\d,]){len(listed.splitlines()):,} of [\d,]+ shown(?![^\x1b]*filtering)[^\x1b]*\x1b"

    terminal = Terminal([analyze, "view", capture, "--schema", schema])
    first_screen = terminal.seconds_until(" s2c ")
    loaded = first_screen + terminal.seconds_until(r"\d packets?, ", "s")  # the summary's first sentence
    terminal.seconds_until("Display filter", "q")
    terminal.seconds_until(re.escape(display_filter[-20:]), f"/{display_filter}")
    first_match = terminal.seconds_until(rf"[1-9][0,]* of [\d,]+ shown[^\x1b]*filtering|{all_shown}", "\r")
    filtered = first_match + terminal.seconds_until(all_shown)
    return Timings(first_screen, loaded, first_match, filtered, command_line, terminal.quit())
