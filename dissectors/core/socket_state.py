"""What the relay's kernel knew of its socket to the server, at one moment."""

from typing import NamedTuple

UNREPORTED = -1  # an older kernel lacks some fields


class SocketState(NamedTuple):
    """Counts run from the start of the connection. Bytes are those on the wire, so they include TLS."""

    rtt_us: int = UNREPORTED  # smoothed
    least_rtt_us: int = UNREPORTED
    sent: int = UNREPORTED  # bytes, without repeats
    acked: int = UNREPORTED  # of those
    unsent: int = UNREPORTED  # bytes that wait in the relay or its socket
    resent: int = UNREPORTED  # segments
    received: int = UNREPORTED  # bytes in order; the server's FIN counts as one
    out_of_order: int = UNREPORTED  # segments that came after a hole
    segments_in: int = UNREPORTED  # bare acknowledgements too
    data_segments_in: int = UNREPORTED
    send_mss: int = UNREPORTED
    receive_mss: int = UNREPORTED  # the kernel's guess, from the segments that came
    peer_window: int = UNREPORTED  # bytes that the server has room for
    unread: int = UNREPORTED  # bytes that wait in the socket for the relay
    undelivered: int = UNREPORTED  # bytes that wait for the client to make room
    connect_us: int = UNREPORTED  # without the name lookup and TLS
