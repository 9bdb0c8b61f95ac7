"""The causes of waits in which nothing was held up on the way. All of one server's connections are evidence."""

from collections.abc import Sequence

from analyzer.audit.calls import Calls
from analyzer.audit.waits.episodes import Episode
from analyzer.audit.waits.requests import Awaited, Reading, Wait
from analyzer.diagnosis.why import causes
from analyzer.diagnosis.why.causes import Explanation
from dissectors.base.codes import Evidence
from dissectors.base.words import Party, Saying, Words
from dissectors.core.connection import S2C, Connection
from dissectors.core.holdups import Lossy
from dissectors.core.states import REDUCER
from dissectors.core.timing import NANOSECONDS
from dissectors.formats.bsatn import timestamp_micros

_SAME_SITE = 2_000_000  # nanoseconds from the point of capture to the server and back
_QUICK_MICROS = 1_000_000
_LEAST_POOL = 2  # procedures

BUSY = Words("The database was busy for {lasted:seconds}", party=Party.SERVER)
READ_AT_ONCE = Words(seen="By the times in its replies, the server read the calls at once, and answered them late.")
ONLY_PINGS = Words(seen="The server was running, since it sent packet {packet} meanwhile, but it finished no call.")
ACCEPTED_AT_ONCE = Words(
    seen="The server sends that message only after the module's connect reducer has run.",
    advice="The connect reducer (client_connected) may be slow itself, or have waited behind another.",
)
RAN_LONG = Words(
    "The reducer {name} kept the database busy for {ran:seconds}",
    "The server says in packet {packet} that {name} ran for {ran:seconds}.",
    "Reducers run one at a time, so this delays every player. Give the lookups in {name} an index, or split its work "
    "over several calls.",
)
SUSPECT = Words(
    seen="The first call in line was {name} (packet {packet}), which was never quick in this recording.",
    advice="Reducers run one at a time. Look at {name} first, though it may have waited behind a reducer that this "
    "recording does not show.",
)
NO_SUSPECT = Words(
    seen="The first call in line was {name} (packet {packet}), but that is quick at other times.",
    advice="Reducers run one at a time. Look in `spacetime logs` for a slow one, which may be scheduled or another "
    "player's.",
)
SOME_REDUCER = Words(advice="Reducers run one at a time, so look for a slow one in `spacetime logs`.")

STALLED = Words(
    "{who} stopped responding for {lasted:seconds}", advice=causes.SERVER_STALLED.remedy, party=Party.SERVER
)
READ_LATE = Words(
    seen="The server's machine received the call in packet {packet} at once, but by the time in its reply, the server "
    "read it only {late:seconds} later."
)
NO_PING = Words(
    seen="After packet {packet} the server sent nothing for {silent:seconds}, not even the ping that is due every "
    "{period:seconds}. Nothing was held up on the way."
)
REQUEST_TAKEN = Words(seen="The server's machine received that request at once, and nothing was held up on the way.")
PROXY_HELD = Words(
    "A proxy held up the game's data for {held:seconds}",
    "Behind the proxy, the server answered the request in packet {packet} in {inner:seconds}.",
    "See the proxy's log, and check its machine for a lack of memory or CPU.",
    Party.PROXY,
)

SLOW_SERVER = Words(
    "The server kept the game waiting for {lasted:seconds}",
    "The server's machine received what the client sent, and nothing was held up on the way.",
    party=Party.SERVER,
)
NOT_STOPPED = Words(
    seen="The server had not stopped, since it sent packet {packet} meanwhile.",
    advice="See the logs of the server and of any proxy at that time.",
)
PROCEDURES_RUNNING = Words(
    seen="This client had {count:#procedure} running meanwhile ({names:listed}).",
    advice="The server runs only a few procedures at once, about one for each core, and reads nothing more from a "
    "client that asks for another. Start fewer slow procedures at a time.",
)
BUSY_OR_STALLED = Words(
    seen="The recording does not show whether the database was busy or the whole server had stopped.",
    advice="See `spacetime logs` at that time. A recording with several reducer calls during the wait, and their "
    "answers, tells the two apart.",
)
STARTING_OR_STALLED = Words(
    seen="The server may have been loading the module, as it does for the first client after it starts.",
    advice="If it happens again while the server keeps running, see the logs of the server and of any proxy.",
)
UNEXPLAINED = Words("The game waited for {lasted:seconds}, and this recording does not show why")
NO_PACKETS = Words(
    seen="This kind of recording cannot tell a slow network from a slow server.",
    advice="Record again with `analyze record` on Linux, or capture packets with tcpdump or Wireshark.",
)
UNCONFIRMED = Words(
    seen="The server's machine was not seen to confirm the request in time, but nothing was sent again either.",
    advice="Capture packets at the server too, which shows whether the request arrived.",
)
RELAY_CONNECTING = Words(
    seen="For most of that time, the relay was looking up the server's name, connecting, or setting up encryption.",
    advice="Capture packets with tcpdump or Wireshark, which shows each of those steps.",
)
MAYBE_LOST = Words(
    seen="The server read the calls at once, but the network was losing packets, and may have lost the replies.",
    advice="Capture packets at the server, which shows when it sent them.",
)
SILENCE = Words(
    seen="Nothing came from the server after packet {packet}. With nothing to send, the client's side cannot tell a "
    "broken network from a stopped server.",
    advice="Capture packets at the server, or have the client make a call every second while you record.",
)
CAME_IN_A_RUSH = Words(
    "Updates were held up on their way for {lasted:seconds}",
    "They had been coming every {interval:seconds}, stopped after packet {packet}, and then the missed ones came all "
    "at once. So they were made on time, and the network or a proxy held them.",
    "Capture packets at the server, or have the client make a call every second while you record.",
)


def explain_answers(episodes: Sequence[Episode], calls: Calls) -> Explanation:
    lasted = max(each.end for each in episodes) - min(each.start[1] for each in episodes)
    waits = [
        wait
        for each in episodes
        for run in each.runs
        for wait in {run.first: 0, run.longest: 0, **dict.fromkeys(run.sample)}
    ]
    waits.sort(key=lambda wait: wait.start)
    if ran := _long_run(episodes, waits, lasted):
        return Explanation(causes.DATABASE_BUSY, BUSY(lasted=lasted) + ran)
    if not all(Evidence.TCP in each.connection.evidence for each in episodes):
        return Explanation(None, UNEXPLAINED(lasted=lasted) + NO_PACKETS())
    if not waits:
        return _without_requests(episodes, lasted)
    longest = max(waits, key=lambda wait: wait.length)
    if any(
        each.connection.link.path and (each.connection.link.path.watched_from - each.start[1]) * 2 > each.length
        for each in episodes
    ):
        return Explanation(None, UNEXPLAINED(lasted=lasted) + RELAY_CONNECTING())
    if not _was_taken(longest):
        return Explanation(None, UNEXPLAINED(lasted=lasted) + UNCONFIRMED())
    if longest.inner_latency is not None and longest.inner_latency * 2 < longest.length:
        held = longest.length - longest.inner_latency
        saying = PROXY_HELD(held=held, packet=longest.start[0], inner=longest.inner_latency)
        return Explanation(causes.SERVER_STALLED, saying)
    return _by_the_server(episodes, waits, lasted, calls)


def _by_the_server(episodes: Sequence[Episode], waits: list[Wait], lasted: int, calls: Calls) -> Explanation:
    """A call that the server read just before it froze looks prompt, so all the calls are asked."""
    longest, clock = (
        max(waits, key=lambda wait: wait.length),
        next(filter(None, (e.account.quick for e in episodes)), None),
    )
    delays = [(delay, wait) for wait in waits if (delay := _reading_delay(wait, clock)) is not None]
    late = [(delay, wait) for delay, wait in delays if delay * 2 >= wait.length]
    prompt = [wait for delay, wait in delays if delay * 4 < wait.length]
    witnesses, busy, stalled = longest.witnesses, BUSY(lasted=lasted), _stalled(episodes, lasted)
    slow = SLOW_SERVER(lasted=lasted)
    if len(prompt) > len(late) and not witnesses.answered_later_call:
        if _may_have_lost_replies(episodes):
            return Explanation(None, UNEXPLAINED(lasted=lasted) + MAYBE_LOST())
        return Explanation(causes.DATABASE_BUSY, busy + READ_AT_ONCE() + _first_in_line(waits, calls))
    if len(names := longest.procedures) >= _LEAST_POOL:
        return Explanation(None, slow + PROCEDURES_RUNNING(count=len(names), names=sorted(set(names))))
    if not witnesses.spoke:
        if late:
            delay, wait = max(late, key=lambda each: each[0])
            return Explanation(causes.SERVER_STALLED, stalled + READ_LATE(packet=wait.start[0], late=delay))
        if hush := _missing_ping(episodes):
            return Explanation(causes.SERVER_STALLED, stalled + hush)
        if may_be_starting(longest):
            return Explanation(None, slow + STARTING_OR_STALLED())
        if waits[0].awaited in (Awaited.TOKEN, Awaited.UPGRADE):
            return Explanation(causes.SERVER_STALLED, stalled + REQUEST_TAKEN())
    is_idle = not (late or witnesses.sent_rows or witnesses.answered_later_call or _may_have_lost_replies(episodes))
    if is_idle and longest.awaited is Awaited.GREETING and longest.is_answered:
        return Explanation(causes.DATABASE_BUSY, busy + ACCEPTED_AT_ONCE())
    if is_idle and witnesses.spoke and longest.awaited in (Awaited.CALL, Awaited.SUBSCRIPTION):
        sign = ONLY_PINGS(packet=witnesses.spoke[0])
        return Explanation(causes.DATABASE_BUSY, busy + sign + _first_in_line(waits, calls))
    return Explanation(None, slow + (NOT_STOPPED(packet=witnesses.spoke[0]) if witnesses.spoke else BUSY_OR_STALLED()))


def _without_requests(episodes: Sequence[Episode], lasted: int) -> Explanation:
    if pause := next((pause for each in episodes for pause in each.pauses if pause.caught_up), None):
        return Explanation(None, CAME_IN_A_RUSH(lasted=pause.length, interval=pause.interval, packet=pause.start[0]))
    start = min(each.start for each in episodes)
    if hush := _missing_ping(episodes):
        return Explanation(causes.SERVER_STALLED, _stalled(episodes, lasted) + hush)
    return Explanation(None, UNEXPLAINED(lasted=lasted) + SILENCE(packet=start[0]))


def may_be_starting(wait: Wait) -> bool:
    """A server loads a module when its first client connects."""
    return wait.awaited is Awaited.UPGRADE and wait.is_answered and not wait.witnesses.had_run


def _stalled(episodes: Sequence[Episode], lasted: int) -> Saying:
    has_proxy = any(each.connection.route.front for each in episodes)
    return STALLED(who="The server, or its proxy," if has_proxy else "The server", lasted=lasted)


def _was_taken(wait: Wait) -> bool:
    """Without a delivery to follow, a request that was not confirmed would have shown as a hold-up."""
    if wait.delivery is None:
        return True
    return wait.delivery.acked is not None and (wait.delivery.acked - wait.start[1]) * 2 < wait.length


def _reading_delay(wait: Wait, clock: Reading | None) -> int | None:
    quick = wait.quick or clock
    if wait.reading is None or quick is None:
        return None
    by_server = (timestamp_micros(wait.reading.read_at) - timestamp_micros(quick.read_at)) * 1000
    delay = by_server - (wait.reading.sent - quick.sent)
    return delay if -NANOSECONDS <= delay <= wait.length + NANOSECONDS else None  # else its clock is no clock


def _is_near_server(connection: Connection) -> bool:
    tcp = connection.link.tcp
    return tcp is not None and tcp.to_server is not None and tcp.to_server < _SAME_SITE


def _may_have_lost_replies(episodes: Sequence[Episode]) -> bool:
    """A reply that is lost before it reaches the point of capture leaves no trace there."""
    return all(
        not _is_near_server(each.connection) and any(isinstance(holdup, Lossy) for holdup in each.holdups)
        for each in episodes
    )


def _missing_ping(episodes: Sequence[Episode]) -> Saying | None:
    """Only with proof that the server's packets would have been seen."""
    for episode in episodes:
        connection, ending = episode.connection, episode.connection.ending
        for hush in episode.hushes:
            hung_up = hush.is_final and ending is not None and ending.direction == S2C
            due = hush.last_ping[1] + episode.account.ping_period
            confirmed = any(wait.start[1] > due and _was_taken(wait) for run in episode.runs for wait in run.sample)
            went_on = not hush.is_final and any(not pause.caught_up for pause in episode.pauses)
            if episode.account.life.between(hush.start[1], hush.end, None).spoke:
                continue
            if _is_near_server(connection) or hung_up or confirmed or went_on:
                silent, period = hush.end - hush.start[1], episode.account.ping_period
                return NO_PING(packet=hush.start[0], silent=silent, period=period)
    return None


def _long_run(episodes: Sequence[Episode], waits: list[Wait], lasted: int) -> Saying | None:
    """Only v1 says how long a reducer ran. A server that is frozen in the middle of one says so too."""
    start, end = min(each.start[1] for each in episodes), max(each.end for each in episodes)
    runs = [(wait.name, wait.end, wait.ran or 0) for wait in waits]
    runs += [each for each in episodes[0].account.life.slow_reducers if start <= each[1][1] <= end + NANOSECONDS]
    name, stamp, ran = max(runs, key=lambda each: each[2], default=("", (0, 0), 0))
    is_read_late = any((_reading_delay(wait, None) or 0) * 2 >= wait.length for wait in waits)
    return RAN_LONG(name=name, packet=stamp[0], ran=ran) if waits and ran * 2 >= lasted and not is_read_late else None


def _first_in_line(waits: list[Wait], calls: Calls) -> Saying:
    first = waits[0]
    if first.awaited is not Awaited.CALL:
        return SOME_REDUCER()
    figures = calls.figures[REDUCER].get(first.name)
    is_quick = figures is not None and min(figures.latencies.counts, default=_QUICK_MICROS) < _QUICK_MICROS
    return (NO_SUSPECT if is_quick else SUSPECT)(name=first.name, packet=first.start[0])
