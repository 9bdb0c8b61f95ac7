"""A stand-in server and a client that keeps calling it. Each is a process, so that a test can freeze it.

Each prints a line when it is ready, and one for each line of its input, which names a method and its numbers.
"""

import itertools
import queue
import struct
import sys
import threading
import time
from contextlib import ExitStack, suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support import pets
from tests.support.paths import PETS
from tests.support.recorder import PATIENCE
from tests.support.servers import GameServer

LAST_WAIT = 2  # seconds; the link may still be cut when the client leaves


def in_background(work, *arguments):
    def run():
        with suppress(ConnectionClosed):
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()


class Server:
    def __init__(self, host, ping_seconds):
        self._replying, self._outboxes, self._rows = threading.Event(), [], itertools.count()
        self._replying.set()
        schemas = {10: PETS.read_text("utf-8")}
        self.greeting = GameServer(self._play, schemas, host=host, ping_interval=float(ping_seconds)).url

    def hold_replies(self):
        self._replying.clear()

    def release_replies(self):
        self._replying.set()

    def push(self, size, count):
        for _ in range(int(count)):
            update = pets.update(pets.change("pet", [pets.pet(next(self._rows), "x" * int(size))]))
            for outbox in self._outboxes:
                outbox.put(update)

    def _play(self, connection):
        connection.send(pets.greeting())
        connection.recv()
        connection.send(pets.applied(1, pet=[]))
        self._outboxes.append(outbox := queue.SimpleQueue())
        in_background(self._send, connection, outbox)
        for call in connection:
            # As with a real server, a reply's timestamp is when the call was read.
            reply = pets.committed(int.from_bytes(call[1:5], "little"))
            outbox.put(reply[:6] + struct.pack("<q", time.time_ns() // 1000) + reply[14:])

    def _send(self, connection, outbox):
        while message := outbox.get():
            self._replying.wait()
            connection.send(message)


class Client:
    greeting = "subscribed"

    def __init__(self, url, call_seconds):
        patience = {"open_timeout": PATIENCE, "close_timeout": LAST_WAIT, "ping_interval": None}
        manner = {"subprotocols": ["v2.bsatn.spacetimedb"], "proxy": None, "compression": None, "max_size": None}
        self._stack = ExitStack()
        self._connection = self._stack.enter_context(connect(url, **manner, **patience))
        self._connection.recv(PATIENCE)
        self._connection.send(pets.subscribe(1, "SELECT * FROM pet"))
        self._connection.recv(PATIENCE)
        self._called, self._answered, self._news, self._leaving = 0, 0, threading.Condition(), threading.Event()
        in_background(self._read)
        in_background(self._call, float(call_seconds))

    def catch_up(self):
        wanted = self._called
        with self._news:
            assert self._news.wait_for(lambda: self._answered >= wanted, PATIENCE)

    def close(self):
        self._leaving.set()
        with self._news:
            self._news.wait_for(lambda: self._answered >= self._called, LAST_WAIT)
        self._stack.close()

    def _call(self, seconds):
        while not self._leaving.wait(seconds):
            self._called += 1
            self._connection.send(pets.call(self._called, pets.pet(self._called)))

    def _read(self):
        for message in self._connection:
            with self._news:
                self._answered += message[:2] == pets.committed(0)[:2]
                self._news.notify_all()


def main(role, *arguments):
    player = {"server": Server, "client": Client}[role](*arguments)
    print(player.greeting, flush=True)
    for method, *numbers in map(str.split, sys.stdin):
        getattr(player, method)(*numbers)
        print("done", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
