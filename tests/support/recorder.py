"""`analyze record` as a process, as a user runs it."""

import re
import signal
import socket
import subprocess
import sys
import threading

from tests.support.paths import ROOT

PATIENCE = 120  # seconds; only a hang takes this long


class Recorder:
    def __init__(self, url, path, *flags, launcher=(), **popen):
        self.path, self.said = path, ""
        self._news = threading.Condition()
        command = [sys.executable, "-m", "analyzer", "record", "--to", url, "-w", path, "--listen", "0", *flags]
        if sys.platform == "win32":
            popen["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        self.process = subprocess.Popen(
            [*launcher, *map(str, command)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            cwd=ROOT,
            **popen,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.port = int(self.wait_for(r"point the client at ws://\S+:(\d+);")[1])

    def _listen(self):
        for line in self.process.stderr:
            with self._news:
                self.said += line
                self._news.notify_all()

    def wait_for(self, pattern):
        with self._news:
            match = self._news.wait_for(lambda: re.search(pattern, self.said), PATIENCE)
        assert match, self.said
        return match

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), PATIENCE)

    def url(self, database="pets"):
        return f"ws://127.0.0.1:{self.port}/v1/database/{database}/subscribe"

    def stop(self):
        """Ctrl-C. Returns the report."""
        self.process.send_signal(signal.CTRL_BREAK_EVENT if sys.platform == "win32" else signal.SIGINT)
        report = self.process.stdout.read()
        assert self.process.wait(PATIENCE) == 0
        self._listener.join(PATIENCE)
        assert "Traceback" not in self.said
        return report

    def kill(self):
        self.process.kill()
        self.process.wait(PATIENCE)
        self._listener.join(PATIENCE)
        self.process.stdout.close()
        self.process.stderr.close()
