"""The causes that keep bytes from arriving: a side that does not read, and the network."""

from collections.abc import Iterable, Sequence

from analyzer.audit.waits.episodes import Episode, Unponged
from analyzer.diagnosis.why import causes
from analyzer.diagnosis.why.causes import Explanation
from dissectors.base.words import Party, Words
from dissectors.core.connection import S2C, SENDERS
from dissectors.core.holdups import NOTICEABLE, Backlog, Holdup, Lossy, Stuck, Unread
from dissectors.core.timing import NANOSECONDS

_FULL_SIZED = 1200  # bytes; every path carries a little more than this
_LARGEST_ON_A_WIRE = 1460  # larger ones in a capture were merged or yet to be split by the network card
_STEADY_SIGNS = 3
_DEAD = NANOSECONDS * 3 // 2

FROZE = Words(
    "The client froze for at least {lasted:seconds}",
    "The client's machine received the server's ping (packet {ping}), but the program left it unanswered for "
    "{lasted:seconds}.",
    "A breakpoint, a long job on the main thread or an app in the background does this.",
    Party.CLIENT,
)
STOPPED_READING = Words(
    "The client stopped reading for at least {lasted:seconds}",
    "From packet {start} on, the client's machine had no room for more data, because the program was not reading it.",
    "A breakpoint or a long job on the main thread does this. If the game cannot keep up, do less in its callbacks or "
    "subscribe to fewer rows.",
    Party.CLIENT,
)
SERVER_STOPPED_READING = Words(
    "The server stopped reading for {lasted:seconds}",
    "From packet {start} on, the server's machine had no room for more data, because the server or its proxy was not "
    "reading it.",
    causes.SERVER_STALLED.remedy,
    Party.SERVER,
)
REPEATEDLY = Words(seen="That happened {times:,} times.")
FULL_LINK = Words(
    "The network carried only {rate:size} a second to the {to}",
    "For {flat:seconds}, data reached the {to} at a flat {rate:size} a second, while more was always waiting.",
    party=Party.NETWORK,
)
OFFERED = Words(seen="The {origin} had about {offered:size} a second to send, and caught up only afterwards.")
ONE_LARGE_MESSAGE = Words(seen="A single message of {size:size} had to cross it.")
CARRIED = Words(seen="From packet {start} on, {carried:size} had to cross it.")
SEND_LESS_DOWN = Words(advice=causes.LINK_TOO_SLOW.remedy)
SEND_LESS_UP = Words(advice="Send less: call reducers less often, or with smaller arguments.")
LOSING = Words(
    "The network lost about {share:.0%} of the packets",
    "In the {lasted:seconds} from packet {start} on, {lost:,} of {sent:#packet} {way} had to be sent again, and all "
    "that followed each had to wait for it.",
    causes.PACKET_LOSS.remedy,
    Party.NETWORK,
)
CUT_OFF = Words(
    "A network outage cut the game off for {lasted:seconds}",
    advice=causes.OUTAGE.remedy,
    party=Party.NETWORK,
)
UNCONFIRMED = Words(
    seen="From packet {start} on, the {origin} sent the same data {times:,} times, and no confirmation came back from "
    "the {to}'s machine."
)
HOLE = Words(seen="Packet {start} shows that earlier data from the {origin} was missing, and nothing more of it came.")
NO_ROUTE = Words(
    seen="From packet {start} on, the {origin}'s machine could send nothing at all, as when it is offline."
)
CAME_BACK = Words(
    seen="In the end it got through. Each new try comes later than the last, so the network may have been back sooner."
)
NEVER_CAME_BACK = Words(seen="That was still so at the end.")
TOO_LARGE = Words(
    "The network drops large packets on their way to the {to}",
    advice=causes.PACKET_SIZE.remedy,
    party=Party.NETWORK,
)
LARGE_ONE_REPEATED = Words(
    seen="After packet {start}, the {origin} sent the same packet of {size:#byte} {times:,} times in {lasted:seconds}."
)
LARGE_HOLE = Words(seen="From packet {start} on, {size:#byte} from the {origin} were missing for {lasted:seconds}.")
SOME_HOLE = Words(seen="From packet {start} on, data from the {origin} was missing for {lasted:seconds}.")
SMALL_ONES_PASSED = Words(seen="Meanwhile, smaller packets got through.")
LARGEST_PASSED = Words(seen="Until then, the largest to reach the {to} had {size:#byte}.")
HELD_UP = Words(
    "The network held up the game's data for {lasted:seconds}",
    "From packet {start} on, data was slow to get through. The signs fit no one fault of the network.",
    "Capture packets at the client and at the server at once, which shows what happens between them.",
    Party.NETWORK,
)
LONG_DOWNLOAD = Words(
    "One large message took {lasted:seconds} to arrive",
    "From packet {start} on, a message of {size:size} came in bursts, as it does over a long distance. The signs fit "
    "no one fault of the network.",
    "Subscribe to fewer rows at a time, turn on compression, or use a server that is nearer.",
    Party.NETWORK,
)
STALLED_LATER = Words(
    "The game waited for an answer, and then the client stopped responding too",
    "The client stopped responding at packet {start}, but a request had already been open for {waited:seconds}.",
    "See the server's log for the request, and the client's log for why it stopped.",
)


def explain_holdups(episode: Episode) -> Explanation | None:
    found = _likeliest(episode)
    if found and found.why is causes.CLIENT_STALLED and (waited := _wait_before(_began(found), episode)):
        return Explanation(None, STALLED_LATER(waited=waited, start=min(each.start for each in found.holdups)[0]))
    return found


def _wait_before(time: int, episode: Episode) -> int | None:
    """Of a request that had long been open by then, with nothing held up on the way."""
    start = min(
        (run.longest.start[1] for run in episode.runs if run.longest.start[1] + run.longest.length > time), default=time
    )
    waited = time - start
    return waited if waited >= NOTICEABLE and covered(episode.holdups, start, time) * 2 < waited else None


def _likeliest(episode: Episode) -> Explanation | None:
    """The first cause among those that account for much of the episode. None if little was held up."""
    start, end = episode.start[1], episode.end
    vague = [each for each in episode.holdups if isinstance(each, Stuck | Backlog) and each.within(start, end)]
    found = [each for each in _candidates(episode) if covered(each.holdups, start, end) >= _least(episode)]
    # What a fault has dammed up takes a while to drain, and that time is the fault's too.
    drain = [each for each in vague if isinstance(each, Backlog)]
    ample = [
        each
        for each in found
        if covered([*each.holdups, *(drain if _began(each) <= start + _DEAD else ())], start, end) * 3 >= episode.length
    ]
    if ample:
        return min(ample, key=_began)
    waited = max((run.longest.length for run in episode.runs), default=0)
    largest = max(found, key=lambda each: covered(each.holdups, start, end), default=None)
    if largest and covered(largest.holdups, start, end) * 2 >= waited:
        return largest
    if vague and covered(vague, start, end) * 2 >= (waited or episode.length):
        worst = max(vague, key=lambda each: each.length)
        lasted, size = covered(vague, start, end), _single_message(worst, episode)
        saying = HELD_UP(lasted=lasted, start=max(worst.start, episode.start)[0])
        if size:
            saying = LONG_DOWNLOAD(lasted=lasted, size=size, start=worst.start[0])
        return Explanation(None, saying, tuple(vague))
    return None


def _single_message(holdup: Holdup, episode: Episode) -> int | None:
    """The size of the server's message, if a backlog was little more than that."""
    frames = episode.connection.frames
    if not isinstance(holdup, Backlog) or holdup.direction != S2C or not frames.downloads.recent:
        return None
    start, end = frames.downloads.recent[-1]
    return frames.download_size if holdup.within(start[1], end) * 4 >= holdup.length * 3 else None


def _least(episode: Episode) -> int:
    return min(NOTICEABLE, episode.length // 2)


def _began(explanation: Explanation) -> int:
    return min(each.start[1] for each in explanation.holdups)


def covered(holdups: Iterable[Holdup], start: int, end: int) -> int:
    total = 0
    for each in sorted(holdups, key=lambda each: each.start[1]):
        total, start = total + each.within(start, end), max(start, each.end)
    return total


def _touches(one: Holdup, others: Iterable[Holdup], slack: int = 0) -> bool:
    return any(each.within(one.start[1] - slack, one.end + slack + 1) for each in others)


def _is_mostly_inside(one: Holdup, others: Iterable[Holdup]) -> bool:
    return covered(others, one.start[1], one.end) * 2 >= one.length > 0


def _candidates(episode: Episode) -> Iterable[Explanation]:
    """A full link loses packets, and steady loss makes short outages, so each fault claims the signs of the next."""
    holdups = episode.holdups
    unread = [each for each in holdups if isinstance(each, Unread)]
    for direction in {each.direction for each in unread}:
        yield _not_reading([each for each in unread if each.direction == direction], episode)
    full = [each for each in holdups if isinstance(each, Backlog) and each.rate and not _is_blocked(each, holdups)]
    rest = [each for each in holdups if not _is_mostly_inside(each, [*unread, *full])]
    if full:
        yield _full_link(full, episode)
    lossy, stuck = (
        [each for each in rest if isinstance(each, Lossy)],
        [each for each in rest if isinstance(each, Stuck)],
    )
    outages = [each for each in stuck if _is_outage(each) and not _is_queued(each, full)]
    oversized = [each for each in stuck if _is_oversized(each) and not _follows(each, outages)]
    outages = [each for each in outages if each not in oversized]
    lossy = [
        each
        for each in lossy
        if not _is_mostly_inside(each, [*oversized, *outages]) or _is_long(each, [*oversized, *outages])
    ]
    if lossy:
        claimed = [each for each in stuck if _touches(each, lossy, NOTICEABLE) and _could_be_chance(each, lossy)]
        outages, oversized = ([each for each in found if each not in claimed] for found in (outages, oversized))
        yield _losing(lossy, claimed)
    if oversized:
        yield _too_large(oversized[0])
    elif own := [each for each in outages if each.within(episode.start[1], episode.end)]:
        yield _outage(own, [each for each in stuck if _touches(each, own, NANOSECONDS)], episode)
    for each in holdups:
        if isinstance(each, Unponged) and not _is_mostly_inside(each, [*full, *lossy, *stuck]):
            yield Explanation(causes.CLIENT_STALLED, FROZE(lasted=each.length, ping=each.ping[0]), (each,))


def _is_blocked(backlog: Backlog, holdups: Iterable[Holdup]) -> bool:
    """Then its pace is that of a program, or of the few bytes that pass the other way."""
    jams = [each for each in holdups if isinstance(each, Stuck) and each.length * 4 >= backlog.length * 3]
    blocks = [each for each in jams if each.direction != backlog.direction or not each.got_through]
    unread = (each for each in holdups if isinstance(each, Unread))
    return _is_mostly_inside(backlog, blocks) or _touches(backlog, unread, NOTICEABLE)


def _is_outage(stuck: Stuck) -> bool:
    return (stuck.repeats != 1 or stuck.is_hole) and stuck.longest_silence >= max(_DEAD, stuck.length // 3)


def _is_queued(stuck: Stuck, full: Iterable[Backlog]) -> bool:
    """Behind another download, a connection's first bytes wait in the same queue as its later ones."""
    return _touches(stuck, (each for each in full if each.flat_for * 2 >= stuck.length * 3), NANOSECONDS)


def _is_oversized(stuck: Stuck) -> bool:
    if stuck.length < NOTICEABLE or (stuck.size is not None and stuck.size < _FULL_SIZED):
        return False
    if stuck.signs_of_life >= _STEADY_SIGNS and stuck.longest_silence * 2 < stuck.length:
        return not stuck.got_through or (stuck.overtaken > 0 and stuck.length > 2 * NOTICEABLE)
    # On a quiet connection, those that overtook it must do. One is enough if no large packet has ever passed.
    least = 1 if stuck.largest_passed < _FULL_SIZED else 2
    return stuck.overtaken >= least and not stuck.got_through and stuck.size is not None


def _follows(stuck: Stuck, outages: Iterable[Stuck]) -> bool:
    """After an outage, one side can be back long before the other tries again."""
    return any(each.start[1] + _DEAD <= stuck.start[1] <= each.end + NANOSECONDS for each in outages)


def _is_long(lossy: Lossy, outages: Sequence[Stuck]) -> bool:
    return lossy.is_lasting and lossy.length - covered(outages, lossy.start[1], lossy.end) >= 2 * NOTICEABLE


def _could_be_chance(stuck: Stuck, lossy: Sequence[Lossy]) -> bool:
    """Whether this many losses in a row are to be expected at the share that was lost around them."""
    share = max(each.lost / each.sent for each in lossy)
    return stuck.got_through and (2 * share) ** max(stuck.repeats - 1, 1) > 0.002 and stuck.length < 8 * NOTICEABLE


def _not_reading(unread: list[Unread], episode: Episode) -> Explanation:
    main, is_client = max(unread, key=lambda each: each.full_for), unread[0].direction == S2C
    saying = (STOPPED_READING if is_client else SERVER_STOPPED_READING)(lasted=main.full_for, start=main.start[0])
    times = sum(1 for each in unread if each.within(episode.start[1], episode.end))
    saying += REPEATEDLY(times=times) if times > 1 else None
    return Explanation(causes.CLIENT_STALLED if is_client else causes.SERVER_STALLED, saying, tuple(unread))


def _full_link(full: list[Backlog], episode: Episode) -> Explanation:
    main = max(full, key=lambda each: each.length)
    rate, offered = main.rate or 0, main.carried * NANOSECONDS // main.length
    saying = FULL_LINK(rate=rate, to=SENDERS[1 - main.direction], flat=main.flat_for)
    if size := _single_message(main, episode):
        saying += ONE_LARGE_MESSAGE(size=size)
    elif offered > rate * 1.25:
        saying += OFFERED(offered=offered, origin=SENDERS[main.direction])
    else:
        saying += CARRIED(start=main.start[0], carried=main.carried)
    advice = SEND_LESS_DOWN if main.direction == S2C else SEND_LESS_UP
    return Explanation(causes.LINK_TOO_SLOW, saying + advice(), tuple(full))


def _losing(lossy: list[Lossy], claimed: list[Stuck]) -> Explanation:
    main = max(lossy, key=lambda each: (each.is_lasting, each.lost, -each.sent))
    way = "between client and server" if main.both_ways else f"to the {SENDERS[1 - main.direction]}"
    figures = {"share": main.lost / main.sent, "lost": main.lost, "sent": main.sent, "lasted": main.length}
    return Explanation(causes.PACKET_LOSS, LOSING(start=main.start[0], way=way, **figures), (*lossy, *claimed))


def _ends(stuck: Stuck) -> dict[str, object]:
    origin, to = SENDERS[stuck.direction], SENDERS[1 - stuck.direction]
    return {"origin": origin, "to": to, "start": stuck.start[0], "lasted": stuck.length, "times": stuck.repeats + 1}


def _outage(outages: list[Stuck], around: list[Stuck], episode: Episode) -> Explanation:
    main = max(outages, key=lambda each: each.length)
    sign = HOLE if main.is_hole else UNCONFIRMED if main.repeats else NO_ROUTE
    saying = CUT_OFF(lasted=covered(around, episode.start[1], episode.end)) + sign(**_ends(main))
    if sign is not NO_ROUTE or not main.got_through:
        saying += CAME_BACK() if main.got_through else NEVER_CAME_BACK()
    return Explanation(causes.OUTAGE, saying, tuple(around))


def _too_large(stuck: Stuck) -> Explanation:
    ends = _ends(stuck)
    if stuck.size is None:
        sign = SOME_HOLE(**ends)
    elif stuck.is_hole or stuck.size > _LARGEST_ON_A_WIRE:
        sign = LARGE_HOLE(size=stuck.size, **ends)
    else:
        sign = LARGE_ONE_REPEATED(size=stuck.size, **ends)
    is_telling = stuck.size is not None and 0 < stuck.largest_passed < _FULL_SIZED
    largest = LARGEST_PASSED(size=stuck.largest_passed, to=ends["to"]) if is_telling else None
    return Explanation(causes.PACKET_SIZE, TOO_LARGE(**ends) + sign + SMALL_ONES_PASSED() + largest, (stuck,))
