"""Which cause a set of hold-ups is given, with a situation on each side of every line that is drawn."""

import pytest

from analyzer.audit.waits.episodes import Unponged
from analyzer.audit.waits.requests import Awaited, Wait
from analyzer.diagnosis.why.on_the_way import explain_holdups
from dissectors.core.connection import C2S, S2C
from dissectors.core.holdups import Backlog, Lossy, Stuck, Unread
from dissectors.core.timing import Span
from tests.analyzer.diagnosis.episodes import at, episode_of, rows, span, text, time

NETWORK, ELSEWHERE = "some fault of the network", "not held up on the way"


def stuck(start, end, way=C2S, repeats=4, size=60, silence=None, through=True, hole=False, **passed):
    """Unless told, a small packet is sent again and again, and nothing else passes."""
    passed = {"overtaken": 0, "signs_of_life": passed.get("overtaken", 0), "largest_passed": 300, **passed}
    silence = span(silence or end - start)
    return Stuck(way, at(start), time(end), repeats, time(end), size, hole, through, longest_silence=silence, **passed)


def sent_twice(start, end):
    return stuck(start, end, repeats=1)


def large(start, end, **how):
    """A full packet from the server, which never arrives."""
    return stuck(start, end, **{"way": S2C, "size": 1400, "through": False, **how})


def large_amid_calls(start, end, **how):
    return large(start, end, **{"signs_of_life": 8, "silence": 1, **how})


def flat(start, end, way=S2C, rate=5000, offered=5000, flat_for=None):
    return Backlog(
        way, at(start), time(end), round(offered * (end - start)), rate, span(flat_for or end - start), 0, True
    )


def uneven(start, end, way=S2C):
    return flat(start, end, way, rate=None)


def lossy(start, end, lost=10, sent=100, lasting=True):
    return Lossy(C2S, at(start), time(end), lost, sent, False, lasting)


def unread(start, end):
    return Unread(S2C, at(start), time(end), span(end - start))


def unponged(start, end):
    return Unponged(C2S, at(start), time(end), at(start))


def lag(seconds, *holdups, waited=None, download=None):
    episode = episode_of(0, seconds, [Wait(Awaited.CALL, "sail", at(0), at(waited), True)] if waited else [])
    episode.holdups += holdups
    if download:
        frames = episode.connection.frames
        frames.downloads.recent = Span(at(-8), time(-7)), Span(at(download[0]), time(download[1]))
        frames.download_size = 48_000
    return episode


SHARES = {
    "outage": {
        "outage takes over a third of a wait": lag(10, stuck(0, 3.5), waited=10),
        "outage takes most of the longest of many waits": lag(12, stuck(0, 3), waited=5),
        "short outage, and no request waits": lag(12, stuck(0, 3)),
        "longer of two short faults": lag(12, unread(0, 2), stuck(5, 8), waited=5),
        "short outage dams up a long queue": lag(10, stuck(1.2, 3.7), uneven(3.7, 10), waited=10),
        "brief outage takes most of a brief wait": lag(2.4, stuck(0, 1.6), waited=2.4),
        "outage comes before the client stalls": lag(10, stuck(0, 4), unread(5, 10)),
    },
    "client-stalled": {"client stalls before an outage": lag(10, unread(0, 4), stuck(5, 10))},
    NETWORK: {
        "short outage comes well into a long queue": lag(10, stuck(1.8, 4.3), uneven(0, 10), waited=10),
        "blip before a long queue": lag(10, stuck(0, 1.6), uneven(1.6, 10), waited=10),
        "one late repeat takes most of a wait": lag(10, sent_twice(0, 3), waited=5),
        "one late repeat takes most of a pause": lag(10, sent_twice(0, 6)),
    },
    ELSEWHERE: {
        "outage takes under a third of a wait": lag(10, stuck(0, 3), waited=10),
        "outage takes under half of the longest of many waits": lag(12, stuck(0, 3), waited=7),
        "one late repeat takes under half of a wait": lag(10, sent_twice(0, 4), waited=10),
        "one late repeat takes under half of a pause": lag(10, sent_twice(0, 4)),
        "both sides repeat in the same few seconds": lag(10, sent_twice(1, 4), sent_twice(0, 4), waited=10),
        "client stalls for a moment among many waits": lag(10, unread(0, 1.5), waited=2.5),
    },
}
FROZEN_CLIENTS = {
    "client-stalled": {
        "pong is late for longer than data is held": lag(10, unponged(0, 10), sent_twice(0, 4)),
        "slow reader sets the pace": lag(10, flat(0, 10), unread(5, 10)),
    },
    NETWORK: {
        "pong waits behind held data": lag(10, unponged(0, 10), sent_twice(0, 6)),
        "reader's room runs out just after a flat stretch": lag(10, flat(0, 8), unread(9.5, 10)),
        "reader's room runs out just before a flat stretch": lag(10, unread(0, 0.5), flat(2, 10)),
    },
    "link-too-slow": {
        "pong waits behind a download": lag(10, unponged(0, 10), flat(1, 10)),
        "reader's room runs out long after a flat stretch": lag(10, flat(0, 7), unread(9.5, 10)),
        "reader's room runs out long before a flat stretch": lag(10, unread(0, 0.5), flat(3, 10)),
    },
}
FULL_LINKS = {
    "link-too-slow": {
        "full link drops a packet of the download": lag(10, flat(0, 10), stuck(0, 8, S2C)),
        "full link loses packets all along": lag(12, lossy(0, 12), flat(1, 12)),
        "calls are stuck for part of a download": lag(10, flat(0, 10), stuck(0, 7)),
        "first bytes queue behind another's download": lag(12, stuck(0, 4), flat(4.5, 12, flat_for=6.5)),
    },
    "outage": {
        "updates trickle while calls are stuck throughout": lag(10, flat(0, 10), stuck(0, 8)),
        "flat stretch ends in data that never arrives": lag(10, flat(0, 10), stuck(2, 10, S2C, through=False)),
        "outage is followed by a short flat stretch": lag(12, stuck(0, 4), flat(4.5, 12, flat_for=5.5)),
        "outage is over well before a download": lag(12, stuck(0, 4), flat(5.5, 12)),
    },
}
OUTAGES = {
    "outage": {
        "nothing passes for 1.6 s": lag(3, stuck(0, 3, silence=1.6)),
        "nothing passes for over a third of the time": lag(10, stuck(0, 10, silence=3.5)),
        "receiver sees a hole filled once": lag(4, stuck(0, 4, repeats=1, hole=True)),
        "sender has no route": lag(4, stuck(0, 4, repeats=0)),
    },
    NETWORK: {
        "something passes every 1.4 s": lag(3, stuck(0, 3, silence=1.4)),
        "something passes every 3 s of 10": lag(10, stuck(0, 10, silence=3)),
    },
}
LARGE_PACKETS = {
    "packet-size": {
        "large packet is lost while calls pass": lag(6, large_amid_calls(0, 6)),
        "packet of 1200 bytes is lost while calls pass": lag(6, large_amid_calls(0, 6, size=1200)),
        "data of unknown size is lost while calls pass": lag(6, large_amid_calls(0, 6, size=None)),
        "three calls pass, evenly spread": lag(6, large(0, 6, signs_of_life=3, silence=2.5)),
        "large packet is overtaken and gets through after 5 s": lag(
            5, large_amid_calls(0, 5, through=True, overtaken=1)
        ),
        "one ping overtakes the first large packet": lag(20, large(0, 20, overtaken=1)),
        "two pings overtake where large packets had passed": lag(40, large(0, 40, overtaken=2, largest_passed=1400)),
        "both sides stick at about the same time": lag(10, stuck(0, 6), large_amid_calls(1.2, 10)),
        "large packet sticks well after an outage": lag(16, stuck(0, 6), large_amid_calls(7.5, 16)),
    },
    "outage": {
        "large packet is lost and nothing passes": lag(6, large(0, 6)),
        "only two calls pass": lag(6, large(0, 6, signs_of_life=2, silence=2.5)),
        "calls pass, but not for most of the time": lag(6, large_amid_calls(0, 6, silence=3.5)),
        "one ping overtakes where large packets had passed": lag(20, large(0, 20, overtaken=1, largest_passed=1400)),
        "one ping overtakes where 1200 bytes had passed": lag(20, large(0, 20, overtaken=1, largest_passed=1200)),
        "one ping overtakes, and then the large packet arrives": lag(20, large(0, 20, overtaken=1, through=True)),
        "one ping overtakes data of unknown size": lag(20, large(0, 20, overtaken=1, size=None)),
        "server's large packet sticks during an outage": lag(10, stuck(0, 6), large_amid_calls(1.8, 10)),
        "server has yet to try again as an outage ends": lag(16, stuck(0, 6), large_amid_calls(6.9, 16)),
    },
    NETWORK: {
        "middling packet is lost while calls pass": lag(6, large_amid_calls(0, 6, size=1100)),
        "large packet is missing for under 2 s": lag(2, large_amid_calls(0, 1.8, silence=0.3)),
        "large packet is overtaken and gets through after 3 s": lag(
            3, large_amid_calls(0, 3, through=True, overtaken=4)
        ),
        "large packet is late and nothing overtakes it": lag(6, large_amid_calls(0, 6, through=True)),
    },
}
LOSSES = {
    "packet-loss": {
        "a spell of loss": lag(6, lossy(0, 6, lasting=False)),
        "loss goes on for 5 s around an outage": lag(14, lossy(0, 14), stuck(1, 10, repeats=6)),
        "four repeats where a tenth is lost": lag(15, stuck(0, 5), lossy(4, 15)),
        "six repeats where a fifth is lost": lag(15, stuck(0, 5, repeats=6), lossy(4, 15, lost=20)),
        "four repeats just before loss begins": lag(15, stuck(0, 5), lossy(6.5, 15)),
        "15 s of repeats under heavy loss": lag(40, stuck(0, 15, repeats=6), lossy(14, 40, lost=30)),
        "large packet is unlucky under loss": lag(15, large_amid_calls(0, 5, through=True, overtaken=3), lossy(4, 15)),
    },
    "outage": {
        "losses are mostly those of an outage": lag(12, lossy(0, 12), stuck(1, 10, repeats=6)),
        "a few losses around an outage": lag(14, lossy(0, 14, lasting=False), stuck(1, 10, repeats=6)),
        "five repeats where a tenth is lost": lag(15, stuck(0, 5, repeats=5), lossy(4, 15)),
        "four repeats well before loss begins": lag(15, stuck(0, 5), lossy(7.5, 15)),
        "17 s of repeats under heavy loss": lag(40, stuck(0, 17, repeats=6), lossy(16, 40, lost=30)),
        "repeats under loss never get through": lag(15, stuck(0, 5, through=False), lossy(4, 15)),
    },
}
SENTENCES = {
    "A single message of 48.0 kB": {"one message fills a flat stretch": lag(10, flat(0, 10), download=(2, 10))},
    "From packet 100 on, 50.0 kB had to cross it": {
        "one message is only part of a flat stretch": lag(10, flat(0, 10), download=(3, 10)),
        "upload goes on beside a download": lag(10, flat(0, 10, C2S), download=(0, 10)),
    },
    "60.0 kB had to cross it": {"a little more is sent than the link carries": lag(10, flat(0, 10, offered=6000))},
    "had about 6.5 kB a second to send": {"far more is sent than the link carries": lag(10, flat(0, 10, offered=6500))},
    "only 5.0 kB a second to the server": {"longer of two flat stretches": lag(10, flat(0, 3), flat(3, 10, C2S))},
    "One large message took 10.0 s": {"one message comes in bursts": lag(10, uneven(0, 10), download=(0, 10))},
    "held up the game's data for 10.0 s. From packet 100 on": {
        "one message is stuck": lag(10, stuck(0, 10, S2C, repeats=1), download=(0, 10)),
        "queue began before the wait": lag(10, uneven(-1, 10)),
    },
    "not reading it. A breakpoint": {"earlier stall is not counted": lag(5, unread(-1.5, -1), unread(0, 5))},
    "cut the game off for 7.0 s": {
        "each side is stuck in turn": lag(7, stuck(0, 5), sent_twice(5.5, 7), stuck(3, 5.5))
    },
    "cut the game off for 5.0 s. From packet 100 on": {
        "later repeat is no part of an outage": lag(9, stuck(0, 5), sent_twice(6.5, 9)),
    },
    "cut the game off for 3.0 s. From packet 100 on": {
        "longer outage came earlier": lag(3, stuck(-7, -0.5), stuck(0, 3))
    },
    "offline. That was still so at the end": {"route never returns": lag(4, stuck(0, 4, repeats=0, through=False))},
    "the same packet of 1,460 bytes 5 times": {"largest packet on Ethernet": lag(6, large_amid_calls(0, 6, size=1460))},
    "1,461 bytes from the server were missing": {"merged packets": lag(6, large_amid_calls(0, 6, size=1461))},
    "1,400 bytes from the server were missing": {"hole at the receiver": lag(6, large_amid_calls(0, 6, hole=True))},
    "on their way to the client. After packet 100": {
        "large packets stick one way and then the other": lag(
            9, large_amid_calls(0, 9), large_amid_calls(3, 9, way=C2S)
        ),
    },
    "got through. A VPN": {
        "packets of 1200 bytes had passed before": lag(6, large_amid_calls(0, 6, largest_passed=1200)),
        "full packets had passed before": lag(6, large_amid_calls(0, 6, largest_passed=1400)),
        "no packet had passed before": lag(6, large_amid_calls(0, 6, largest_passed=0)),
    },
    "lost about 10% of the packets": {
        "lasting loss, and a heavier spell": lag(12, lossy(0, 12), lossy(2, 4, lost=20, sent=40, lasting=False)),
        "as many lost among more packets": lag(12, lossy(0, 12, sent=200), lossy(0, 12)),
    },
}
CAUSES = [row for table in (SHARES, FROZEN_CLIENTS, FULL_LINKS, OUTAGES, LARGE_PACKETS, LOSSES) for row in rows(table)]


@pytest.mark.parametrize(("episode", "cause"), CAUSES)
def test_the_cause(episode, cause):
    found = explain_holdups(episode)
    assert (ELSEWHERE if found is None else found.why.name if found.why else NETWORK) == cause


@pytest.mark.parametrize(("episode", "words"), rows(SENTENCES))
def test_the_evidence_that_is_given(episode, words):
    assert words in text(explain_holdups(episode))
