import pytest

from tests.support import compose
from tests.support.packets import C2S, S2C, Tcp
from tests.support.paths import CAPTURES, PETS, SENSORS_LT, SENSORS_SBS
from tests.support.reading import codes, contents, finding

PING = {"id": 9, "first": 9, "owner": True, "token": True, "last": False, "value": []}
LUTRA = {"schema": SENSORS_LT, "decode_as": "7373=lutra:Ask,Reading"}
READING = ("Reading", {"sensor": "air", "value": 21.5, "state": {"fresh": []}})


@pytest.mark.parametrize("mss", [1, 1400])
@pytest.mark.parametrize(
    ("data", "name"),
    [
        (bytes.fromhex("0116 8989010100 8f") + b"HatChatter.Ping\x80", "HatChatter.Ping"),
        (bytes.fromhex("0117 8989010100 8187") + b"HatPing\x87MsgPing\x80", "HatPing.MsgPing"),
    ],
)
def test_both_generations_of_chatter_are_found_by_content(save, data, name, mss):
    assert contents(save(Tcp(mss=mss).connect().send(C2S, data)), schema=()) == [[(name, PING)], []]


def test_chatter_payloads_decode_by_their_type():
    _, replies = contents(CAPTURES / "formats/chatter.pcap", schema=SENSORS_SBS)
    assert replies[0][1]["value"] == {"sensor": "air", "value": 21.5, "age": {"value": 5}}
    assert contents(CAPTURES / "formats/chatter.pcap", schema=())[0][0][1]["value"] == {"$raw": "83616972"}


def test_a_chatter_payload_that_does_not_fit(save):
    path = save(Tcp().connect().send(C2S, compose.chatter_frame(1, "Sensors.Ask", b"\x85ab")))
    found = finding(path, "schema-mismatch", schema=SENSORS_SBS)
    assert (found["path"], found["offset"]) == ("Sensors.Ask.value.sensor", 19)


def test_a_websocket_message_is_one_value():
    expected = [[("pet", {"id": 7, "nick": "Rex"})], [("bowl", {"id": 1, "grams": 50})]]
    for name in ("bsatn", "satn-json"):
        assert contents(CAPTURES / f"formats/{name}.pcap", schema=PETS, decode_as=f"3000={name}:pet,bowl") == expected


def test_bare_tcp_takes_each_formats_prefix(save):
    assert contents(CAPTURES / "formats/lutra.pcap", **LUTRA) == [[("Ask", {"sensor": "air"})], [READING]]
    assert contents(save(Tcp().connect().send(S2C, b"\x02\x00\x02\x00\xc0")), decode_as="3000=sbs:Integer")[1] == [
        ("Integer", 64)
    ]
    assert contents(save(Tcp().connect().send(C2S, b"\x02\0\0\0\x07\0")), decode_as="3000=bsatn:u16")[0] == [("u16", 7)]


@pytest.mark.parametrize(("lost", "expected"), [(range(4, 5), {"capture-gap": 1}), (range(4), {"no-handshake": 1})])
def test_bare_tcp_recovers_from_damage(save, lost, expected):
    link = Tcp(server=("127.0.0.1", 7373)).connect()
    for _ in range(4):
        link.send(S2C, b"\x10\0\0\0" + compose.LUTRA_READING)
    path = save([segment for index, segment in enumerate(link.segments) if index not in lost])
    assert contents(path, **LUTRA)[1] == [READING] * 3
    assert codes(path, **LUTRA) == expected
