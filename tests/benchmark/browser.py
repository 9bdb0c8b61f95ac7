"""Measures `analyze view` in a terminal: `python -m tests.benchmark.browser CAPTURE --schema FILE`."""

import argparse
import os
import pty
import re
import select
import subprocess
import sys
import time
from pathlib import Path

ANALYZE = str(Path(sys.executable).with_name("analyze"))
FILTER = 'body.absent == 1 or row == "absent"'  # decodes every message and row, and matches none
PATIENCE = 600  # seconds


class Terminal:
    def __init__(self, command):
        self._screen, side = pty.openpty()
        environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
        self.process = subprocess.Popen(command, stdin=side, stdout=side, stderr=side, env=environment)
        os.close(side)

    def seconds_until(self, pattern, keys=""):
        start, drawn = time.perf_counter(), b""
        os.write(self._screen, keys.encode())
        while not re.search(pattern.encode(), drawn):
            if not (more := self._read(start + PATIENCE - time.perf_counter())):
                self.process.kill()
                sys.exit(f"the browser never showed {pattern!r}; it last drew {drawn[-500:]!r}")
            drawn = drawn[-1000:] + more
        return time.perf_counter() - start

    def quit(self):
        """Returns the peak memory in MiB."""
        os.write(self._screen, b"q")
        while self._read(PATIENCE):
            pass
        _, self.process.returncode, usage = os.wait4(self.process.pid, 0)
        os.close(self._screen)
        return usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)

    def _read(self, seconds):
        try:
            return os.read(self._screen, 1 << 16) if select.select([self._screen], [], [], max(0, seconds))[0] else b""
        except OSError:  # how Linux says that the program has ended
            return b""


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("capture")
    parser.add_argument("--schema", required=True)
    options = parser.parse_args(arguments)
    terminal = Terminal([ANALYZE, "view", options.capture, "--schema", options.schema])
    first = terminal.seconds_until(" s2c ")
    loaded = first + terminal.seconds_until(r"\d packets?, ", "s")  # the summary's first sentence
    terminal.seconds_until("Display filter", "q")
    filtered = terminal.seconds_until("Escape clears the filter", f"/{FILTER}\r")
    print(
        f"first screen {first:.2f} s, loaded {loaded:.1f} s, filtered {filtered:.1f} s, "
        f"peak memory {terminal.quit():.0f} MiB"
    )


if __name__ == "__main__":
    main()
