"""Asks Linux about the two sockets of a link. That needs no root."""

import asyncio
import socket
import struct
import sys

from dissectors.core.socket_state import UNREPORTED, SocketState

REPORTS_ON_SOCKETS = sys.platform == "linux"

# The wanted members of `struct tcp_info`, from linux/tcp.h. They are read as signed, so that all ones is -1.
_TCP_INFO = struct.Struct("=16x ii 44x i 28x i 16x qq 4x iiii 44x qq 8x ii")
_SIOCOUTQNSD = 0x894B  # from linux/sockios.h

if sys.platform == "linux":
    import fcntl
    import termios

    def _queued(connection: socket.socket, queue: int) -> int:
        return int.from_bytes(fcntl.ioctl(connection.fileno(), queue, bytes(4)), sys.byteorder)

    def _ask(server: socket.socket, client: socket.socket) -> tuple[int, bytes, int, int]:
        unacknowledged = _queued(server, termios.TIOCOUTQ)  # asked first, since it can only fall meanwhile
        info = server.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        return unacknowledged, info, _queued(server, termios.FIONREAD), _queued(client, _SIOCOUTQNSD)

else:

    def _ask(server: socket.socket, client: socket.socket) -> tuple[int, bytes, int, int]:
        raise OSError("this system does not report on its sockets")


def socket_state(server: asyncio.WriteTransport, client: asyncio.WriteTransport, connect_us: int) -> SocketState | None:
    """None if a socket has been closed, or the system does not say."""
    try:
        unacknowledged, info, unread, undelivered = _ask(*(end.get_extra_info("socket") for end in (server, client)))
    except (OSError, ValueError):
        return None
    state = from_tcp_info(info, unacknowledged)
    return state._replace(
        unsent=UNREPORTED if state.unsent == UNREPORTED else state.unsent + server.get_write_buffer_size(),
        unread=unread,
        undelivered=undelivered + client.get_write_buffer_size(),
        connect_us=connect_us,
    )


def from_tcp_info(info: bytes, unacknowledged: int) -> SocketState:
    """`unacknowledged` is all that the socket still holds, sent or not. An older kernel's `info` is shorter."""
    (
        send_mss,
        receive_mss,
        rtt,
        resent,
        acked,
        received,
        segments_in,
        unsent,
        least_rtt,
        data_segments_in,
        transmitted,
        repeated,
        out_of_order,
        peer_window,
    ) = _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\xff"))
    acked -= acked > 0  # the SYN
    sent = UNREPORTED
    if repeated != UNREPORTED:
        # The kernel also counts each attempt that never left the machine, as while there is no route.
        sent = min(transmitted - repeated, acked + unacknowledged - unsent)
        acked = min(acked, sent)  # the FIN
    return SocketState(
        rtt_us=rtt,
        least_rtt_us=least_rtt,
        sent=sent,
        acked=acked,
        unsent=unsent,
        resent=resent,
        received=received,
        out_of_order=out_of_order,
        segments_in=segments_in,
        data_segments_in=data_segments_in,
        send_mss=send_mss,
        receive_mss=receive_mss,
        peer_window=peer_window,
    )
