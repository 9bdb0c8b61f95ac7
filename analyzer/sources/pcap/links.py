"""Link layers whose headers vary in length: Wi-Fi, and Linux's netfilter log."""

import struct

NFLOG = 239
_BARE, _PRISM, _RADIOTAP, _AVS, _PPI = WIFI = (105, 119, 127, 163, 192)

_DATA_FRAME, _NO_BODY, _QOS = 0x08, 0x40, 0x80  # in the first byte of the frame control
_FOUR_ADDRESSES, _MORE_FRAGMENTS, _PROTECTED, _ORDERED = 0x03, 0x04, 0x40, 0x80  # in the second
_AGGREGATED = 0x80  # in the QoS control
_SNAP = (b"\xaa\xaa\x03\0\0\0", b"\xaa\xaa\x03\0\0\xf8")
_BAD_CHECKSUM = 0x40  # in radiotap's flags
_NFLOG_PAYLOAD = 9


class NotTcpError(Exception):
    """The text names what the packet is."""


class UnreadableError(Exception):
    """The packet may be TCP. The text says why we cannot tell."""


def open_wifi(link_type: int, data: bytes, start: int) -> tuple[int, int]:
    """The EtherType of what an 802.11 frame carries, and where that starts."""
    start += _radio_header_size(link_type, data, start)
    kind, flags = data[start], data[start + 1]
    if kind & 0x0F != _DATA_FRAME or kind & _NO_BODY:
        raise NotTcpError("Wi-Fi management")
    if flags & _MORE_FRAGMENTS or data[start + 22] & 0x0F:
        raise UnreadableError("Wi-Fi fragments, which --engine tshark may read")
    body = start + (30 if flags & _FOUR_ADDRESSES == _FOUR_ADDRESSES else 24)
    if kind & _QOS:
        aggregated, body = data[body] & _AGGREGATED, body + (6 if flags & _ORDERED else 2)
        if aggregated and not flags & _PROTECTED:
            body += 14
            if len(data) - body - int.from_bytes(data[body - 2 : body]) > 14:
                raise UnreadableError("Wi-Fi frames that hold several packets; capture on the client's own interface")
    # Some drivers pad the header, and some decrypt a frame but leave its cipher's header in.
    for skipped in (0, 2, 8, 10) if flags & _PROTECTED else (0, 2):
        if data.startswith(_SNAP, body + skipped):
            return struct.unpack_from("!H", data, body + skipped + 6)[0], body + skipped + 8
    if flags & _PROTECTED:
        raise UnreadableError("encrypted Wi-Fi frames; capture on the client's own interface, not in monitor mode")
    raise NotTcpError("other")


def _radio_header_size(link_type: int, data: bytes, start: int) -> int:
    if link_type == _BARE:
        return 0
    if link_type in (_PRISM, _AVS):  # Prism's is in the byte order of the machine that captured
        return min(int.from_bytes(data[start + 4 : start + 8], order) for order in ("big", "little"))
    size, word = struct.unpack_from("<2xHI", data, start)
    if link_type == _PPI and word != _BARE:
        raise UnreadableError(f"link type {word} inside PPI, which --engine tshark may read")
    if link_type == _RADIOTAP and _radiotap_flags(data, start, word) & _BAD_CHECKSUM:
        raise NotTcpError("garbled Wi-Fi")  # no receiver took it, so it is sent again
    return int(size)


def _radiotap_flags(data: bytes, start: int, present: int) -> int:
    offset = 8
    while data[start + offset - 1] & 0x80:  # another word of presence bits follows
        offset += 4
    if present & 1:  # an aligned 64-bit timer comes first
        offset += -offset % 8 + 8
    return data[start + offset] if present & 2 else 0


def open_nflog(data: bytes, start: int) -> tuple[int, int]:
    """Where the IP packet starts and ends."""
    position = start + 4
    order = "<" if data[position + 2] else ">"  # the capturing machine's; no type is over 255
    while position < len(data):
        size, kind = struct.unpack_from(order + "HH", data, position)
        if kind == _NFLOG_PAYLOAD:
            return position + 4, position + size
        if size < 4:
            raise UnreadableError("damaged headers")
        position += size + -size % 4
    raise UnreadableError("NFLOG records with no packet in them")
