"""A composed play of the `harbor` module, with a knob for each thing that can differ between two of them."""

import random
import struct

import brotli

from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.game import dial
from tests.support.packets import START, in_time_order

SHIPS = "SELECT * FROM ship"


def ship(number, step=0, mass=7):
    return struct.pack("<IHffI", number, 1, number * 1.7 + step * 0.37, number * 91.3, mass)


def packed(message):
    """As a server does it, a block at a time."""
    packer = brotli.Compressor(quality=1)
    blocks = [packer.process(message[start : start + 4096]) for start in range(1, len(message), 4096)]
    return b"\x01" + b"".join(blocks) + packer.finish() if len(message) > 1025 else message


class Sailor:
    def __init__(self, number=0, round_trip=0.002, pack=bytes, who=None, after=0):
        self.round_trip, self.pack, self.sets = round_trip, pack, []
        self.talk = Conversation(link=dial(number, after, round_trip), target="/v1/database/harbor/subscribe")
        self.link = self.talk.link
        self.talk.server(pets.greeting("", (bytes([who or number + 1]) * 32, bytes([number + 1]) * 16)))

    def at(self, seconds):
        self.link.time = max(self.link.time, START + int(seconds * 1e6))
        return self

    def ask(self, question, answer, took=0.001):
        self.talk.client(question)
        self.link.wait(self.round_trip + took)
        self.talk.server(self.pack(answer))
        return self

    def subscribe(self, *queries, rows):
        self.sets.append(number := len(self.sets) + 1)
        return self.ask(pets.subscribe(number, *queries), pets.applied(number, ship=rows))

    def changes(self, old, new):
        return [pets.change("ship", new, old, number) for number in self.sets]


def voyage(
    seconds=8,
    clients=1,
    ships=30,
    ticks=5,
    calls=4,
    queries=(SHIPS,),
    survey=lambda number: 0.003,
    fails=lambda number: None,
    moved_by_calls=False,
    last_watcher=None,
    seed=0,
    **path,
):
    """Each tick moves every ship. The first client also calls `idle` and `survey` in turn."""
    chance, sailors = random.Random(seed), [Sailor(number, **path) for number in range(clients)]
    fleet = [ship(number) for number in range(ships)]
    for each in sailors:
        for sql in last_watcher if last_watcher and each is sailors[-1] else queries:
            each.subscribe(sql, rows=fleet)
    moments = [(1 + number / ticks, None) for number in range(int(seconds * ticks))]
    moments += [(1.01 + number / calls, number) for number in range(int(seconds * calls))]
    for step, (time, call) in enumerate(sorted(moments, key=lambda each: each[0]), 1):
        old, hearers = fleet, sailors if call is None else sailors[1:] if moved_by_calls else []
        fleet = [ship(number, step) for number in range(ships)] if call is None or moved_by_calls else fleet
        if call is not None:
            name, args = ("survey", pets.u32(1)) if call % 2 else ("idle", b"")
            error = fails(call // 2) if call % 2 else None
            changes = sailors[0].changes(old, fleet) if moved_by_calls else []
            answer = pets.failed(call, error) if error else pets.committed(call, *changes)
            took = (survey(call // 2) if call % 2 else 0.001) + chance.random() / 500
            sailors[0].at(time).ask(pets.call(call, args, name), answer, took)
        for each in hearers:
            each.at(time).talk.server(each.pack(pets.update(*each.changes(old, fleet))))
    return in_time_order(*(each.at(1 + seconds).talk.close() for each in sailors))
