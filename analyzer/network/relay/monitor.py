"""Polls the state of one socket to the server, and decides which states are worth a note."""

import asyncio
from collections.abc import Callable

from dissectors.core.socket_state import SocketState

_POLL_SECONDS = 0.1
_POLLS_BETWEEN_CALM_NOTES = 5


class NoteSchedule:
    """A change is noted at once while something is amiss and when that ends, and otherwise only now and then."""

    def __init__(self, noted: SocketState) -> None:
        self._noted = self._polled = noted
        self._polls = 0  # since the last note
        self._was_amiss = False

    def is_due(self, state: SocketState) -> bool:
        """To be asked at each poll."""
        is_amiss = _is_amiss(self._polled, state)
        self._polls += 1
        is_time = is_amiss or self._was_amiss or self._polls >= _POLLS_BETWEEN_CALM_NOTES
        self._polled, self._was_amiss = state, is_amiss
        if not is_time or state == self._noted:
            return False
        self._noted, self._polls = state, 0
        return True


def _is_amiss(before: SocketState, now: SocketState) -> bool:
    return (
        now.acked < before.sent + before.unsent
        or now.resent != before.resent
        or now.out_of_order != before.out_of_order
        or now.unread != before.unread
        or now.undelivered != before.undelivered
    )


class SocketMonitor:
    """Each has a timer of its own, so that many connections are not all polled in one pause of the relay."""

    def __init__(self, read: Callable[[], SocketState | None], write: Callable[[SocketState], None]) -> None:
        self._read = read
        self._write = write
        self._timer: asyncio.TimerHandle | None = None

    def note_now(self) -> None:
        """Polling starts afresh from this note."""
        self.stop()
        if state := self._read():
            self._write(state)
            self._poll_later(NoteSchedule(state))

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _poll_later(self, schedule: NoteSchedule) -> None:
        loop = asyncio.get_running_loop()
        when = round(loop.time() + _POLL_SECONDS, 2)  # timers then share wake-ups, which cost more than polls
        self._timer = loop.call_at(when, self._poll, schedule)

    def _poll(self, schedule: NoteSchedule) -> None:
        if state := self._read():
            if schedule.is_due(state):
                self._write(state)
            self._poll_later(schedule)
