"""Keeps one connection's waits as its messages go by."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from analyzer.audit.waits.requests import Awaited, Reading, Wait, WaitRun
from analyzer.audit.waits.silences import PING_EVERY, Hush, Pause, ends_a_schedule, steady_interval
from analyzer.audit.waits.witnesses import SIGN_EVERY, ServerLife, Sign
from dissectors.base.codes import Evidence
from dissectors.core.connection import S2C, Connection, OpenRequest, Purpose
from dissectors.core.events import Reply, Request, TableChange, WireMessage
from dissectors.core.holdups import NOTICEABLE
from dissectors.core.states import REDUCER, SUBSCRIBE
from dissectors.core.timing import NANOSECONDS, Stamp

_QUICK, _BRIEF = NANOSECONDS * 3 // 4, NANOSECONDS
_KEPT_UPDATES, _KEPT_PAUSES, _KEPT_PROCEDURES = 64, 100, 64
_RUSH = NANOSECONDS // 2
_AWAITED = {REDUCER: Awaited.CALL, SUBSCRIBE: Awaited.SUBSCRIPTION}  # a slow procedure or query delays nothing else


class Account:
    def __init__(self, connection: Connection, life: ServerLife, schedules: Callable[[], Iterable[int]]) -> None:
        self.connection = connection
        self.runs: list[WaitRun] = []
        self.hushes: list[Hush] = []
        self.pauses: list[Pause] = []
        self.quick: Reading | None = None
        self.ping_period = PING_EVERY
        self.last_ping: Stamp | None = None
        self.end: Stamp = connection.opened  # once it is closed
        self.life = life
        self._schedules = schedules
        self._procedures: deque[Request] = deque(maxlen=_KEPT_PROCEDURES)
        self._ping_gap = self._due = 0
        self._heard: Stamp | None = None
        self._updates: deque[Stamp] = deque(maxlen=_KEPT_UPDATES)
        self._changes: Sequence[TableChange] = ()
        self._resumed: Pause | None = None

    @property
    def is_blank(self) -> bool:
        return not (self.runs or self.hushes or self.pauses)

    def hear(self, message: WireMessage) -> None:
        """Anything from the server, a ping too."""
        stamp, request, changes = message.stamp, message.request, message.content.changes
        if stamp[1] >= self._due:
            self._take_stock(message)
        self._heard = stamp
        if request is not None and not request.observed:
            self._answered(request, message)
        elif changes:
            updates = self._updates
            if updates and stamp[1] - updates[-1][1] >= NOTICEABLE:
                self._pause(stamp, is_final=False)
            updates.append(stamp)
            if request is not None:
                self._overhear(message.content.reply, stamp)
        if changes:
            self._changes = changes

    def pinged(self, stamp: Stamp) -> None:
        gap = stamp[1] - self.last_ping[1] if self.last_ping else 0
        if gap > NANOSECONDS and abs(gap - self._ping_gap) < NANOSECONDS // 2:
            self.ping_period = gap
        self.last_ping, self._ping_gap = stamp, gap

    def calls_procedure(self, request: Request) -> None:
        self._procedures.append(request)

    def changes_subscriptions(self) -> None:
        self._updates.clear()

    def greeted(self, stamp: Stamp) -> None:
        if upgraded := self.connection.route.upgraded:
            self._add(Wait(Awaited.GREETING, "", upgraded, stamp, True))

    def asked(self, asked: OpenRequest, end: Stamp, is_answered: bool) -> None:
        awaited = Awaited.TOKEN if asked.purpose is Purpose.TOKEN else Awaited.UPGRADE
        self._add(Wait(awaited, "", asked.stamp, end, is_answered, asked.delivery))

    def close(self, end: Stamp, unanswered: Iterable[Request]) -> None:
        connection, self.end = self.connection, end
        self._judge_pause()
        if Evidence.SERVER_BYTES in connection.evidence or connection.frames.lacks_only_the_end:
            for request in unanswered:
                if request.expects_reply:
                    self._add_request(request, end, None)
            if connection.session.awaiting and not connection.route.upgraded:
                self.asked(connection.session.awaiting, end, False)
            elif connection.route.upgraded and connection.session.dialect and not connection.frames.server_spoke:
                self._add(Wait(Awaited.GREETING, "", connection.route.upgraded, end, False))
            self._hush(end[1], is_final=True)
            if self._updates and end[1] - self._updates[-1][1] >= NOTICEABLE:
                self._pause(end, is_final=True)
        self._updates.clear()
        self._procedures.clear()
        self._changes = ()

    def _take_stock(self, message: WireMessage) -> None:
        stamp, life = message.stamp, self.life
        self._due = stamp[1] + SIGN_EVERY
        self._hush(stamp[1], is_final=False)
        if self._resumed and stamp[1] - self._resumed.end[1] > _RUSH:
            self._judge_pause()
        sign = Sign(stamp, self.connection.session.database)
        life.note(life.spoke, sign)
        if message.content.changes:
            life.note(life.sent_rows, sign)

    def _answered(self, request: Request, message: WireMessage) -> None:
        sent, stamp, reply = request.stamp[1], message.stamp, message.content.reply
        if stamp[1] - sent >= _BRIEF:
            # After a loss, a reply that names no request may have been paired with an older one.
            if len(request.keys) < 2 or not self.connection.lossy(S2C):
                self._add_request(request, stamp, reply)
        elif (
            stamp[1] - sent < _QUICK
            and request.kind is REDUCER
            and (not self.quick or sent - self.quick.sent > SIGN_EVERY)
        ):
            self.quick = Reading(sent, reply.read_at) if reply and reply.read_at is not None else None
            self.life.note(self.life.answered, Sign(stamp, self.connection.session.database, sent))

    def _overhear(self, reply: Reply | None, stamp: Stamp) -> None:
        if reply and reply.ran and reply.ran * 1000 >= NANOSECONDS:
            self.life.slow_reducers.append((reply.name, stamp, reply.ran * 1000))

    def _add_request(self, request: Request, end: Stamp, reply: Reply | None) -> None:
        if (awaited := _AWAITED.get(request.kind)) is None:
            return
        name = request.name or "; ".join(request.queries)
        wait = Wait(awaited, name[:120], request.stamp, end, reply is not None, request.delivery, quick=self.quick)
        if reply and reply.read_at is not None:
            wait.reading, wait.ran = Reading(request.stamp[1], reply.read_at), reply.ran and reply.ran * 1000
        wait.inner_latency = request.inner_latency
        wait.procedures = tuple(each.name for each in self._procedures if _holds_up(each, wait))
        self._add(wait)

    def _add(self, wait: Wait) -> None:
        if wait.length < _BRIEF:
            return
        wait.witnesses = self.life.between(wait.start[1], wait.end[1], self.connection.session.database)
        if wait.length < NOTICEABLE:
            self.life.brief_waits.append(wait)
            return
        if not self.runs or wait.start[1] > self.runs[-1].end:
            self.runs.append(WaitRun(wait, wait, wait.end[1]))
        self.runs[-1].add(wait)

    def _hush(self, now: int, is_final: bool) -> None:
        heard, ping = self._heard, self.last_ping
        if heard and ping and now - max(heard[1], ping[1] + self.ping_period) >= NOTICEABLE:
            self.hushes.append(Hush(heard, now, ping, is_final))

    def _pause(self, end: Stamp, is_final: bool) -> None:
        updates = list(self._updates)
        start = updates[-1]
        if (interval := steady_interval(updates, end[1] - start[1])) is None:
            return
        self._updates.clear()
        if ends_a_schedule(self._changes) or self.connection.lossy(S2C):
            return
        spacing = (start[1] - updates[0][1]) // (len(updates) - 1)
        pause = self._resumed = Pause(start, end, interval, spacing, tuple(self._schedules()), is_final)
        pause.answered = self.life.between(start[1], end[1], self.connection.session.database).answered_later_call
        self.pauses.append(pause)
        if len(self.pauses) > _KEPT_PAUSES:
            self.pauses.remove(min(self.pauses, key=lambda each: each.length))

    def _judge_pause(self) -> None:
        """Updates that were made on time, and held up on the way, all arrive when the way is free."""
        pause, self._resumed = self._resumed, None
        if pause:
            count = sum(1 for _ in takewhile(lambda each: each[1] - pause.end[1] <= _RUSH, self._updates))
            usual, missed = _RUSH // pause.spacing + 1, pause.length // pause.spacing
            pause.caught_up = count if count - usual >= max(3, min(missed // 2, _KEPT_UPDATES // 2)) else 0
            for wait in self.life.brief_waits:
                if (min(wait.end[1], pause.end[1]) - max(wait.start[1], pause.start[1])) * 2 >= pause.length:
                    pause.waits = pause.waits or WaitRun(wait, wait, wait.end[1])
                    pause.waits.add(wait)


def _holds_up(procedure: Request, wait: Wait) -> bool:
    done = procedure.answered[1] if procedure.answered else wait.end[1]
    return procedure.stamp < wait.start and done >= wait.end[1] - NANOSECONDS
