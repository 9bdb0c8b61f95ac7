"""Builds large captures. As in the `arena` recordings, the clients share one world and all see every change."""

import json
import random
import struct

import brotli

from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import ACK, C2S, S2C, START, Tcp, pcap_header, pcap_record
from tests.support.paths import ARENA
from tests.support.pets import listed, sized, u32

_ENTITIES, _CHESTS, _CHAT_LINES = 5000, 200, 500
_MOVED = 500


class _Writer:
    def __init__(self, file):
        self._file, self._time = file, START
        file.write(pcap_header())

    def drain(self, link):
        for segment in link.segments:
            self._time += 50
            self._file.write(pcap_record(self._time, segment.frame()))
        link.segments.clear()


def _link(number, port=3000, **more):
    return Tcp((f"127.0.{number >> 14}.1", 40000 + number % 16384), ("127.0.0.1", port), **more).connect()


def _join(link, **tables):
    talk = Conversation(link=link, target="/v1/database/arena/subscribe").server(pets.greeting())
    return talk.client(pets.subscribe(1, "SELECT * FROM *")).server(pets.applied(1, **tables))


def _change(table, inserts, deletes):
    def rows(items):
        return b"\0" + struct.pack("<H", len(items[0])) + sized(b"".join(items)) if items else pets.rows([])

    return sized(table) + listed([b"\0" + rows(inserts) + rows(deletes)])


class _World:
    """Rows are only ever replaced, so the live ones stay as many however long the game runs."""

    def __init__(self):
        self.chance = random.Random(1)
        self.tables = {
            "entity": [self._entity(number) for number in range(_ENTITIES)],
            "chest": [self._chest(number) for number in range(_CHESTS)],
            "message": [self._message(number) for number in range(_CHAT_LINES)],
        }

    def act(self):
        """A reducer, its arguments, and the changes it makes."""
        table = self.chance.choices(("entity", "message", "chest"), (7, 2, 1))[0]
        rows = self.tables[table]
        number = self.chance.randrange(len(rows))
        old, rows[number] = rows[number], getattr(self, f"_{table}")(number)
        reducer = {"entity": "move_entity", "message": "send_message", "chest": "fill_chest"}[table]
        args = rows[number][40:] if table == "message" else rows[number]
        return reducer, args, u32(1) + listed([_change(table, [rows[number]], [old])])

    def _entity(self, number):
        return struct.pack("<IffI", number, self.chance.random(), self.chance.random(), self.chance.randrange(100))

    def _message(self, number):
        return (
            self.chance.randbytes(32)
            + struct.pack("<q", START + number)
            + sized("héllo " * self.chance.randrange(1, 8))
        )

    def _chest(self, number):
        items = listed([sized("sword") + b"\x07\0\1"] * self.chance.randrange(4))
        return struct.pack("<Q", number) + items + self.chance.randbytes(48) + sized(bytes(6)) + bytes(33)


def game(file, messages, clients=8):
    writer, world = _Writer(file), _World()
    talks = [_join(_link(number), **world.tables) for number in range(clients)]
    for talk in talks:
        writer.drain(talk.link)
    for number in range(messages // (clients + 1)):
        caller, (reducer, args, changes) = talks[number % clients], world.act()
        writer.drain(caller.client(pets.call(number, args, reducer)).link)
        for talk in talks:
            talk.server(pets.committed(number, changes) if talk is caller else pets.update(changes))
            if number % 16 == 0:
                talk.link.emit(C2S, ACK)
            writer.drain(talk.link)


def ticks(file, count, clients=4):
    """As a real server's scheduled reducer does, each tick moves 500 of 5,000 entities, and is sent compressed."""
    writer, chance = _Writer(file), random.Random(3)
    rows = [struct.pack("<IffI", number, 0, 0, number % 100) for number in range(_ENTITIES)]
    talks = [_join(_link(number), entity=rows) for number in range(clients)]
    for tick in range(count):
        moved = slice(start := tick * _MOVED % _ENTITIES, start + _MOVED)
        olds = rows[moved]
        rows[moved] = [
            old[:4] + struct.pack("<ff", *(chance.uniform(-500, 500) for _ in "xy")) + old[12:] for old in olds
        ]
        update = pets.update(u32(1) + listed([_change("entity", chance.sample(rows[moved], _MOVED), olds)]))
        payload = b"\1" + brotli.compress(update[1:], quality=1)
        for talk in talks:
            writer.drain(talk.server(payload).link)


def snapshot(file, rows):
    """One message of 8-byte rows, for the `pets` schema."""
    data = b"".join(struct.pack("<II", number, number % 100) for number in range(rows))
    talk = (
        Conversation(link=_link(0, mss=60_000)).server(pets.greeting()).client(pets.subscribe(1, "SELECT * FROM bowl"))
    )
    talk.server(b"\0\1" + u32(1) * 2 + listed([sized("bowl") + b"\0" + struct.pack("<H", 8) + sized(data)]))
    _Writer(file).drain(talk.link)


def one_message(file, size):
    """A snapshot of long rows, in 500-byte segments."""
    rows = [number.to_bytes(40, "little") + sized("x" * 956) for number in range(size // 1000)]
    talk = Conversation(link=_link(0, mss=500), target="/v1/database/arena/subscribe").server(pets.greeting())
    talk.client(pets.subscribe(1, "SELECT * FROM message"))
    talk.server(
        b"\0\1" + u32(1) * 2 + listed([sized("message") + b"\0" + struct.pack("<H", 1000) + sized(b"".join(rows))])
    )
    _Writer(file).drain(talk.link)


def short_connections(file, count):
    writer = _Writer(file)
    for number in range(count):
        talk = _join(_link(number), entity=[bytes(16)]).client(pets.call(1, b"", "ping")).server(pets.committed(1))
        writer.drain(talk.close().link)


def unrelated(file, packets):
    """Web pages, and binary streams that were joined in the middle, around one small game."""
    writer, chance = _Writer(file), random.Random(2)
    writer.drain(_join(_link(0), entity=[bytes(16)]).link)
    for number in range(1, packets // 100):
        link = _link(number, 8000 + number % 2)
        if number % 2:
            link.send(C2S, http_request("GET", "/")).send(S2C, http_response(200, chance.randbytes(130_000)))
        else:
            link.segments.clear()
            link.send(C2S, chance.randbytes(2000)).send(S2C, chance.randbytes(130_000))
        writer.drain(link.hang_up())


def wide_schema(tables, columns):
    """The arena's schema, with many more tables."""
    schema = json.loads(ARENA.read_text("utf-8"))
    sections = {name: content for section in schema["sections"] for name, content in section.items()}
    types = sections["Typespace"]["types"]
    for number in range(tables):
        elements = [{"name": {"some": f"column_{at}"}, "algebraic_type": {"U32": []}} for at in range(columns)]
        sections["Tables"].append({"source_name": f"table_{number}", "product_type_ref": len(types)})
        types.append({"Product": {"elements": elements}})
    return schema
