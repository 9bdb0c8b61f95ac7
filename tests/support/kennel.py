"""A small stateful stand-in for a v2 server, which checks order and identities. It shares no code with the product.

`adopt(id)` takes a free pet. `give(id, identity)` passes one's own pet to a known player. `wave(connection id)` needs
a live connection. `pat(id)` always works, `nap` is never answered, and `bolt` makes it hang up.
"""

import asyncio
import base64
import hashlib
import json
import re
import socket
import threading
from contextlib import suppress
from itertools import count

from tests.support import pets
from tests.support.conversation import frame, http_response

_ACCEPT_SALT = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"


class Kennel:
    def __init__(self, owned=(), context=None, schema=None):
        self.owners = dict.fromkeys(owned)
        self.delays = {}  # seconds before a reducer runs
        self.refusal = None  # an HTTP response, for every request
        self.turns_away = False
        self.heard = bytearray()
        self.requests, self.calls, self.queries = [], [], []
        self.identities, self.live = {}, set()  # the first by token
        self._schema, self._serials = schema, count(1)
        listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
        self.port = listener.getsockname()[1]
        self.url = f"{'https://localhost' if context else 'http://127.0.0.1'}:{self.port}"
        self._stopping = threading.Event()
        threading.Thread(target=asyncio.run, args=[self._serve(listener, context)], daemon=True).start()

    def close(self):
        self._stopping.set()

    async def _serve(self, listener, context):
        async with await asyncio.start_server(self._receive, sock=listener, ssl=context):
            while not self._stopping.is_set():
                await asyncio.sleep(0.05)

    async def _receive(self, reader, writer):
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError, EOFError, asyncio.CancelledError):
            head = (await reader.readuntil(b"\r\n\r\n")).decode()
            headers = {name.lower(): value for name, value in re.findall(r"\n([\w-]+): (.*)\r", head)}
            body = await reader.readexactly(int(headers.get("content-length", 0)))
            self.heard += head.encode() + body
            self.requests.append(line := head.partition(" HTTP/")[0])
            token = headers.get("authorization", "").removeprefix("Bearer ") or self._mint()
            if self.refusal or token not in self.identities:
                writer.write(self.refusal or http_response(401))
            elif "upgrade" in headers:
                await self._play(reader, writer, headers["sec-websocket-key"], token)
            else:
                writer.write(self._answer(line, body, token))
        writer.close()

    def _mint(self):
        token = f"kennel-token-{next(self._serials)}"
        self.identities[token] = hashlib.sha256(token.encode()).digest()[:30] + b"\x00\xc2"
        return token

    def _answer(self, line, body, token):
        identity = self.identities[token]
        if line == "POST /v1/identity":
            return http_response(200, json.dumps({"identity": identity[::-1].hex(), "token": token}).encode())
        if "/schema?" in line and self._schema:
            return http_response(200, self._schema.read_bytes())
        if line.endswith("/sql"):
            self.queries.append(body.decode())
            return http_response(200, b"[]")
        if line.endswith("/call/adopt"):
            error = self._run(identity, "adopt", pets.u32(json.loads(body)[0]))
            return http_response(530, error.encode()) if error else http_response(200)
        return http_response(404)

    async def _play(self, reader, writer, key, token):
        accept = base64.b64encode(hashlib.sha1(key.encode() + _ACCEPT_SALT).digest()).decode()
        writer.write(
            "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n"
            f"Sec-WebSocket-Accept: {accept}\r\nSec-WebSocket-Protocol: v2.bsatn.spacetimedb\r\n\r\n".encode()
        )
        if self.turns_away:
            return
        who = self.identities[token], hashlib.sha256(b"%d" % next(self._serials)).digest()[:16]
        self.live.add(who[1])
        writer.write(frame(pets.greeting(token, who)))
        while (message := await _next_message(reader)) is not None:
            self.heard += message
            if b"bolt" in message:
                return
            if reply := await self._reply(who[0], message):
                writer.write(frame(reply))
        self.live.remove(who[1])
        writer.write(frame(b"\x03\xe8", 8))

    async def _reply(self, identity, message):
        number = int.from_bytes(message[1:5], "little")
        if message[0] == 0:
            self.queries.append(message[17:].decode())
            return pets.applied(number, pet=[pets.pet(each) for each in self.owners])
        if message[0] == 1:
            return pets.unapplied(number)
        end = 10 + int.from_bytes(message[6:10], "little")
        name, args = message[10:end].decode(), message[end + 4 :]
        if name in self.delays:
            await asyncio.sleep(self.delays[name])
        if name != "nap":
            error = self._run(identity, name, args)
            return pets.failed(number, error) if error else pets.committed(number)
        return None

    def _run(self, identity, name, args):
        self.calls.append((name, identity, args))
        number, rest = int.from_bytes(args[:4], "little"), args[4:]
        if name == "adopt" and number in self.owners:
            return f"pet {number} is taken"
        if name == "give" and self.owners.get(number) != identity:
            return f"pet {number} is not of {identity[::-1].hex()}"
        if name == "give" and rest not in self.identities.values():
            return "no such player"
        if name in ("adopt", "give"):
            self.owners[number] = rest or identity
        return "no such connection" if name == "wave" and args not in self.live else None


async def _next_message(reader):
    """None for a close frame."""
    first, second = await reader.readexactly(2)
    size = int.from_bytes(await reader.readexactly(2)) if second & 0x7F == 126 else second & 0x7F
    data = await reader.readexactly(4 + size)
    return None if first & 0x0F == 8 else bytes(byte ^ data[at % 4] for at, byte in enumerate(data[4:]))
