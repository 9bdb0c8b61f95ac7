"""Tunnel headers, dissected by Scapy. It is imported only if a capture has one."""

import struct
from functools import lru_cache
from typing import Any

ETHERNET_FRAME = 0x6558  # GRE's and Geneve's type for a bridged frame
UDP_TUNNELS = {4789: "VXLAN", 4790: "VXLAN", 8472: "VXLAN", 6081: "Geneve"}

_VXLAN_NEXT = {1: 0x0800, 2: 0x86DD}
_VXLAN_HAS_ID, _VXLAN_HAS_NEXT = 0x08, 0x04
_ERSPAN_II, _ERSPAN_III = 0x88BE, 0x22EB


def open_tunnel(kind: str, data: bytes, start: int) -> tuple[int, int] | None:
    """The EtherType of what a tunnel carries, and where that starts."""
    if len(data) - start < 8:
        return None
    if kind == "GRE":  # its optional fields count packets; their presence is all that matters
        header = data[start : start + 4] + bytes(12)
    else:
        header = data[start : start + 8] + (bytes(4 * (data[start] & 0x3F)) if kind == "Geneve" else b"")
    inner = _dissect(kind, header)
    return inner and (inner[0], start + inner[1])


@lru_cache(maxsize=256)
def _dissect(kind: str, header: bytes) -> tuple[int, int] | None:
    layer: Any
    try:
        if kind == "VXLAN":
            from scapy.layers.vxlan import VXLAN

            layer = VXLAN(header)
            carried = _VXLAN_NEXT.get(layer.NextProtocol) if layer.flags & _VXLAN_HAS_NEXT else None
            return (carried or ETHERNET_FRAME, 8) if layer.flags & _VXLAN_HAS_ID else None
        if kind == "Geneve":
            from scapy.contrib.geneve import GENEVE

            layer = GENEVE(header)
            return (layer.proto, 8 + 4 * layer.optionlen) if layer.version == 0 else None
        from scapy.layers.l2 import GRE

        layer = GRE()
        size = len(header) - len(layer.do_dissect(header))
    except (struct.error, IndexError):
        return None
    if layer.proto == _ERSPAN_II:  # type I has no sequence number and no header of its own
        return ETHERNET_FRAME, size + (8 if layer.seqnum_present else 0)
    if layer.proto == _ERSPAN_III:
        return ETHERNET_FRAME, size + 12
    return (layer.proto, size) if layer.version == 0 else None
