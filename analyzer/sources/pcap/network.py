"""From a captured frame to its TCP segment: link layers, IPv4 and IPv6, fragments and tunnels.

Checksums are never checked: with offload, a sender's own capture has wrong ones.
"""

import struct

from analyzer.sources.pcap.fragments import Defragmenter
from analyzer.sources.pcap.links import NFLOG, WIFI, NotTcpError, UnreadableError, open_nflog, open_wifi
from analyzer.sources.pcap.tunnels import ETHERNET_FRAME, UDP_TUNNELS, open_tunnel
from analyzer.sources.source import CaptureFacts
from analyzer.sources.tcp.segments import HAD_ALREADY, Segment
from dissectors.base.limits import Limits

_IPV4, _IPV6, _ANY_IP = 0x0800, 0x86DD, -1
_VLANS = (0x8100, 0x88A8, 0x9100, 0x9200)
_MPLS, _PPPOE = (0x8847, 0x8848), 0x8864
_TCP, _UDP, _GRE, _IPV6_FRAGMENT, _AUTHENTICATION = 6, 17, 47, 44, 51
_IP_IN_IP = {4: _IPV4, 41: _IPV6}
_IPV6_OPTIONS = (0, 43, 60, 135)
_OTHER_PROTOCOLS = {1: "ICMP", 2: "IGMP", 17: "UDP", 50: "IPsec", 58: "ICMPv6", 132: "SCTP"}
_MOST_LAYERS = 32
_PADDING, _SACK, _TIMESTAMPS = 1, 5, 8  # kinds of TCP option

ETHERNET = 1
_PKTAP = (149, 258)
_LOOPBACK = (0, 108)
_COOKED = {113: (14, 16), 276: (0, 20)}  # Linux SLL and SLL2: where the EtherType is, and the header's size
_RAW_IP = (12, 14, 101, 228, 229)
_LOOPBACK_IP_FAMILIES = (2, 10, 23, 24, 28, 30)  # AF_INET, and AF_INET6 on each system

# Ethernet, IPv4 with no options, then TCP.
_COMMON = struct.Struct("!12x3sxH2xHxB2x12sIIBBH").unpack_from
_COMMON_START, _COMMON_SIZE = b"\x08\x00\x45", 54
_IPV4_HEADER = struct.Struct("!BxHHHxB2x8s").unpack_from
_IPV6_HEADER = struct.Struct("!4xHBx32s").unpack_from
_TCP_HEADER = struct.Struct("!4sIIBBH4x").unpack_from
_U16 = struct.Struct("!H").unpack_from


def _reported_duplicate(options: bytes, ack: int) -> int:
    """The flag for a first SACK block that lies before the acknowledgement."""
    at = 0
    while at + 10 <= len(options):
        if options[at] == _SACK:
            return HAD_ALREADY if (int.from_bytes(options[at + 2 : at + 6]) - ack) & 0x80000000 else 0
        at += 1 if options[at] <= _PADDING else max(2, options[at + 1])
    return 0


class Network:
    def __init__(self, facts: CaptureFacts, limits: Limits) -> None:
        self._facts = facts
        self._fragments = Defragmenter(limits.reassembly)
        self._time = 0
        self._cut = 0  # how much of the packet the snap length cut off
        self._layers = 0

    def segment(self, time: int, link_type: int, data: bytes, wire_length: int) -> tuple[int, Segment | None]:
        if link_type == ETHERNET and len(data) >= _COMMON_SIZE:
            start, length, fragment, protocol, key, sequence, ack, offset, flags, window = _COMMON(data)
            if start == _COMMON_START and protocol == _TCP and not fragment & 0x3FFF:
                payload_start, end = 34 + (offset >> 4) * 4, 14 + length
                if _COMMON_SIZE <= payload_start <= end <= len(data):
                    if offset >= 0x90 or (offset >= 0x80 and data[56] != _TIMESTAMPS):  # it has room for a SACK
                        flags |= _reported_duplicate(data[_COMMON_SIZE:payload_start], ack)
                    return time, (key, sequence, ack, flags, data[payload_start:end], 0, window)
        self._time, self._cut, self._layers = time, max(0, wire_length - len(data)), 0
        try:
            return time, self._link(link_type, data, 0)
        except NotTcpError as other:
            self._facts.other[str(other)] += 1
        except UnreadableError as cause:
            self._facts.unread[str(cause)] += 1
        except (struct.error, IndexError):
            self._facts.unread["headers cut by the snap length" if self._cut else "damaged headers"] += 1
        return time, None

    def close(self) -> None:
        if unused := self._fragments.unused_fragments:
            self._facts.unread["IP fragments whose other parts are missing"] += unused

    def _link(self, link_type: int, data: bytes, start: int) -> Segment | None:
        if link_type == ETHERNET:
            return self._carried(ETHERNET_FRAME, data, start)
        if link_type in _COOKED:
            type_at, size = _COOKED[link_type]
            return self._carried(_U16(data, start + type_at)[0], data, start + size)
        if link_type in _RAW_IP:
            return self._carried(_ANY_IP, data, start)
        if link_type in _LOOPBACK:  # the family is in the byte order of the machine that captured
            if (data[start] or data[start + 3]) not in _LOOPBACK_IP_FAMILIES:
                raise NotTcpError("other")
            return self._carried(_ANY_IP, data, start + 4)
        if link_type in WIFI:
            ether_type, start = open_wifi(link_type, data, start)
            return self._carried(ether_type, data, start)
        if link_type == NFLOG:
            start, end = open_nflog(data, start)
            return self._carried(_ANY_IP, data[:end], start)
        if link_type in _PKTAP:
            size, _, inner = struct.unpack_from("<III", data, start)
            if inner not in _PKTAP:
                return self._link(inner, data, start + size)
        raise UnreadableError(f"link type {link_type}, which --engine tshark may read")

    def _carried(self, ether_type: int, data: bytes, start: int) -> Segment | None:
        self._layers += 1
        if self._layers > _MOST_LAYERS:
            raise UnreadableError(f"more than {_MOST_LAYERS} layers of headers")
        if ether_type == _ANY_IP:
            ether_type = {4: _IPV4, 6: _IPV6}.get(data[start] >> 4, 0)
        if ether_type == _IPV4:
            return self._ipv4(data, start)
        if ether_type == _IPV6:
            return self._ipv6(data, start)
        if ether_type == ETHERNET_FRAME:
            return self._carried(_U16(data, start + 12)[0], data, start + 14)
        if ether_type in _VLANS:
            return self._carried(_U16(data, start + 2)[0], data, start + 4)
        if ether_type in _MPLS:
            return self._carried(_ANY_IP if data[start + 2] & 1 else ether_type, data, start + 4)
        if ether_type == _PPPOE and _U16(data, start + 6)[0] in (0x21, 0x57):
            return self._carried(_ANY_IP, data, start + 8)
        raise NotTcpError("ARP" if ether_type == 0x0806 else "other")

    def _ipv4(self, data: bytes, start: int) -> Segment | None:
        first, length, identification, fragment, protocol, addresses = _IPV4_HEADER(data, start)
        size = (first & 0x0F) * 4
        if first >> 4 != 4 or size < 20 or 0 < length < size:
            raise UnreadableError("damaged headers")
        end = start + length if length else len(data) + self._cut  # offload leaves the length 0
        if fragment & 0x3FFF:
            key = (addresses, protocol, identification)
            return self._fragment(
                key, protocol, (fragment & 0x1FFF) * 8, bool(fragment & 0x2000), data, start + size, end
            )
        return self._transport(protocol, addresses, data, start + size, end)

    def _ipv6(self, data: bytes, start: int) -> Segment | None:
        length, protocol, addresses = _IPV6_HEADER(data, start)
        end = start + 40 + length if length else len(data) + self._cut
        return self._transport(protocol, addresses, data, start + 40, end)

    def _fragment(
        self, key: tuple[bytes, int, int], protocol: int, offset: int, more: bool, data: bytes, start: int, end: int
    ) -> Segment | None:
        if protocol in _OTHER_PROTOCOLS and protocol != _UDP:
            raise NotTcpError(_OTHER_PROTOCOLS[protocol])
        if end > len(data):
            raise UnreadableError("IP fragments cut by the snap length")
        whole = self._fragments.add(key, self._time, offset, more, data[start:end])
        return None if whole is None else self._transport(protocol, key[0], whole, 0, len(whole))

    def _transport(self, protocol: int, addresses: bytes, data: bytes, start: int, end: int) -> Segment | None:
        while protocol in _IPV6_OPTIONS or protocol == _AUTHENTICATION:
            size = (data[start + 1] + 2) * 4 if protocol == _AUTHENTICATION else (data[start + 1] + 1) * 8
            protocol, start = data[start], start + size
        if protocol == _TCP:
            ports, sequence, ack, offset, flags, window = _TCP_HEADER(data, start)
            payload_start = start + (offset >> 4) * 4
            if not start + 20 <= payload_start <= end:
                raise UnreadableError("damaged headers")
            payload = data[payload_start:end]
            flags |= _reported_duplicate(data[start + 20 : payload_start], ack)
            return addresses + ports, sequence, ack, flags, payload, end - payload_start - len(payload), window
        if protocol == _IPV6_FRAGMENT and self._layers < _MOST_LAYERS:
            self._layers += 1
            protocol, place, identification = struct.unpack_from("!BxHI", data, start)
            return self._fragment(
                (addresses, protocol, identification), protocol, place & ~7, bool(place & 1), data, start + 8, end
            )
        inner: tuple[int, int] | None = None
        if protocol in _IP_IN_IP:
            inner = _IP_IN_IP[protocol], start
        elif protocol == _GRE:
            inner = open_tunnel("GRE", data, start)
        elif protocol == _UDP and (kind := UDP_TUNNELS.get(_U16(data, start + 2)[0])):
            inner = open_tunnel(kind, data, start + 8)
        if inner is None:
            raise NotTcpError(_OTHER_PROTOCOLS.get(protocol, "other"))
        return self._carried(inner[0], data[:end], inner[1])
