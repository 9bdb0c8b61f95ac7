"""What a server did lately on all of its connections, which shows whether it had stopped."""

from collections import deque
from typing import NamedTuple

from analyzer.audit.waits.requests import Wait, Witnesses
from dissectors.core.timing import NANOSECONDS, Stamp

SIGN_EVERY = NANOSECONDS // 4

_KEPT, _KEPT_BRIEF = 512, 64
_MARGIN = NANOSECONDS * 3 // 4  # what was under way when a wait began, and the rush at its end, prove nothing


class Sign(NamedTuple):
    stamp: Stamp
    database: str | None
    asked: int = 0  # of a quick call


class ServerLife:
    def __init__(self) -> None:
        self.spoke, self.sent_rows, self.answered = (deque[Sign](maxlen=_KEPT) for _ in range(3))
        # Those that v1 broadcast: each name, when that came, and how long it ran.
        self.slow_reducers: deque[tuple[str, Stamp, int]] = deque(maxlen=_KEPT)
        self.brief_waits: deque[Wait] = deque(maxlen=_KEPT_BRIEF)  # no lag themselves, but they can explain a pause

    @staticmethod
    def note(signs: deque[Sign], sign: Sign) -> None:
        if not signs or sign.stamp[1] - signs[-1].stamp[1] >= SIGN_EVERY or sign.database != signs[-1].database:
            signs.append(sign)

    def between(self, start: int, end: int, database: str | None) -> Witnesses:
        def latest(signs: deque[Sign], is_any: bool, asked: int = 0) -> Stamp | None:
            for sign in reversed(signs):
                if sign.stamp[1] < start + _MARGIN:
                    break
                if sign.stamp[1] < end - _MARGIN and sign.asked >= asked and (is_any or sign.database == database):
                    return sign.stamp
            return None

        had_run = any(sign.database == database and sign.stamp[1] < start for sign in self.spoke)
        return Witnesses(
            latest(self.spoke, True), latest(self.sent_rows, False), latest(self.answered, False, start), had_run
        )
