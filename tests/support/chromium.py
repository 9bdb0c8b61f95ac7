"""Headless Chromium: run once with flags, or driven with real clicks and keys over its debugging pipe."""

import base64
import json
import os
import select
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count

_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
_PATIENCE = 120  # seconds
_MARGIN = 3  # pixels around a picture
_KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "End": 35, "Home": 36}


def _command(profile, *flags):
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return ["chromium", "--headless", *_QUIET.split(), *as_root, f"--user-data-dir={profile}", *flags]


def chromium(page, *flags):
    """Opens a local file and returns what Chromium prints."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = _command(profile, *flags, page.as_uri())
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=_PATIENCE).stdout


@contextmanager
def browser_tab():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # Chromium reads its commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 <&- >&2', "sh", *_command(profile, "--remote-debugging-pipe")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, bufsize=0, start_new_session=True, **pipes) as process:
            try:
                yield Tab(process)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


class Tab:
    def __init__(self, process):
        self._process, self._numbers, self._unread, self._session = process, count(1), b"", {}
        self._events = []
        target = self.send("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.send("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.send(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "Chromium does not answer"
            data = self._process.stdout.read(1 << 20)
            assert data, "Chromium has ended"
            self._unread += data
        text, _, self._unread = self._unread.partition(b"\0")
        self._events.append(message := json.loads(text))
        return message

    def send(self, method, **params):
        number = next(self._numbers)
        command = {"id": number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != number:
            pass
        assert "error" not in message, message
        return message["result"]

    def _seen(self, method):
        return [each["params"] for each in self._events if each.get("method") == method]

    def open(self, path, width=1200, height=900, dark=False, scripts=True):
        is_phone = width < 500
        self.send(
            "Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=is_phone
        )
        self.send("Emulation.setTouchEmulationEnabled", enabled=is_phone)
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.send("Emulation.setEmulatedMedia", features=[scheme])
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self._events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._receive()
        self.value("typeof started === 'undefined' || started")
        return self

    @property
    def requests(self):
        urls = (each["request"]["url"] for each in self._seen("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]

    @property
    def errors(self):
        """Those that scripts threw, and what the page's policy refused."""
        logged = [each["entry"]["text"] for each in self._seen("Log.entryAdded") if each["entry"]["level"] == "error"]
        return logged + [each["exceptionDetails"] for each in self._seen("Runtime.exceptionThrown")]

    def value(self, expression):
        result = self.send("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def each(self, selector, expression="it.innerText"):
        """For each element that is displayed, which the expression calls `it`."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.filter((it) => it.checkVisibility()).map((it) => {expression})")

    def text(self, selector):
        return " ".join(" ".join(self.each(selector)).split())

    def point(self, selector, across=0.5, down=0.5):
        """Scrolls the first such element into sight, and gives a place in it."""
        first = f"[...document.querySelectorAll({json.dumps(selector)})].find((it) => it.checkVisibility())"
        box = self.value(f"(it => (it.scrollIntoView({{block: 'nearest'}}), it.getClientRects()[0].toJSON()))({first})")
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def _mouse(self, kind, point, **more):
        self.send("Input.dispatchMouseEvent", type=kind, **point, **more)

    def hover(self, selector, across=0.5, down=0.5):
        self._mouse("mouseMoved", self.point(selector, across, down))

    def click(self, selector, across=0.5, down=0.5):
        point = self.point(selector, across, down)
        for kind in ("mousePressed", "mouseReleased"):
            self._mouse(kind, point, button="left", clickCount=1)

    def drag(self, selector, start, end):
        first, last = self.point(selector, start), self.point(selector, end)
        self._mouse("mousePressed", first, button="left", clickCount=1)
        self._mouse("mouseMoved", last, button="left")
        self._mouse("mouseReleased", last, button="left", clickCount=1)

    def swipe(self, selector, start, end):
        points = [self.point(selector, across) for across in (start, (start + end) / 2, end)]
        for kind, point in zip(("touchStart", "touchMove", "touchMove"), points, strict=True):
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=[point])
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def press(self, *keys):
        for key in keys:
            text = {"text": key} if len(key) == 1 else {"text": "\r"} if key == "Enter" else {}
            for kind in ("keyDown", "keyUp"):
                self.send(
                    "Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=_KEY_CODES.get(key, 0), **text
                )

    def picture(self, path, first, last, scale=1):
        """The page from the top of one element to the bottom of another."""
        top, bottom = (self.each(each, "it.getBoundingClientRect().toJSON()")[0] for each in (first, last))
        start = max(0, top["top"] + self.value("scrollY") - _MARGIN)
        height = bottom["bottom"] - top["top"] + 2 * _MARGIN
        clip = {"x": 0, "y": start, "width": self.value("innerWidth"), "height": height, "scale": scale}
        shot = self.send("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(shot["data"]))
