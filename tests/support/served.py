"""`analyze serve` in a thread of the test, and a bare client for it."""

import asyncio
import math
import socket
import threading
from contextlib import ExitStack

from websockets.sync.client import connect

from analyzer.cli.playing import recorded_in, run_for
from analyzer.network.serve.front import FrontDoor
from analyzer.network.serve.script import ServerScript
from tests.support.recorder import PATIENCE

V2, V3, V1_JSON = "v2.bsatn.spacetimedb", "v3.bsatn.spacetimedb", "v1.json.spacetimedb"


class Served:
    def __init__(self, path, *connections, speed=math.inf):
        self.said, self._stack = [], ExitStack()
        self._news, self._stopping = threading.Condition(), threading.Event()
        flags = {"captures": [str(path)], "connections": connections, "schemas": (), "decode_as": ()}
        recorded = self._stack.enter_context(recorded_in(run_for(flags | {"keylog": None, "engine": None})))
        scripts = [ServerScript(recorded, each) for each in recorded.sockets()]
        listener = socket.create_server(("127.0.0.1", 0))
        self.host = f"127.0.0.1:{listener.getsockname()[1]}"
        self.url = f"ws://{self.host}"
        serving = FrontDoor(scripts, speed, recorded.limits, self._tell).serve(listener, self._stopping.is_set)
        self._thread = threading.Thread(target=asyncio.run, args=[serving], daemon=True)
        self._thread.start()

    def _tell(self, text):
        with self._news:
            self.said.append(text)
            self._news.notify_all()

    def wait_for(self, words):
        with self._news:
            assert self._news.wait_for(lambda: any(words in line for line in self.said), PATIENCE), self.said

    def client(self, protocol=V2, query=""):
        url = f"{self.url}/v1/database/pets/subscribe?{query}"
        options = {"proxy": None, "max_size": None, "max_queue": None, "close_timeout": 0}
        return BareClient(self._stack.enter_context(connect(url, subprotocols=[protocol], **options)))

    def close(self):
        self._stopping.set()
        self._stack.close()


class BareClient:
    def __init__(self, connection):
        self.connection = connection

    def send(self, *payloads):
        for payload in payloads:
            self.connection.send(payload)
        return self

    def next(self):
        return self.connection.recv(PATIENCE)

    def take(self, count):
        return [self.next() for _ in range(count)]
