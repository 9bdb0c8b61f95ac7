"""Reads how bytes moved from what the relay's kernel knew of its socket, since the relay sees no packets."""

from collections.abc import Callable

from analyzer.sources.tcp.path import PathWatch
from dissectors.core.connection import C2S, S2C
from dissectors.core.holdups import PathFacts
from dissectors.core.socket_state import SocketState
from dissectors.core.timing import Stamp

_START = 2  # a position of 0 is an unknown one, and the request to connect counts as a byte
_MOST_AT_ONCE = 64


class SocketNotes:
    def __init__(
        self, facts: PathFacts, arriving: Callable[[int], Stamp | None], stamp: Stamp, first: SocketState
    ) -> None:
        self._arriving = arriving
        self._dammed: Stamp | None = None  # since when bytes have waited to be sent
        self._before = SocketState(*[0] * len(SocketState._fields))._replace(resent=first.resent)
        self.retransmissions = 0  # by the relay; the kernel does not count the server's
        self.path = PathWatch(facts, self._waiting_since)
        facts.watched_from = stamp[1]
        began = stamp[0], stamp[1] - max(0, first.connect_us) * 1000
        self.path.send(C2S, began, _START, 1)
        for _ in range(min(first.resent, _MOST_AT_ONCE)):  # the request to connect, since nothing else has been sent
            self.path.repeat(C2S, stamp, _START - 1, 1)
        self.path.deliver(C2S, stamp, _START)
        self.path.send(S2C, stamp, _START, 0)

    def _waiting_since(self, side: int) -> Stamp | None:
        return self._dammed if side == C2S else self._arriving(side)

    def add(self, stamp: Stamp, state: SocketState) -> None:
        growth = SocketState(*(max(0, now - before) for now, before in zip(state, self._before, strict=True)))
        self._before = state
        self.retransmissions += growth.resent
        self.path.look(stamp[1])
        self._upwards(stamp, state, growth)
        self._downwards(stamp, state, growth)

    def _upwards(self, stamp: Stamp, state: SocketState, growth: SocketState) -> None:
        path, way = self.path, self.path.ways[C2S]
        if growth.sent:
            path.send(C2S, stamp, _START + state.sent, min(growth.sent, state.send_mss))
            way.packets += (growth.sent - 1) // max(1, state.send_mss)
        self._dammed = (self._dammed or stamp) if state.unsent > 0 else None
        path.has_room(C2S, stamp, state.peer_window != 0)
        for _ in range(min(growth.resent, _MOST_AT_ONCE) if state.peer_window else 0):
            path.repeat(C2S, stamp, way.delivered, max(1, min(way.sent - way.delivered, state.send_mss)))
        if growth.acked:
            path.deliver(C2S, stamp, _START + state.acked)
        elif state.unsent > 0 and state.sent == state.acked and state.peer_window > state.send_mss:
            path.cannot_send(C2S, stamp)
        elif growth.segments_in > growth.data_segments_in and way.sent > way.delivered:
            path.deliver_out_of_turn(C2S, stamp)

    def _downwards(self, stamp: Stamp, state: SocketState, growth: SocketState) -> None:
        """The kernel counts the packets that came after a hole, but does not say how large that is."""
        path, way = self.path, self.path.ways[S2C]
        path.has_room(S2C, stamp, state.undelivered <= 0)
        if growth.received:
            filled = way.jam
            if filled:
                path.repeat(S2C, stamp, way.delivered, 1)
            path.send(S2C, stamp, _START + state.received, growth.received // max(1, growth.data_segments_in))
            way.packets += max(0, growth.data_segments_in - 1)
            most = max(1, growth.data_segments_in) * state.receive_mss if filled else None
            path.deliver(S2C, stamp, way.sent, most)
        if growth.out_of_order:
            path.skip(S2C, stamp, None)
            for _ in range(min(growth.out_of_order, _MOST_AT_ONCE)):
                path.send(S2C, stamp, way.delivered + 1, way.last_size or 1)
                path.deliver_out_of_turn(S2C, stamp)
