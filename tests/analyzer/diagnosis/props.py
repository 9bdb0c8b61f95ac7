"""What many scenes are built from. Their greetings hold no token, so that no golden repeats the note about it."""

import json

from tests.analyzer.diagnosis.staging import File
from tests.support import logs, pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import ACK, C2S, RST, S2C, START, SYN, Tcp
from tests.support.paths import DATA, PETS

ALL_PETS = "SELECT * FROM pet"
REX = pets.pet(1, "Rex")
BINDINGS = ("--schema", DATA / "bindings" / "typescript")
TOKEN_ROUTE = "/v1/identity/websocket-token"
SCHEMA_ROUTE = "/v1/database/pets/schema?version=9"
DEFLATE = "Sec-WebSocket-Extensions: permessage-deflate\r\n"
LOCAL, ELSEWHERE = ("127.0.0.1", 3000), ("192.0.2.9", 443)

_BETWEEN_PACKETS = 200  # microseconds


def dial(number=0, after=None, server=LOCAL, client="127.0.0.1"):
    """A connection with no packet yet. Unless told, each starts a second after the one before."""
    return Tcp((client, 50000 + number), server, time=START + round((number if after is None else after) * 1e6))


def pause(link, seconds):
    """The next packet comes exactly this long after the last."""
    link.time += round(seconds * 1e6) - _BETWEEN_PACKETS
    return link


def left_for(link, seconds, reader=S2C):
    """The reader's machine confirms the last packet at once, and the recording ends this long after that packet."""
    link.emit(reader, ACK)
    pause(link, seconds - _BETWEEN_PACKETS / 1e6).emit(C2S, ACK)
    return link


def refused(link):
    link.emit(C2S, SYN)
    link.emit(S2C, RST | ACK)
    return link


def exchange(request, response, link=None):
    return (link or dial()).connect().send(C2S, request).send(S2C, response).hang_up()


def schema_fetch(text, number=0):
    return exchange(http_request("GET", SCHEMA_ROUTE), http_response(200, text.encode()), dial(number))


def player(number):
    return bytes([number + 1]) * 32, bytes([number + 1]) * 16


def greeted(link=None, who=pets.ME, **handshake):
    return Conversation(link=link, **handshake).server(pets.greeting("", who))


def v1_greeted():
    return Conversation(pets.V1).server(b"\x00\x03" + pets.IDENTITY + pets.sized("") + pets.ME[1])


def subscribe(talk, sql=ALL_PETS, **tables):
    return talk.client(pets.subscribe(1, sql)).server(pets.applied(1, **tables or {"pet": [REX]}))


def playing(link=None, **tables):
    """A client that holds these rows, or else Rex."""
    return subscribe(greeted(link), **tables)


def later_game(number=1, **where):
    return playing(dial(number, **where).connect())


def without(talk, *packets):
    """Packets count from 1, as in a report."""
    return [each for number, each in enumerate(talk.segments, 1) if number not in packets]


def logged_game(**more):
    """As `playing`, for a HAR or flows."""
    messages = [(S2C, pets.greeting("")), (C2S, pets.subscribe(1, ALL_PETS)), (S2C, pets.applied(1, pet=[REX]))]
    return logs.socket(messages, **more)


def netlog(events, **options):
    return "".join(logs.netlog_lines(events, **options))


def pets_schema():
    return json.loads(PETS.read_text("utf-8"))


def newer_schema():
    """`pet` has gained a u16 column."""
    schema, age = pets_schema(), {"name": {"some": "age"}, "algebraic_type": {"U16": []}}
    schema["typespace"]["types"][0]["Product"]["elements"].append(age)
    return json.dumps(schema)


NEWER_REX = REX + b"\3\0"
BOTH_EDITIONS = ("--schema", PETS, "--schema", File("newer.json", newer_schema()))
