"""Messages of the `pets` module, packed by hand from the protocol's description."""

import struct

from tests.support.conversation import Conversation

TOKEN = "eyJhbGciOiJub25lIn0.e30.ZXhhbXBsZQ"
IDENTITY = bytes(range(30)) + b"\x00\xc2"
ME, SOMEONE = (IDENTITY, b"\x01" * 16), (b"\x07" * 32, b"\x02" * 16)
V1 = "v1.bsatn.spacetimedb"


def u32(number):
    return struct.pack("<I", number)


def sized(data):
    data = data.encode() if isinstance(data, str) else data
    return u32(len(data)) + data


def listed(items):
    return u32(len(items)) + b"".join(items)


def pet(number, nick=None):
    return u32(number) + (b"\x01" if nick is None else b"\x00" + sized(nick))


def bowl(number, grams):
    return u32(number) + u32(grams)


def rows(items):
    if len(items) > 15 and len(set(map(len, items))) == 1:
        return b"\x00" + struct.pack("<H", len(items[0])) + sized(b"".join(items))
    offsets = [struct.pack("<Q", sum(map(len, items[:index]))) for index in range(len(items))]
    return b"\x01" + listed(offsets) + sized(b"".join(items))


def greeting(token=TOKEN, who=ME):
    return b"\x00\x00" + b"".join(who) + sized(token)


def subscribe(query_set, *queries):
    return b"\x00" + u32(query_set) + u32(query_set) + listed([sized(query) for query in queries])


def subscribe_batch(request_id, sets):
    """`sets` has each query set's one query."""
    return b"\x05" + u32(request_id) + listed([u32(number) + listed([sized(sql)]) for number, sql in sets.items()])


def batch_applied(request_id, results):
    """`results` has each query set's tables, or its error."""
    outcomes = {
        number: b"\x01" + sized(result) if isinstance(result, str) else b"\x00" + _query_rows(result)
        for number, result in results.items()
    }
    return b"\x00\x08" + u32(request_id) + listed([u32(number) + outcome for number, outcome in outcomes.items()])


def unsubscribe(query_set):
    return b"\x01" + u32(query_set) + u32(query_set) + b"\x00"


def call(request_id, args, reducer="name_pet"):
    return b"\x03" + u32(request_id) + b"\x00" + sized(reducer) + sized(args)


def _query_rows(tables):
    return listed([sized(name) + rows(items) for name, items in tables.items()])


def applied(query_set, **tables):
    return b"\x00\x01" + u32(query_set) + u32(query_set) + _query_rows(tables)


def unapplied(query_set, **dropped):
    return b"\x00\x02" + u32(query_set) * 2 + (b"\x00" + _query_rows(dropped) if dropped else b"\x01")


def ask(request_id, sql):
    return b"\x02" + u32(request_id) + sized(sql)


def answer(request_id, **tables):
    return b"\x00\x05" + u32(request_id) + b"\x00" + _query_rows(tables)


def change(table, inserts=(), deletes=(), query_set=1):
    return u32(query_set) + listed([sized(table) + listed([b"\x00" + rows(inserts) + rows(deletes)])])


def update(*changes):
    return b"\x00\x04" + listed(changes)


def committed(request_id, *changes):
    return b"\x00\x06" + u32(request_id) + bytes(8) + b"\x00" + sized(b"") + listed(changes)


def failed(request_id, error):
    return b"\x00\x06" + u32(request_id) + bytes(8) + b"\x02" + sized(sized(error))


def v1_greeting():
    return b"\x00\x03" + IDENTITY + sized(TOKEN) + ME[1]


def v1_call(args, request_id=0, reducer="name_pet", quiet=False):
    return b"\x00" + sized(reducer) + sized(args) + u32(request_id) + bytes([quiet])


def v1_table(name, inserts=(), deletes=(), entry=None):
    entry = entry or b"\x00" + rows(deletes) + rows(inserts)
    return u32(4096) + sized(name) + struct.pack("<Q", len(inserts) + len(deletes)) + listed([entry])


def v1_update(args, *tables, caller=ME, error=None, request_id=0, reducer="name_pet"):
    status = b"\x00" + listed(tables) if error is None else b"\x01" + sized(error)
    made = sized(reducer) + u32(0) + sized(args) + u32(request_id)
    return b"\x00\x01" + status + bytes(8) + b"".join(caller) + made + bytes(16 + 8)


def v1_legacy_subscribe(query):
    return b"\x01" + listed([sized(query)]) + u32(0)


def v1_initial(*tables):
    return b"\x00\x00" + listed(tables) + u32(0) + bytes(8)


def v1_subscribe(query_id, query):
    return b"\x04" + listed([sized(query)]) + u32(0) + u32(query_id)


def v1_applied(query_id, *tables):
    return b"\x00\x08" + u32(0) + bytes(8) + u32(query_id) + listed(tables)


def subscribed(link=None, **tables):
    """A v2 client that has been greeted and holds these rows."""
    talk = Conversation(link=link).server(greeting())
    return talk.client(subscribe(1, "SELECT * FROM pet")).server(applied(1, **tables))


def busy(link=None, calls=12):
    talk = subscribed(link, pet=[pet(0)])
    for number in range(1, calls + 1):
        row = pet(number, f"pet number {number} " * (number % 5 * 4 + 1))
        talk.client(call(number, row)).server(committed(number, change("pet", [row])))
    return talk
