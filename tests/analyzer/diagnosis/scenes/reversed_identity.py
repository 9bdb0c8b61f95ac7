import json

from tests.analyzer.diagnosis.props import dial, greeted, pets_schema, playing
from tests.analyzer.diagnosis.staging import NO_SCHEMA, File, shows, twin
from tests.support import pets
from tests.support.packets import in_time_order

_FRIEND = b"friendly" * 3 + b"friend\x00\xc2"
_TYPES = {
    "identity": {"Product": {"elements": [{"name": {"some": "__identity__"}, "algebraic_type": {"U256": []}}]}},
    "number": {"U256": []},
    "text": {"String": []},
}


def _schema(kind="identity"):
    schema = pets_schema()
    params = {"elements": [{"name": {"some": "to"}, "algebraic_type": _TYPES[kind]}]}
    schema["reducers"].append({"name": "gift", "params": params, "lifecycle": {"none": []}})
    return "--schema", File("gifts.json", json.dumps(schema))


def _gift(args, talk=None):
    return (talk or greeted()).client(pets.call(5, args, "gift"))


@shows("reversed-identity", "identity")
@twin("reversed-identity", "number")
def its_own_reversed_as(kind):
    return _gift(pets.IDENTITY[::-1]), *_schema(kind)


@twin("reversed-identity")
def the_right_way_round():
    return _gift(pets.IDENTITY), *_schema()


@shows("reversed-identity")
def as_hex_text():
    return _gift(pets.sized(pets.IDENTITY.hex())), *_schema("text")


@shows("reversed-identity")
def another_clients():
    friend = greeted(dial().connect(), (_FRIEND, b"\2" * 16))
    return in_time_order(friend, _gift(_FRIEND[::-1], greeted(dial(1).connect()))), *_schema()


@shows("reversed-identity")
def one_from_a_row():
    return _gift(_FRIEND[::-1], playing(pet=[_FRIEND])), NO_SCHEMA


@twin("reversed-identity")
def nobodys():
    return _gift(_FRIEND[::-1], playing()), *_schema()


@twin("reversed-identity")
def more_of_nobodys_than_are_searched_for():
    calls = (pets.call(number, (bytes([number]) + _FRIEND[1:])[::-1], "gift") for number in range(60))
    return playing().client(*calls), *_schema()


@twin("reversed-identity")
def in_an_array_of_bytes():
    return _gift(pets.sized(pets.IDENTITY[::-1])), NO_SCHEMA


@shows("reversed-identity")
def one_whose_row_comes_after_the_first_try():
    talk = _gift(_FRIEND[::-1], playing()).server(pets.committed(5, pets.change("pet", [_FRIEND])))
    return _gift(_FRIEND[::-1], talk), NO_SCHEMA
