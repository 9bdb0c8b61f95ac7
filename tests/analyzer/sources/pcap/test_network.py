import struct

import pytest

from tests.support import pets
from tests.support.packets import Tcp, ether_type, ethernet, ip_packet, pcap, pcap_header, pcap_record
from tests.support.reading import codes, contents, report

V4, V6 = (("192.0.2.1", 50000), ("192.0.2.2", 3000)), (("2001:db8::1", 50000), ("2001:db8::2", 3000))


def outer(protocol, payload):
    return ethernet(ip_packet("198.51.100.1", "198.51.100.2", protocol, payload))


def udp(port, payload):
    return outer(17, struct.pack("!4H", 1, port, len(payload) + 8, 0) + payload)


def no_length(packet):
    at = 2 if packet[0] >> 4 == 4 else 4
    return packet[:at] + b"\0\0" + packet[at + 2 :]


WRAPPERS = {
    "padded": (1, lambda ip: ethernet(ip) + bytes(9)),
    "offload": (1, lambda ip: ethernet(no_length(ip))),
    "vlans": (1, lambda ip: bytes(12) + b"\x88\xa8\0\1\x81\0\0\2" + ether_type(ip) + ip),
    "macos": (0, lambda ip: struct.pack("<I", 2 if ip[0] >> 4 == 4 else 30) + ip),
    "windows": (0, lambda ip: struct.pack("<I", 2 if ip[0] >> 4 == 4 else 24) + ip),
    "openbsd": (108, lambda ip: struct.pack(">I", 2 if ip[0] >> 4 == 4 else 24) + ip),
    "raw": (101, lambda ip: ip),
    "sll": (113, lambda ip: bytes(14) + ether_type(ip) + ip),
    "sll2": (276, lambda ip: ether_type(ip) + bytes(18) + ip),
    "pktap": (258, lambda ip: struct.pack("<III", 108, 1, 1) + bytes(96) + ethernet(ip)),
    "vxlan": (1, lambda ip: udp(4789, b"\x08\0\0\0\0\0\x2a\0" + ethernet(ip))),
    "geneve": (1, lambda ip: udp(6081, b"\x02\0\x65\x58\0\0\x2a\0" + b"\1\2\3\1abcd" + ethernet(ip))),
    "gre": (1, lambda ip: outer(47, b"\x30\0" + ether_type(ip) + b"key!seq!" + ip)),
    "erspan": (1, lambda ip: outer(47, b"\x10\0\x88\xbeseq!" + bytes(8) + ethernet(ip))),
    "ip-in-ip": (1, lambda ip: outer(4 if ip[0] >> 4 == 4 else 41, ip)),
    "mpls": (1, lambda ip: bytes(12) + b"\x88\x47\0\1\0\0\0\1\1\0" + ip),
}


@pytest.mark.parametrize("ends", [V4, V6], ids=["v4", "v6"])
@pytest.mark.parametrize("name", WRAPPERS)
def test_links_and_tunnels(save, name, ends):
    (link_type, wrap), segments = WRAPPERS[name], pets.busy(Tcp(*ends).connect(), calls=2).segments
    path = save(pcap(segments, link_type, lambda each: wrap(each.ip())))
    assert (contents(path), codes(path)) == (contents(save(pets.busy(calls=2))), {})


def fragments(segment, number):
    data, ends = segment.tcp(), (segment.source[0], segment.destination[0])
    for start in reversed(range(0, len(data), 48)):
        piece, more = data[start : start + 48], start + 48 < len(data)
        if ":" in ends[0]:
            hop_by_hop = bytes([44, 0]) + bytes(6)
            yield ip_packet(*ends, 0, hop_by_hop + struct.pack("!BxHI", 6, start | more, number) + piece)
        else:
            yield ip_packet(*ends, 6, piece, start // 8 | more << 13, number)


@pytest.mark.parametrize("ends", [V4, V6], ids=["v4", "v6"])
def test_fragments_in_any_order(save, ends):
    segments = pets.busy(Tcp(*ends).connect()).segments
    records = [pcap_record(each.time, part) for number, each in enumerate(segments) for part in fragments(each, number)]
    assert contents(save(pcap_header(101) + b"".join(records))) == contents(save(segments))
    assert "unread-packets" in codes(save(pcap_header(101) + b"".join(records[:-1])))


def test_what_is_not_read_is_counted(save):
    frames = [udp(53, b"query"), bytes(12) + b"\x08\x06" + bytes(28), outer(6, b"short")]
    capture = report(save(pcap_header() + b"".join(pcap_record(0, each) for each in frames)))["capture"]
    assert (capture["not_tcp"], capture["unread"]) == ({"UDP": 1, "ARP": 1}, 1)
    assert codes(save(pcap_header(147) + pcap_record(0, b"x"))) == {"unread-packets": 1}
