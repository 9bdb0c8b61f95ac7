"""TCP reassembly: one connection's segments become two byte streams, in the order they were caused.

A segment waits while bytes before it are missing, and also while it acknowledges bytes of the other
direction that have not been seen; so no reply overtakes its request, however the capture is shuffled.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple, Protocol

from analyzer.sources.chain import GapCause
from analyzer.sources.tcp.evidence import Handshake, Sender
from analyzer.sources.tcp.notes import SocketNotes
from analyzer.sources.tcp.path import PathWatch, Way
from analyzer.sources.tcp.segments import ACK, FIN, REORDERING, RST, SYN, Segment
from dissectors.core.connection import How
from dissectors.core.holdups import PathFacts
from dissectors.core.tcp_facts import Delivery, SideFacts, TcpFacts
from dissectors.core.timing import NANOSECONDS, Stamp

# How long to wait for missing bytes. If the peer has acknowledged them, only the capture missed them, and
# nothing but reordering can still bring them. Otherwise the sender will retransmit.
_UNSEEN_PEER_PATIENCE = 10 * NANOSECONDS
_RETRANSMISSION_PATIENCE = 120 * NANOSECONDS
_REORDERED_SEGMENTS = 2048
_SEGMENT_OVERHEAD = 200  # bytes that holding one costs
_LARGEST_WINDOW = 1 << 30
_LONGEST_REPEAT = 1 << 24  # how far back a segment can lie and still belong to the same connection
_NOT_DATA = SYN | FIN | RST
_MASK, _HALF = 0xFFFFFFFF, 0x80000000


class Receiver(Protocol):
    """Side 0 is the presumed client."""

    def data(self, side: int, stamp: Stamp, data: bytes) -> None: ...

    def gap(self, side: int, stamp: Stamp, size: int, cause: GapCause) -> None: ...

    def suspect_gap(self, side: int) -> None:
        """The peer has acknowledged bytes that were not captured. The gap itself may follow later."""

    def first_packet(self, side: int) -> None: ...

    def arriving(self, side: int) -> Stamp | None:
        """Since when every packet has ended in the middle of a message."""

    def hang_up(self, side: int, stamp: Stamp, how: How) -> None: ...

    def close(self, stamp: Stamp) -> None: ...


class _HeldSegment(NamedTuple):
    start: int
    stamp: Stamp
    payload: bytes
    cut: int  # the snap length cut off this many bytes just before `start`
    fin: bool
    needs: int | None  # the peer's bytes up to here came first


class Flow:
    """One direction. Positions are sequence numbers that do not wrap."""

    __slots__ = (
        "acked",
        "anchor",
        "excused",
        "finished",
        "held",
        "initial",
        "next",
        "peer",
        "seen",
        "sender",
        "side",
        "stamp",
        "stream",
        "way",
    )

    def __init__(self, stream: "Stream", side: int, facts: SideFacts) -> None:
        self.sender = Sender(facts, stream.path, side)
        self.way = stream.path.ways[side] if stream.path else Way()
        facts.watch = self._watch
        self.stream = stream
        self.side = side
        self.peer = self
        self.seen = False
        self.initial: int | None = None  # the SYN's sequence number
        self.anchor: int | None = None  # some position, by which others are unwrapped
        self.next: int | None = None  # None until it is known where the stream starts
        self.acked = 0  # how far the peer has acknowledged
        self.excused = 0  # bytes before this are not waited for
        self.held: list[_HeldSegment] = []
        self.finished = False
        self.stamp: Stamp = (0, 0)  # of the last delivery

    @property
    def is_flowing(self) -> bool:
        return self.seen and self.next is not None and not self.finished and self.sender.is_calm

    def unwrap(self, sequence: int) -> int:
        if self.anchor is None:
            self.anchor = sequence + (1 << 40)  # leaves room below
        near = self.anchor if self.next is None else self.next
        return near + ((sequence - near + _HALF) & _MASK) - _HALF

    def add_expected(self, stamp: Stamp, segment: Segment) -> bool:
        """The quick way, for the next segment of a calm stream. Returns False for any other."""
        _, sequence, ack, flags, payload, missing, window = segment
        stream, position = self.stream, self.next
        if not stream.calm or flags & _NOT_DATA or missing or not window:
            return False
        peer = self.peer
        behind = (peer.next - ack) & _MASK  # type: ignore[operator]
        if position & _MASK != sequence or behind & _HALF:  # type: ignore[operator]
            return False
        if (path := stream.path) and stamp[1] >= path.due and not path.look(stamp[1]):
            return False
        stream.last = stamp
        acked, way = peer.next - behind, peer.way  # type: ignore[operator]
        if acked > way.delivered:
            way.delivered, way.since = acked, stamp
            if peer.sender.unacked:
                peer.sender.acknowledged(acked, stamp[1])
        if payload:
            way, size = self.way, len(payload)
            if way.sent <= way.delivered:
                way.since = stamp
            if size > way.largest:
                way.outgrow(size, position + size)  # type: ignore[operator]
            way.packets += 1
            way.sent = self.next = position + size  # type: ignore[operator]
            way.sent_at = self.stamp = stamp
            stream.receiver.data(self.side, stamp, payload)
        return True

    def catch_up(self) -> None:
        """Tell the sender what the quick way has passed."""
        if self.next is not None and self.next > self.sender.highest and self.seen:
            self.sender.highest, self.sender.sent = self.next, self.stamp

    def _watch(self, stamp: Stamp) -> Delivery | None:
        """None for bytes that a later stage held back, or whose acknowledgement has gone by."""
        if stamp is not self.stamp or self.next is None or self.acked >= self.next:
            return None
        return self.sender.watch(self.next)


class Stream:
    def __init__(
        self,
        receiver: Receiver,
        facts: TcpFacts,
        path: PathFacts | None,
        stamp: Stamp,
        buffer_limit: int,
        waiting: set["Stream"],
        on_close: Callable[["Stream"], None],
    ) -> None:
        """`waiting` is where a stream puts itself while it needs `expire` to be called.

        Made-up TCP has no `path`.
        """
        self.receiver = receiver
        self.path = PathWatch(path, receiver.arriving, [side.outages for side in facts.sides]) if path else None
        self.notes: SocketNotes | None = None
        self.flows = (Flow(self, 0, facts.sides[0]), Flow(self, 1, facts.sides[1]))
        self._facts = facts
        self._handshake = Handshake(facts)
        self.flows[0].peer, self.flows[1].peer = self.flows[1], self.flows[0]
        self.last = stamp
        self.calm = False  # both sides are under way and nothing is held
        self.closed = False
        self._buffer_limit = buffer_limit
        self._waiting = waiting
        self._on_close = on_close
        self._held_bytes = 0
        self._since: int | None = None  # when the present wait began
        self._reset: tuple[int, Stamp] | None = None
        self._reset_at = 0
        self._syn_again = False

    def is_another_connection(self, flow: Flow, sequence: int, flags: int, size: int) -> bool:
        """Whether a SYN, or any segment after the close, means that the ports are being used again."""
        if not flags & SYN:
            is_repeat = flow.next is not None and 0 <= flow.next - flow.unwrap(sequence + size) < _LONGEST_REPEAT
            return size > 1 and not is_repeat and not flags & RST
        if flow.initial == sequence:
            # A stray duplicate comes alone; a whole handshake is a replayed capture.
            replayed, self._syn_again = self._syn_again and bool(flags & ACK), self.closed and not flags & ACK
            return replayed
        if flow.initial is not None or self.closed:
            return True
        first = flow.held[0].start if flow.next is None and flow.held else flow.next or flow.anchor
        return first is not None and not -1 <= first - flow.unwrap(sequence + 1) < _LONGEST_REPEAT

    def add(self, flow: Flow, stamp: Stamp, segment: Segment) -> None:
        if self.closed:
            return
        _, sequence, ack, flags, payload, missing, window = segment
        self.last = stamp
        peer = flow.peer
        flow.catch_up()
        if self.path:
            self.path.look(stamp[1])
        if not flow.seen:
            flow.seen = True
            self.receiver.first_packet(flow.side)
        if flags & RST:
            if self._reset is None:
                self._reset, self._reset_at = (flow.side, stamp), flow.unwrap(sequence)
            self._settle(stamp, progressed=False)
            return
        start = flow.unwrap(sequence + 1 if flags & SYN else sequence)
        needs = peer.unwrap(ack) if flags & ACK and (ack or peer.anchor is not None) else None
        if flags & SYN:
            flow.initial = sequence
            flow.next = start if flow.next is None else flow.next
            if needs is not None and peer.next is None:
                peer.next, peer.initial = needs, (ack - 1) & _MASK
        if needs is not None and abs(needs - (peer.next or needs)) < _LARGEST_WINDOW:
            peer.acked = max(peer.acked, needs)
        else:
            needs = None
        end = start + len(payload) + missing
        self._observe(flow, stamp, flags, start, end, needs, window)
        is_news = flow.next is None or (end + bool(flags & FIN) > flow.next and start - flow.next < _LARGEST_WINDOW)
        if (end > start or flags & FIN) and is_news and not flow.finished:
            if self._reset and self._reset[0] == flow.side and payload and start >= self._reset_at:
                self._reset = None  # it goes on talking, so the reset was not its own
            self._hold(flow, _HeldSegment(start, stamp, payload, 0, bool(flags & FIN) and not missing, needs))
            if missing:  # it leaves a hole, which a whole copy may yet fill
                self._hold(flow, _HeldSegment(end, stamp, b"", missing, bool(flags & FIN), needs))
        self._settle(stamp, self._drain())
        self.expire(stamp[1])

    def _hold(self, flow: Flow, held: _HeldSegment) -> None:
        heapq.heappush(flow.held, held)
        self._held_bytes += len(held.payload) + _SEGMENT_OVERHEAD

    def _observe(
        self, flow: Flow, stamp: Stamp, flags: int, start: int, end: int, ack: int | None, window: int
    ) -> None:
        sender, peer = flow.sender, flow.peer.sender
        self._facts.established |= bool(flags & ACK)
        if ack is not None:
            peer.hears(ack, flags, stamp, is_bare=end == start)
        if flags & SYN:
            if sender.sends(start - 1, end, flags, stamp, peer):
                self._handshake.syn(sender, flags, stamp[1])
            return
        self._handshake.ack(sender, stamp[1])
        sender.announces(window, stamp)
        if abs(start - (flow.next or start)) < _LARGEST_WINDOW:
            sender.is_at(start, stamp)
            if end > start or flags & FIN:
                sender.sends(start, end + bool(flags & FIN), flags, stamp, peer)

    def expire(self, now: int) -> None:
        """Stop waiting for whatever has been missing too long."""
        while not self.closed and self._since is not None:
            overfull = self._held_bytes > self._buffer_limit
            if not overfull and now - self._since <= self._patience():
                return
            if not self._force(GapCause.BUFFER_FULL if overfull else GapCause.LOST):
                self.close()
                return
            self._drain()
            self._settle(self.last, progressed=True)

    def close(self, capture_end: Stamp | None = None) -> None:
        if self.closed:
            return
        while self._force(GapCause.LOST):
            self._drain()
        self.closed, self.calm = True, False
        self._waiting.discard(self)
        if path := self.path or (self.notes and self.notes.path):
            path.close(
                self.last if self._reset or any(flow.finished for flow in self.flows) else capture_end or self.last
            )
        for flow in self.flows:
            flow.sender.facts.watch = None
            flow.sender.facts.stalls.stop(self.last[1])
            # One more than was sent may be the acknowledgement of a FIN that was not captured.
            if flow.seen and flow.next is not None and not flow.finished and flow.acked > flow.next + 1:
                self.receiver.gap(flow.side, self.last, flow.acked - flow.next, GapCause.LOST)
        if self._reset:
            self.receiver.hang_up(*self._reset, How.RST)
        self.receiver.close(self.last)
        self._on_close(self)

    def _patience(self) -> int:
        holders = [flow for flow in self.flows if flow.held]
        holes = [flow for flow in holders if flow.next is not None and flow.held[0].start > max(flow.next, flow.acked)]
        if self._reset or not holders or len(holes) < len(holders) or any(flow.held[0].cut for flow in holes):
            return -1 if sum(len(flow.held) for flow in holders) > _REORDERED_SEGMENTS else REORDERING
        return _RETRANSMISSION_PATIENCE if holes[0].peer.seen else _UNSEEN_PEER_PATIENCE

    def _settle(self, stamp: Stamp, progressed: bool) -> None:
        first, second = self.flows
        holding = first.held or second.held
        is_stirred = holding or self._reset or self._handshake.is_under_way or (self.path and not self.path.is_calm)
        self.calm = not is_stirred and first.is_flowing and second.is_flowing
        if first.finished and second.finished:
            self.close()
        elif holding or self._reset:
            if progressed or self._since is None:
                heads = [flow.held[0].stamp[1] for flow in self.flows if flow.held]
                self._since = min(heads, default=stamp[1])
            self._waiting.add(self)
        else:
            self._since = None
            self._waiting.discard(self)

    def _lacks_cause(self, flow: Flow) -> bool:
        needs, peer = flow.held[0].needs, flow.peer
        if needs is None or not peer.seen or peer.finished or needs <= peer.excused:
            return False
        if peer.next is None:
            return bool(peer.held) and peer.held[0].start < needs
        return needs > peer.next

    def _drain(self) -> bool:
        """Deliver all that can be, oldest packet first."""
        progressed = False
        while ready := [
            flow
            for flow in self.flows
            if flow.held and flow.next is not None and flow.held[0].start <= flow.next and not self._lacks_cause(flow)
        ]:
            self._deliver(min(ready, key=lambda flow: flow.held[0].stamp))
            progressed = True
        return progressed

    def _deliver(self, flow: Flow) -> None:
        assert flow.next is not None
        start, stamp, payload, _, fin, _ = heapq.heappop(flow.held)
        self._held_bytes -= len(payload) + _SEGMENT_OVERHEAD
        end = start + len(payload)
        if flow.finished or end + fin <= flow.next:
            return
        stamp = flow.stamp = max(stamp, flow.stamp)  # a message is completed by its last packet to arrive
        reached, flow.next = flow.next, end + fin
        if fresh := payload[reached - start :]:
            self.receiver.data(flow.side, stamp, fresh)
        if fin:
            flow.finished = True
            if self._reset and self._reset[1] < stamp:
                self.receiver.hang_up(*self._reset, How.RST)
            self.receiver.hang_up(flow.side, stamp, How.FIN)

    def _force(self, cause: GapCause) -> bool:
        """Give up on what the oldest held segment is waiting for."""
        holders = sorted((flow for flow in self.flows if flow.held), key=lambda flow: flow.held[0].stamp)
        if not holders:
            return False
        if unstarted := [flow for flow in holders if flow.next is None]:
            for flow in unstarted:
                flow.next = flow.held[0].start
            return True
        flow = holders[0]
        if self._lacks_cause(flow) and flow.peer.held and flow.peer.held[0].start > (flow.peer.next or 0):
            flow = flow.peer
        assert flow.next is not None
        head = flow.held[0]
        if head.start > flow.next:
            if (
                cause is GapCause.LOST
                and flow.way.jam
                and flow.way.jam.is_confirmed
                and flow.acked <= flow.way.jam.position
            ):
                cause = GapCause.NEVER_ARRIVED
            self.receiver.gap(
                flow.side, head.stamp, head.start - flow.next, GapCause.SNAP_LENGTH if head.cut else cause
            )
            flow.next = head.start
        elif head.needs is not None:
            flow.peer.excused = head.needs
            if not flow.peer.held and head.needs > (flow.peer.next or 0) + 1:
                self.receiver.suspect_gap(flow.peer.side)
        return True
