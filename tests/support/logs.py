"""Writes HAR files, NetLogs and mitmproxy flows by hand, sharing no code with their readers."""

import base64
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from urllib.parse import urlsplit

from tests.support import pets
from tests.support.packets import C2S, FIN, S2C, START

BEGIN = START / 1e6
SOCKET_URL = "ws://localhost:3000/v1/database/pets/subscribe"
SCHEMA_URL = "http://localhost:3000/v1/database/pets/schema?version=10"
_HANDSHAKE = {"Upgrade": "websocket", "Sec-WebSocket-Protocol": "v2.bsatn.spacetimedb"}


@dataclass
class Exchange:
    url: str
    time: float = BEGIN
    status: int = 200
    method: str = "GET"
    sent: bytes = b""
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    messages: list | None = None  # of a socket: seconds after its start, direction, payload, and any `dropped` mark
    error: str = ""
    close: tuple | None = None  # who, and the code


def socket(messages, url=SOCKET_URL, **more):
    timed = [(index / 1000, *message) if len(message) == 2 else message for index, message in enumerate(messages, 1)]
    return Exchange(url, status=101, headers=_HANDSHAKE, messages=timed, **more)


def busy_messages(calls=12):
    """Those of `pets.busy`."""
    yield from ((S2C, pets.greeting()), (C2S, pets.subscribe(1, "SELECT * FROM pet")))
    yield S2C, pets.applied(1, pet=[pets.pet(0)])
    for number in range(1, calls + 1):
        row = pets.pet(number, f"pet number {number} " * (number % 5 * 4 + 1))
        yield from ((C2S, pets.call(number, row)), (S2C, pets.committed(number, pets.change("pet", [row]))))


def game(calls=12):
    token = Exchange("http://localhost:3000/v1/identity/websocket-token", BEGIN - 1, method="POST")
    token.body = json.dumps({"token": pets.TOKEN}).encode()
    return [token, socket(busy_messages(calls), f"{SOCKET_URL}?token={pets.TOKEN}", close=(C2S, 1000))]


def refused(error="Error during WebSocket handshake: Unexpected response code: 404"):
    return [Exchange(SOCKET_URL, status=0, headers=_HANDSHAKE, messages=[], error=error)]


def _base64(data):
    return base64.b64encode(data).decode()


def har_message(time, direction, payload):
    text = isinstance(payload, str)
    kind = "send" if direction == C2S else "receive"
    return {"type": kind, "time": time, "opcode": 1 if text else 2, "data": payload if text else _base64(payload)}


def har_entry(exchange):
    headers = [{"name": name, "value": value} for name, value in exchange.headers.items()]
    entry = {
        "request": {
            "method": exchange.method,
            "url": exchange.url,
            "headers": headers,
            "postData": {"text": exchange.sent.decode()},
        },
        "response": {
            "status": exchange.status,
            "headers": headers if exchange.status else [],
            "content": {"text": _base64(exchange.body), "encoding": "base64"},
            "_error": exchange.error if exchange.messages is None else None,
        },
        "startedDateTime": datetime.fromtimestamp(exchange.time, UTC).isoformat(),
        "time": 0.5,
    }
    if exchange.messages is not None:
        entry["_webSocketMessages"] = [har_message(exchange.time + at, *rest) for at, *rest in exchange.messages]
        if exchange.error:
            error = {"type": "error", "time": exchange.time, "opcode": -1, "data": exchange.error}
            entry["_webSocketMessages"].append(error)
    return entry


def har(exchanges, creator="WebInspector"):
    log = {"creator": {"name": creator}, "entries": list(map(har_entry, exchanges))}
    return json.dumps({"log": log}, indent=1).encode()


def tnetstring(value):
    if isinstance(value, dict | list | tuple):
        items = [part for pair in value.items() for part in pair] if isinstance(value, dict) else value
        payload, kind = b"".join(map(tnetstring, items)), b"}" if isinstance(value, dict) else b"]"
    elif isinstance(value, bytes | str):
        payload, kind = (value, b",") if isinstance(value, bytes) else (value.encode(), b";")
    else:
        payload = b"" if value is None else str(value).lower().encode()
        kind = {type(None): b"~", bool: b"!", int: b"#", float: b"^"}[type(value)]
    return b"%d:%s%s" % (len(payload), payload, kind)


def _flow(exchange, port):
    url, time = urlsplit(exchange.url), exchange.time
    headers = [(name.encode(), value.encode()) for name, value in exchange.headers.items()]
    who, code = exchange.close or (None, None)
    messages = [
        (1 if isinstance(payload, str) else 2, direction == C2S, payload, time + at, bool(dropped), False)
        for at, direction, payload, *dropped in exchange.messages or ()
    ]
    ended = {"timestamp_end": time + 1, "close_code": code, "closed_by_client": None if who is None else who == C2S}
    response = {"status_code": exchange.status, "timestamp_end": time, "content": exchange.body, "headers": headers}
    return {
        "websocket": ended | {"messages": messages} if exchange.status == 101 else None,
        "response": response if exchange.status else None,
        "request": {
            "path": f"{url.path}?{url.query}".rstrip("?").encode(),
            "scheme": url.scheme.replace("ws", "http").encode(),
            "method": exchange.method.encode(),
            "timestamp_start": time,
            "content": exchange.sent,
            "headers": headers if exchange.messages is not None else [],
        },
        "server_conn": {"peername": ("127.0.0.1", url.port)},
        "client_conn": {"peername": ("127.0.0.1", port)},
        "error": {"msg": exchange.error, "timestamp": time} if exchange.error else None,
        "type": "http",
        "version": 21,
    }


def flows(exchanges):
    return b"".join(tnetstring(_flow(exchange, port)) for port, exchange in enumerate(exchanges, 50000))


_EVENT_TYPES = ("TCP_CONNECT", "SSL_CONNECT", "SOCKET_ALIVE", "SOCKET_READ_ERROR") + tuple(  # noqa: RUF005
    f"{layer}SOCKET_BYTES_{verb}" for layer in ("", "SSL_") for verb in ("SENT", "RECEIVED")
)
_OFFSET = START // 1000 - 5000


def netlog_event(name, source, time, phase=0, **params):
    """`time` is in microseconds."""
    ticks = str(time // 1000 - _OFFSET)
    return {"params": params, "phase": phase, "source": {"id": source}, "time": ticks, "type": _EVENT_TYPES.index(name)}


def netlog_transfer(source, time, direction, payload, tls=False):
    name = f"{'SSL_' * tls}SOCKET_BYTES_{'SENT' if direction == C2S else 'RECEIVED'}"
    return netlog_event(name, source, time, byte_count=len(payload), bytes=_base64(payload))


def netlog_events(segments, tls=False, from_start=True):
    """What a browser would log of these segments. It is the client, whose port is 50000 or more."""
    seen, ended = set(), set()
    for each in segments:
        direction = C2S if each.source[1] >= 50000 else S2C
        client, server = (each.source, each.destination) if direction == C2S else (each.destination, each.source)
        source = client[1]
        if from_start and source not in seen:
            ends = {"local_address": "{}:{}".format(*client), "remote_address": "{}:{}".format(*server)}
            yield netlog_event("TCP_CONNECT", source, each.time, 2, **ends)
        seen.add(source)
        if each.payload and tls:
            yield netlog_transfer(source, each.time, direction, b"\x17\x03\x03\0\x20" + bytes(32))
        if each.payload or (each.flags & FIN and direction == S2C and source not in ended):
            yield netlog_transfer(source, each.time, direction, each.payload, tls)
        elif each.flags & FIN and direction == C2S:
            ended.add(source)
            yield netlog_event("SOCKET_ALIVE", source, each.time, 2)


def netlog_lines(events, mode="Everything"):
    constants = {
        "logCaptureMode": mode,
        "logEventTypes": {name: number for number, name in enumerate(_EVENT_TYPES)},
        "netError": {"ERR_CONNECTION_REFUSED": -102, "ERR_CERT_AUTHORITY_INVALID": -202, "ERR_NETWORK_CHANGED": -21},
        "timeTickOffset": _OFFSET,
    }
    yield f'{{"constants":{json.dumps(constants)},\n"events": ['
    for index, event in enumerate(events):
        yield ("," if index else "") + "\n" + json.dumps(event)
    yield "]}\n"


def netlog(segments, **options):
    return "".join(netlog_lines(netlog_events(segments, **options))).encode()
