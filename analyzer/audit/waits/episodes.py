"""Gathers all that overlaps on one connection into episodes. Each has at least one wait that a player would notice."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from analyzer.audit.waits.account import Account
from analyzer.audit.waits.requests import WaitRun
from analyzer.audit.waits.silences import Hush, Pause
from dissectors.base.codes import Evidence
from dissectors.core.connection import C2S, S2C, Connection, How, Ping
from dissectors.core.holdups import NOTICEABLE, Holdup, Stuck, Unread
from dissectors.core.timing import NANOSECONDS, Stamp
from dissectors.protocols.spacetimedb.versions import may_ping_rarely

_ADJOINING = NANOSECONDS // 2


@dataclass(frozen=True, slots=True)
class Unponged(Holdup):
    """A ping had reached the client's machine, and the client did not answer."""

    ping: Stamp


@dataclass(slots=True, eq=False)
class Episode:
    account: Account
    start: Stamp
    end: int
    runs: list[WaitRun] = field(default_factory=list)
    holdups: list[Holdup] = field(default_factory=list)
    hushes: list[Hush] = field(default_factory=list)
    pauses: list[Pause] = field(default_factory=list)

    @property
    def connection(self) -> Connection:
        return self.account.connection

    @property
    def length(self) -> int:
        return self.end - self.start[1]


def episodes_of(account: Account) -> list[Episode]:
    connection, end = account.connection, account.end[1]
    path = connection.link.path if Evidence.TCP in connection.evidence else None
    holdups = [*(path.noticeable if path else ()), *(path.minor if path else ()), *_unponged(account)]
    hushes = [each for each in account.hushes if _is_overdue(each, account)]
    stretches = [
        *((each.first.start, each.end) for each in account.runs),
        *((each.start, min(each.end, end)) for each in holdups if each.is_noticeable and _matters(each, account)),
        *((each.start, each.end) for each in hushes if _stands_alone(each, account)),
        *((each.start, each.end[1]) for each in account.pauses if _is_held_up(each, holdups)),
    ]
    episodes: list[Episode] = []
    for start, until in sorted(stretches, key=lambda each: each[0][1]):
        if episodes and start[1] <= episodes[-1].end + _ADJOINING:
            episodes[-1].end = max(episodes[-1].end, until)
        else:
            episodes.append(Episode(account, start, until))
    for episode in episodes:
        first, last = episode.start[1], episode.end
        episode.runs = [each for each in account.runs if first <= each.first.start[1] <= last]
        episode.holdups = [each for each in holdups if each.within(first - NOTICEABLE, last + NOTICEABLE)]
        episode.hushes = [each for each in hushes if each.start[1] < last and each.end > first]
        episode.pauses = [each for each in account.pauses if each.start[1] < last and each.end[1] > first]
        episode.runs = episode.runs or [each.waits for each in episode.pauses if each.waits]
    return episodes


def _is_held_up(pause: Pause, holdups: list[Holdup]) -> bool:
    """Whether something shows that the updates did not stop by the game's own choice."""
    jams = (each for each in holdups if isinstance(each, Stuck | Unread))
    is_jammed = any(each.within(pause.start[1], pause.end[1]) * 2 >= pause.length for each in jams)
    return bool(pause.caught_up or pause.waits or is_jammed)


def _matters(holdup: Holdup, account: Account) -> bool:
    """Not once the game has left, nor before another socket of the same HTTP/2 connection began."""
    return holdup.within(account.connection.opened[1], account.end[1]) >= NOTICEABLE


def _open_pings(connection: Connection) -> list[Ping]:
    """Those that were answered late, or never."""
    return list(filter(None, (*connection.frames.late_pongs, connection.frames.open_ping)))


def _unponged(account: Account) -> Iterator[Unponged]:
    connection = account.connection
    if Evidence.PINGS | Evidence.CLIENT_BYTES not in connection.evidence:
        return
    for ping in _open_pings(connection):
        if (arrived := _arrival(ping, connection)) is not None:
            until = min((ping.until or account.end)[1], account.end[1])
            yield Unponged(C2S, (ping.stamp[0], arrived), until, ping.stamp)


def _arrival(ping: Ping, connection: Connection) -> int | None:
    if ping.delivery:
        return ping.delivery.acked
    link = connection.link
    is_recorded_there = link.is_clients_log or (connection.client.is_loopback and link.path and not link.tcp)
    return ping.stamp[1] if is_recorded_there else None


def _is_overdue(hush: Hush, account: Account) -> bool:
    """The period may have shown itself only later. A ping also waits behind a large message, and for the last pong."""
    if any(ping.stamp == hush.last_ping for ping in _open_pings(account.connection)):
        return False
    due = max(hush.start[1], hush.last_ping[1] + account.ping_period)
    arriving = account.connection.frames.downloads.within(hush.start[1], hush.end)
    return hush.end - due >= NOTICEABLE and arriving < NOTICEABLE


def _stands_alone(hush: Hush, account: Account) -> bool:
    """Pings can be set to come rarely, so a missing one is lag only where more shows that something is amiss."""
    ending = account.connection.ending
    was_cut = hush.is_final and ending and ending.direction == S2C and ending.how is not How.CLOSE_FRAME
    if was_cut and (account.has_pinged_often or not may_ping_rarely(account.connection)):
        return True
    return any(each.start[1] <= hush.start[1] < each.start[1] + NOTICEABLE for each in account.pauses)
