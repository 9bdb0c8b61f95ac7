"""Records a game across a link that a test can spoil. The link joins two network namespaces of the test's own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.paths import ROOT
from tests.support.recorder import Recorder

BAD_LINK = ROOT.parent / "shared" / "bin" / "bad-link"
SERVER_ADDRESS = "10.77.0.2"  # the tool's choice


@contextmanager
def bad_link(path, call_seconds=0.1, ping_seconds=15, **link):
    """Gives a `Scene` whose client has subscribed and is calling. `link` is as for `Scene.set_link`."""
    if sys.platform != "linux" or os.geteuid() != 0 or not shutil.which("ip") or not os.path.exists("/dev/net/tun"):
        pytest.skip("needs Linux, root, ip and /dev/net/tun")
    if not BAD_LINK.exists():
        pytest.skip("needs ../shared/bin/bad-link")
    with ExitStack() as stack:
        yield Scene(stack, path, call_seconds, ping_seconds, link)


class Scene:
    """The relay and the client are on one side of the link, and the server is on the other."""

    def __init__(self, stack, path, call_seconds, ping_seconds, link):
        self._near, far = stack.enter_context(_namespace()), stack.enter_context(_namespace())
        self._link = stack.enter_context(_running(sys.executable, BAD_LINK, self._near, far))
        assert self._link.stdout.readline() == "ready\n"
        self.set_link(**link)
        self._server = stack.enter_context(_player(far, "server", SERVER_ADDRESS, ping_seconds))
        self.recorder = Recorder(self._server.stdout.readline().strip(), path, launcher=_inside(self._near))
        stack.callback(self.recorder.kill)
        self._client = stack.enter_context(_player(self._near, "client", self.recorder.url(), call_seconds))
        assert self._client.stdout.readline() == "subscribed\n"
        self.recorder.wait_for("the schema of pets")

    def set_link(self, **settings):
        """Any of delay_ms, jitter_ms, bytes_per_s, queue_bytes, loss and largest; for one `way`, "up" or "down"."""
        print(json.dumps(settings), file=self._link.stdin, flush=True)

    @contextmanager
    def outage(self, **way):
        self.set_link(loss=1, **way)
        yield
        self.set_link(loss=0, **way)

    @contextmanager
    def no_route(self):
        """The relay's machine knows that it is offline, as when its Wi-Fi drops, so nothing leaves it."""
        route = ["unreachable", f"{SERVER_ADDRESS}/32"]
        subprocess.run(["ip", "-n", self._near, "route", "add", *route], check=True)
        yield
        subprocess.run(["ip", "-n", self._near, "route", "delete", *route], check=True)

    @contextmanager
    def replies_held(self):
        """The server still reads calls and sends pings, as when its database is busy."""
        _order(self._server, "hold_replies")
        yield
        _order(self._server, "release_replies")

    def server_frozen(self):
        return _frozen(self._server)

    def client_frozen(self):
        return _frozen(self._client)

    def push(self, size, count=1):
        """Has the server send this many updates, each with a row of about `size` bytes."""
        _order(self._server, "push", size, count)

    def catch_up(self):
        """Waits until every call made so far has been answered."""
        _order(self._client, "catch_up")

    def finish(self):
        """The client leaves and the relay stops. Returns its report."""
        _order(self._client, "close")
        return self.recorder.stop()


@contextmanager
def _namespace():
    name = f"analyze-test-{uuid.uuid4().hex[:12]}"
    if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
        pytest.skip("cannot make a network namespace")
    try:
        subprocess.run(["ip", "-n", name, "link", "set", "lo", "up"], check=True)
        yield name
    finally:
        subprocess.run(["ip", "netns", "delete", name], check=True)


def _inside(namespace):
    return ["ip", "netns", "exec", namespace]


@contextmanager
def _running(*command):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), text=True, cwd=ROOT, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def _player(namespace, *arguments):
    return _running(*_inside(namespace), sys.executable, "-m", "tests.support.players", *arguments)


def _order(player, *words):
    print(*words, file=player.stdin, flush=True)
    assert player.stdout.readline() == "done\n"


@contextmanager
def _frozen(process):
    process.send_signal(signal.SIGSTOP)
    yield
    process.send_signal(signal.SIGCONT)
