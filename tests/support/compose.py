"""Writes the corpus captures that are composed here: `python -m tests.support.compose`."""

import json
import struct

from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import C2S, S2C, Tcp, pcap
from tests.support.paths import CAPTURES


def sbs_text(text):
    data = text.encode() if isinstance(text, str) else text
    return bytes([0x80 | len(data)]) + data


def chatter_frame(number, name, payload, owner=True, old=False):
    module, _, bare = name.partition(".")
    kind = b"\x81" + sbs_text(module) + sbs_text(bare) if old else sbs_text(name)
    envelope = bytes([0x80 | number, 0x80 | number, owner, 1, not owner]) + kind + sbs_text(payload)
    return bytes([1, len(envelope)]) + envelope


SBS_READING = sbs_text("air") + struct.pack(">d", 21.5) + b"\x81\x85"
LUTRA_ASK = struct.pack("<II", 8, 3) + b"air"
LUTRA_READING = struct.pack("<IIfB", 13, 3, 21.5, 1) + b"air"


def chatter(old=False):
    link = Tcp(server=("127.0.0.1", 23012)).connect()
    ping, pong = ("HatPing.MsgPing", "HatPing.MsgPong") if old else ("HatChatter.Ping", "HatChatter.Pong")
    link.send(C2S, chatter_frame(1, "Sensors.Ask", sbs_text("air"), old=old))
    link.send(S2C, chatter_frame(1, "Sensors.Reading", SBS_READING, False, old))
    link.send(C2S, chatter_frame(2, ping, b"", old=old)).send(S2C, chatter_frame(2, pong, b"", False, old))
    return link.hang_up()


def lutra():
    link = Tcp(server=("127.0.0.1", 7373)).connect()
    return link.send(C2S, pets.sized(LUTRA_ASK)).send(S2C, pets.sized(LUTRA_READING)).hang_up()


def http_calls():
    columns = [{"name": {"some": name}, "algebraic_type": {"U32": []}} for name in ("id", "grams")]
    result = json.dumps([{"schema": {"elements": columns}, "rows": [[1, 50]], "total_duration_micros": 9}])
    link, bearer = Tcp().connect(), f"Authorization: Bearer {pets.TOKEN}\r\n"
    for route, body, status, answer in [
        ("call/name_pet", '[7, {"some": "Rex"}]', 200, ""),
        ("call/name_pet", '{"id": 8, "nick": null}', 530, "no such pet"),
        ("sql", "SELECT * FROM bowl", 200, result),
    ]:
        link.send(C2S, http_request("POST", f"/v1/database/pets/{route}", body.encode(), bearer))
        link.send(S2C, http_response(status, answer.encode()))
    return link.hang_up()


COMPOSED = {
    "formats/chatter.pcap": chatter,
    "formats/chatter-old.pcap": lambda: chatter(old=True),
    "formats/lutra.pcap": lutra,
    "formats/bsatn.pcap": lambda: (
        Conversation("rows", target="/").client(pets.pet(7, "Rex")).server(pets.bowl(1, 50)).close()
    ),
    "formats/satn-json.pcap": lambda: (
        Conversation("rows", target="/").client('[7,[0,"Rex"]]').server('{"id":1,"grams":50}').close()
    ),
    "dialects/http-calls.pcap": http_calls,
}

if __name__ == "__main__":
    for name, compose in COMPOSED.items():
        (CAPTURES / name).write_bytes(pcap(compose().segments))
