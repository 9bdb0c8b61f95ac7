"""A composed game whose TCP acknowledges as a real one does, so that a test can hold up one thing at a time."""

import struct
from dataclasses import replace
from itertools import count

from tests.support import pets
from tests.support.conversation import Conversation, frame
from tests.support.packets import ACK, C2S, S2C, START, SYN, Tcp, block, in_time_order, interface, section
from tests.support.pets import pet

SERVER = ("10.0.0.2", 3000)
CLOCK_OFFSET = 3_600_000_000  # microseconds; the server's clock is an hour ahead


def dial(number=0, after=0, round_trip=0.02, server=SERVER, client="10.0.0.1"):
    """Captured at the client, or with no `round_trip` at the server."""
    link = Tcp((client, 50000 + number), server, time=START + int(after * 1e6))
    link.emit(C2S, SYN)
    link.wait(round_trip).emit(S2C, SYN | ACK)
    link.emit(C2S, ACK)
    return link


class Game:
    """It has been greeted and pinged, has subscribed, and has had one call answered."""

    def __init__(self, number=0, after=0, proxy="", pinged=True, rows=None, who=None, **path):
        self.link, self._ids, self._sent = dial(number, after, **path), count(1), {}
        self.talk = Conversation(link=self.link, extra=f"Server: {proxy}\r\n" if proxy else "")
        self.talk.server(pets.greeting("", who or (bytes([number + 1]) * 32, bytes([number + 1]) * 16)))
        if pinged:
            self.ping().pong()
        self.talk.client(pets.subscribe(1, "SELECT * FROM pet")).server(pets.applied(1, **(rows or {"pet": [pet(0)]})))
        self.answer(self.call("name_pet"))

    @property
    def segments(self):
        return self.link.segments

    def wait(self, seconds):
        self.link.wait(seconds)
        return self

    def ack(self, side, window=65535):
        self.link.emit(side, ACK, window=window)
        return self

    def ping(self):
        self.link.send(S2C, frame(b"", 9))
        return self.ack(C2S)

    def pong(self):
        self.link.send(C2S, frame(b"", 10, masked=True))
        return self.ack(S2C)

    def call(self, name="name_pet", confirmed=True, args=None, procedure=False):
        number = next(self._ids)
        message = pets.call(number, pet(number) if args is None else args, name)
        self.talk.client(b"\x04" + message[1:] if procedure else message)
        self._sent[number] = self.link.time
        if confirmed:
            self.ack(S2C)
        return number

    def calls(self, how_many, every, name="name_pet"):
        return [(self.call(name), self.wait(every))[0] for _ in range(how_many)]

    def answer(self, *numbers, read_late=False):
        for number in numbers:
            read_at = (self.link.time if read_late else self._sent[number]) + CLOCK_OFFSET
            self.talk.server(b"\x00\x06" + struct.pack("<IQ", number, read_at) + b"\x01")
        return self.ack(C2S)

    def lag(self, seconds=3):
        """The database is busy, and recovers."""
        return self.answer(*self.calls(2, seconds / 2))

    def update(self, size=0):
        self.talk.server(pets.update(pets.change("pet", [pet(next(self._ids), "x" * size if size else None)])))
        return self

    def ticks(self, how_many=20, every=0.1):
        for _ in range(how_many):
            self.wait(every).update().ack(C2S)
        return self

    def lose(self):
        """Takes the last packet out of the capture, and returns it."""
        return self.segments.pop()

    def resend(self, segment, *delays):
        for delay in delays:
            self.segments.append(replace(segment, time=self.link.wait(delay).time))
        return self

    def trickle(self, side, payload, seconds_each, size=1400):
        data = frame(payload, masked=side == C2S)
        for start in range(0, len(data), size):
            self.link.wait(seconds_each).send(side, data[start : start + size])
            self.ack(1 - side)
        return self

    def close(self):
        self.talk.close()
        return self

    def hang_up(self, side):
        self.link.hang_up(side)
        return self

    def until(self, seconds):
        """The capture goes on for this long, with nothing on this connection."""
        return in_time_order(self, dial(999, (self.link.time - START) / 1e6 + seconds, server=("10.0.0.9", 22)))


def both_legs():
    """One session, outside a proxy and inside it."""
    outer, inner = Game(server=(SERVER[0], 80), who=pets.ME, round_trip=0), Game(1, 0.0001, who=pets.ME, round_trip=0)
    outer.segments[4:] = [replace(each, time=each.time + 200) for each in outer.segments[4:]]
    return outer.wait(0.001), inner


class Relayed(Game):
    """As `analyze record` writes it: made-up TCP, with the kernel's figures in comments."""

    def __init__(self, notes=True):
        self.notes, self._state, self._has_notes = (
            {},
            {"send_mss": 1448, "receive_mss": 1448, "peer_window": 60000},
            notes,
        )
        super().__init__(client="127.0.0.1", round_trip=0)
        self.note(connect_us=20_000)

    def note(self, held=0, missing=0, **changes):
        """The kernel has had all bytes so far acknowledged but `held`, and has received all but `missing`."""
        sent, received = self.link.next[C2S] - 1001, self.link.next[S2C] - 5001
        self._state |= {"sent": sent, "acked": sent - held, "received": received - missing, "unsent": 0, "resent": 0}
        self._state |= {"out_of_order": 0, "undelivered": 0, **changes}
        self.ack(C2S)
        if self._has_notes:
            self.notes[self.segments[-1]] = " ".join(f"{key}={value}" for key, value in self._state.items())
        return self

    def file(self):
        return relay_file(self.segments, self.notes)


def relay_file(segments, notes):
    blocks = [section(application=b"analyze (made-up TCP) record"), interface(101)]
    for each in segments:
        data, comment = each.ip(), f"socket to the server: {notes[each]}".encode() if each in notes else b""
        option = struct.pack("<HH", 1, len(comment)) + comment + bytes(-len(comment) % 4 + 4) if comment else b""
        head = struct.pack("<5I", 0, each.time >> 32, each.time % 2**32, len(data), len(data))
        blocks.append(block(6, head + data + bytes(-len(data) % 4) + option))
    return b"".join(blocks)
