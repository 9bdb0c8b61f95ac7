"""Follows how bytes move over one connection, and keeps the stretches in which they did not.

Packets and the kernel's own figures for a socket both feed it. Positions count bytes, and do not wrap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from analyzer.sources.tcp.losses import Loss, Losses
from analyzer.sources.tcp.pacing import Pacing
from dissectors.core.holdups import NOTICEABLE, PathFacts, Stuck, Unread
from dissectors.core.timing import NANOSECONDS, Spans, Stamp

_LOOK_EVERY = NANOSECONDS // 4
_BRIEF = NANOSECONDS  # a shorter hold-up leaves no record, and a shorter break does not end one
_QUEUED = NANOSECONDS * 7 // 10  # past the round trip; more than any delayed acknowledgement
_DEAD = NANOSECONDS * 3 // 2
_HOPELESS = 3  # repeats of one packet, past which it is no chance loss
_NEVER = 1 << 62


@dataclass(slots=True)
class Jam:
    """A `Stuck` that has not ended yet."""

    position: int
    start: Stamp
    size: int | None
    is_hole: bool
    largest_passed: int
    last_sign: int
    repeats: int = 0
    last_repeat: int = 0
    is_confirmed: bool = False  # the receiver does lack the bytes, and not only the recording
    overtaken: int = 0
    signs: int = 0
    longest_silence: int = 0

    def sign_of_life(self, time: int) -> None:
        self.signs += 1
        self.longest_silence = max(self.longest_silence, time - self.last_sign)
        self.last_sign = time


class Way:
    """One direction. The quick way through reassembly writes the first six fields itself."""

    __slots__ = (
        *("sent", "sent_at", "delivered", "since", "packets", "largest"),
        *("delay", "jam", "last_size", "least_delay", "passed", "probe", "unread", "unread_since"),
    )

    def __init__(self) -> None:
        self.sent = self.delivered = self.packets = self.largest = 0
        self.sent_at: Stamp = (0, 0)
        self.since: Stamp = (0, 0)  # the last progress, or the first bytes after all had been delivered
        self.last_size = 0
        self.passed = 0  # the largest packet that is known to have been delivered
        self.probe: tuple[int, Stamp, int] | None = (
            None  # a position that is being timed, when it was sent, and `largest`
        )
        self.delay = 0  # of the last that was
        self.least_delay = _NEVER
        self.jam: Jam | None = None
        self.unread: Unread | None = None
        self.unread_since: Stamp | None = None

    def waited(self, now: int) -> int:
        """How long its oldest bytes are known to have been on their way."""
        if self.probe and self.delivered >= self.probe[0]:
            self.delay, self.passed, self.probe = max(0, self.since[1] - self.probe[1][1]), self.probe[2], None
            self.least_delay = min(self.least_delay, self.delay)
        if self.sent <= self.delivered:
            self.passed, self.delay = self.largest, 0
            return 0
        self.probe = self.probe or (self.sent, self.sent_at, self.largest)
        return max(self.delay, now - self.probe[1][1])


class PathWatch:
    __slots__ = (
        "_arriving",
        "_drained",
        "_facts",
        "_jammed",
        "_looked",
        "_losses",
        "_pacing",
        "_recovers_until",
        "due",
        "ways",
    )

    def __init__(self, facts: PathFacts, arriving: Callable[[int], Stamp | None], jammed: Sequence[Spans] = ()) -> None:
        """`arriving` says since when a side has always been in the middle of a message. `jammed` gets every jam."""
        self.ways = Way(), Way()
        self.due = 0  # when `look` is next wanted, on a calm connection
        self._facts = facts
        self._arriving = arriving
        self._jammed = jammed or (Spans(), Spans())
        self._looked = self._drained = self._recovers_until = 0
        self._pacing: Pacing | None = None
        self._losses: Losses | None = None

    @property
    def is_calm(self) -> bool:
        """Else it wants to be told of every packet."""
        return not (self._pacing or self.ways[0].jam or self.ways[1].jam)

    def look(self, now: int) -> bool:
        """Before a packet is applied: were bytes waiting since the one before? Returns `is_calm`."""
        self.due, pacing, waiting, longest = now + _LOOK_EVERY, self._pacing, None, 0
        for side, way in enumerate(self.ways):
            waited = way.waited(now)
            if way.probe and waited > _QUEUED + min(way.least_delay, _BRIEF):
                waiting, longest = way.probe[1], max(longest, waited)
            since = self._arriving(side) if now - way.since[1] < NOTICEABLE else None  # else its sender has stopped
            if since and (pacing or now - since[1] >= _LOOK_EVERY):
                waiting = waiting or (since if since[1] >= self._drained else way.since)
            if pacing and (since or way.jam):
                pacing.crowded[side] += max(0, now - self._looked)
        if pacing and (pacing.is_full or (self._looked if waiting else now) - pacing.end > _BRIEF):
            self._end_backlog()
            pacing = None
        if waiting:
            pacing = self._pacing = pacing or Pacing(waiting, now)
            pacing.idle += max(0, self._looked - pacing.end)
            pacing.end, pacing.delay = now, max(pacing.delay, longest)
        self._looked = now
        return self.is_calm

    def send(self, side: int, stamp: Stamp, end: int, size: int) -> None:
        """New bytes, up to `end`."""
        way = self.ways[side]
        if way.sent <= way.delivered:
            way.since, way.passed = stamp, way.largest
            way.delivered = way.delivered or end - size
        way.sent, way.sent_at = end, stamp
        if size:
            way.packets, way.last_size, way.largest = way.packets + 1, size, max(way.largest, size)
            if way.jam and way.jam.is_hole:
                way.jam.overtaken += 1

    def skip(self, side: int, stamp: Stamp, size: int | None) -> None:
        """Later bytes have come, or been spoken of, and these have not."""
        way = self.ways[side]
        way.jam = way.jam or Jam(way.sent, stamp, size, True, way.largest, stamp[1])
        self._jammed[side].since = way.jam.start

    def repeat(self, side: int, stamp: Stamp, start: int, size: int) -> None:
        """Bytes that were sent before: a retransmission, or the filling of a hole."""
        way = self.ways[side]
        way.packets, way.last_size = way.packets + 1, size
        is_dead = way.jam and (stamp[1] - way.jam.last_sign >= _DEAD or way.jam.repeats >= _HOPELESS)
        if stamp[1] > self._recovers_until and not is_dead:
            self._losses = self._losses or Losses()
            for lossy in self._losses.add(Loss(side, stamp, (self.ways[0].packets, self.ways[1].packets))):
                self._facts.add(lossy)
        if start + size <= way.delivered:
            return
        jam = way.jam = way.jam or Jam(max(start, way.delivered), way.since, size, False, way.passed, way.since[1])
        self._jammed[side].since = jam.start
        if start <= jam.position:
            jam.repeats, jam.last_repeat, jam.is_confirmed = jam.repeats + 1, stamp[1], True
            jam.size = jam.size if jam.is_hole else size

    def cannot_send(self, side: int, stamp: Stamp) -> None:
        """The receiver has room, and nothing is on its way, yet bytes do not leave."""
        way = self.ways[side]
        way.jam = way.jam or Jam(way.delivered, stamp, None, False, way.passed, stamp[1], is_confirmed=True)

    def repeated_needlessly(self, side: int) -> None:
        if self._losses:
            self._losses.take_back(side)
        if (jam := self.ways[side].jam) and jam.repeats == 1 and not jam.is_hole:  # a probe for a late acknowledgement
            jam.is_confirmed = False

    def deliver(self, side: int, stamp: Stamp, position: int, most: int | None = None) -> None:
        """The receiver has all up to `position`. At `most` so many bytes can have arrived just now."""
        way, back = self.ways[side], self.ways[1 - side]
        advance = position - way.delivered if way.delivered else 0
        way.delivered, way.since = position, stamp
        if self._pacing:
            self._pacing.arrive(side, stamp, advance if most is None else min(advance, most), advance)
        if back.jam:
            back.jam.sign_of_life(stamp[1])
        if way.jam and position > way.jam.position:
            self._end_jam(side, way.jam, stamp[1], got_through=True)
        else:
            self.still_lacks(side)

    def still_lacks(self, side: int) -> None:
        way = self.ways[side]
        if way.jam and way.delivered >= way.jam.position:
            way.jam.is_confirmed = True

    def deliver_out_of_turn(self, side: int, stamp: Stamp) -> None:
        """The receiver has got a packet, and still lacks what it lacked before."""
        way = self.ways[side]
        if self._pacing:
            self._pacing.arrive(side, stamp, way.last_size, 0)
        self.still_lacks(side)
        if jam := way.jam:
            jam.overtaken += not jam.is_hole
            jam.sign_of_life(stamp[1])

    def has_room(self, side: int, stamp: Stamp, room: bool) -> None:
        """Whether the receiver of this side's bytes has."""
        way = self.ways[side]
        if not room:
            way.unread_since = way.unread_since or stamp
        elif since := way.unread_since:
            if way.unread and since[1] - way.unread.end > _BRIEF:
                self._end_unread(way)
            start, before = (way.unread.start, way.unread.full_for) if way.unread else (since, 0)
            way.unread, way.unread_since = Unread(side, start, stamp[1], before + stamp[1] - since[1]), None

    def close(self, stamp: Stamp) -> None:
        self._end_backlog()
        for side, way in enumerate(self.ways):
            self.has_room(side, stamp, True)
            self._end_unread(way)
            if way.jam:
                self._end_jam(side, way.jam, stamp[1], got_through=False)
        for lossy in self._losses.finish() if self._losses else ():
            self._facts.add(lossy)

    def _end_unread(self, way: Way) -> None:
        unread, way.unread = way.unread, None
        if unread and unread.full_for >= max(_BRIEF, unread.length // 2):
            self._facts.add(unread)

    def _end_backlog(self) -> None:
        pacing, self._pacing = self._pacing, None
        if pacing and pacing.end - pacing.start[1] >= _BRIEF:
            self._drained = pacing.end
            self._facts.add(pacing.backlog())

    def _end_jam(self, side: int, jam: Jam, time: int, got_through: bool) -> None:
        self.ways[side].jam, silence = None, max(jam.longest_silence, time - jam.last_sign)
        self._jammed[side].since = jam.start if jam.is_confirmed else None
        self._jammed[side].stop(time)
        if not jam.is_confirmed or time - jam.start[1] < _BRIEF:
            return
        figures = jam.overtaken, jam.signs, silence, jam.largest_passed
        self._facts.add(
            Stuck(side, jam.start, time, jam.repeats, jam.last_repeat, jam.size, jam.is_hole, got_through, *figures)
        )
        if silence >= _DEAD and self._losses:  # what is sent again after an outage was all lost at once
            self._losses.forget_since(jam.start[1])
            self._recovers_until = time + _BRIEF
