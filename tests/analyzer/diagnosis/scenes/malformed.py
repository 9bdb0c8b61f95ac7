"""Each fault is a sound message with the least possible change, and that message is its twin."""

import gzip
import struct

from tests.analyzer.diagnosis.props import REX, SCHEMA_ROUTE, exchange, playing
from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows, twin
from tests.support import pets
from tests.support.conversation import Conversation, frame, http_request, http_response
from tests.support.packets import S2C
from tests.support.paths import SENSORS_LT
from tests.support.pets import change, pet, update

_CALL = pets.call(1, REX)
_UPDATE = update(change("pet", [pet(2)]))
_LUTRA = ("--schema", SENSORS_LT, "-d", "3000=lutra:Ask,Reading")
_BOOLS = (NO_SCHEMA, "-d", "3000=bsatn:bool")
_JSON_ROWS = ("-d", "3000=satn-json:pet,bowl")


def _of_values(payload):
    return Conversation("values", target="/").client(payload)


@shows("truncated")
def last_byte_missing():
    return playing().client(_CALL[:-1])


@shows("trailing-bytes")
def from_the_client():
    return playing().client(_CALL + b"!").server(pets.committed(1))


@shows("trailing-bytes")
def from_the_server():
    return playing().server(_UPDATE + b"!!")


@shows("unknown-tag")
def no_such_message():
    return playing().server(b"\0\x63")


@shows("invalid-utf8")
def name_in_latin_1():
    return playing().client(pets.call(1, REX, "café".encode("latin-1")))


@shows("bad-compression")
def no_such_compression():
    return playing().server(b"\7" + _UPDATE[1:])


@shows("bad-compression")
def gzipped_body_cut_short():
    body = gzip.compress(b"{}", 0)[:-9]
    answer = http_response(200, b"\x1f\x8b\x08" + bytes(7) + body[10:], "Content-Encoding: gzip\r\n")
    return exchange(http_request("GET", SCHEMA_ROUTE), answer), NO_SCHEMA


@shows("bad-row-list")
def row_starts_past_the_end():
    rows = pets.rows([pet(2)])
    return playing().server(_UPDATE.replace(rows, rows[:5] + b"\x09" + rows[6:]))


@shows("bad-frame")
def reserved_opcode():
    return playing().link.send(S2C, frame(b"x", opcode=3) + frame(_UPDATE))


@shows("bad-frame")
def continuation_of_nothing():
    return playing().link.send(S2C, frame(b"x", opcode=0) + frame(_UPDATE))


@twin("truncated")
@twin("trailing-bytes")
@twin("unknown-tag")
@twin("bad-compression")
@twin("bad-row-list")
@twin("bad-frame")
def sound_call_and_update():
    return playing().client(_CALL).server(pets.committed(1), _UPDATE)


@twin("invalid-utf8")
def name_in_utf_8():
    return playing().client(pets.call(1, REX, "café"))


@shows("invalid-bool", 2)
@twin("invalid-bool", 1)
def bool_of(value):
    return _of_values(bytes([value])), *_BOOLS


@shows("invalid-json", "NaN")
@twin("invalid-json", "7")
def json_with(number):
    return _of_values(f'[{number},[0,"Rex"]]'), *_JSON_ROWS


@shows("bad-offset", 12)
@twin("bad-offset", 8)
def lutra_text_at(offset):
    return _of_values(struct.pack("<II", offset, 3) + b"air"), *_LUTRA


@shows("bad-length", -3)
@twin("bad-length", 3)
def sbs_text_of_length(length):
    return _of_values(bytes([0x80 | length & 0x7F]) + b"air"), NO_SCHEMA, "-d", "3000=sbs:String"
