"""Which cause a wait is given when nothing was held up on the way, and by what sign."""

from unittest.mock import Mock

import pytest

from analyzer.audit.calls import Calls
from analyzer.audit.waits.requests import Awaited, Reading, Wait, Witnesses
from analyzer.audit.waits.silences import Hush, Pause
from analyzer.audit.waits.witnesses import Sign
from analyzer.diagnosis.why.at_the_server import explain_answers
from dissectors.core.connection import C2S, S2C, Ending, How
from dissectors.core.holdups import Lossy
from dissectors.core.states import REDUCER
from dissectors.core.tcp_facts import Delivery
from tests.analyzer.diagnosis.episodes import at, episode_of, rows, span, text, time

BUSY, STALLED = "database-busy", "server-stalled"
AT_THE_SERVER = 0.0001  # seconds to it and back
PING, ROWS = Witnesses(spoke=at(4)), Witnesses(spoke=at(4), sent_rows=at(4))
SERVED = Witnesses(spoke=at(4), answered_later_call=at(4))


def no_calls():
    return Calls(tell=Mock(), subscribed=Mock())


def reading(sent, delay):
    """The server's clock is an hour ahead."""
    return Reading(time(sent), time(3600 + sent + delay) // 1000)


def call(start=0, end=8, read=None, confirmed=0.02, awaited=Awaited.CALL, name="sail", answered=True, **more):
    """`read` and `confirmed` are the seconds that the server and its machine took to do so."""
    delivery = Delivery(0, None if confirmed is None else time(start + confirmed))
    more = {"quick": reading(-5, 0), "reading": None if read is None else reading(start, read), **more}
    return Wait(awaited, name, at(start), at(end), answered, delivery, **more)


def waiting(*waits, lossy=False, clock=None, overheard=None, watched_from=-9, **where):
    episode = episode_of(0, 8, waits, holdups=[Lossy(C2S, at(0), time(8), 3, 20, False, False)] * lossy, **where)
    episode.account.quick, episode.connection.link.path.watched_from = clock, time(watched_from)
    if overheard is not None:
        episode.account.life.slow_reducers.append(("tide", at(overheard), span(6)))
    return [episode]


def hushed(*waits, final=True, hung_up=None, others_heard=None, paused=False, **where):
    """Nothing comes for 20 s, though a ping is due after 10."""
    episode = episode_of(0, 20, waits, hushes=[Hush(at(0), time(20), at(-5), final)], **where)
    episode.pauses += [Pause(at(0), at(20), span(0.1), span(0.1), (), final)] * paused
    if hung_up is not None:
        episode.connection.link.end(Ending(hung_up, How.FIN, at(20)))
    if others_heard:
        episode.account.life.spoke.append(Sign(at(others_heard), "pets"))
    return [episode]


READ_AT_ONCE, CANNOT_TELL = (BUSY, "read the calls at once"), (None, "does not show whether the database was busy")
READINGS = {
    READ_AT_ONCE: {
        "call is read within a quarter of its wait": waiting(call(read=1.8)),
        "server's clock slips back by half a second": waiting(call(read=-0.5)),
        "most calls are read at once": waiting(call(read=0), call(1, read=0), call(2, read=5)),
        "only a later call ties the clocks": waiting(call(read=0, quick=None), clock=reading(9, 0)),
        "only another client ties the clocks": waiting(call(read=0, quick=None)) + waiting(clock=reading(-5, 0)),
    },
    (STALLED, "packet 100 at once, but by the time in its reply, the server read it only 4.2 s later"): {
        "call is read after half of its wait": waiting(call(read=4.2)),
        "as many calls are read late as at once": waiting(call(read=4.2), call(1, read=0)),
        "longest delay is the one that is told": waiting(call(read=4.2), call(5, read=2.9)),
    },
    (STALLED, "read it only 8.5 s later"): {"server's clock gains half a second": waiting(call(read=8.5))},
    CANNOT_TELL: {
        "call is read after a quarter of its wait": waiting(call(read=2.2)),
        "call is read just before half of its wait": waiting(call(read=3.8)),
        "server's clock is set back": waiting(call(read=-1.5)),
        "server's clock is set forward": waiting(call(read=9.5)),
        "no quick call ties the clocks": waiting(call(read=0, quick=None)),
    },
}
DELIVERIES = {
    READ_AT_ONCE: {
        "request is confirmed within half of its wait": waiting(call(read=0, confirmed=3.8)),
        "relay connects within half of the wait": waiting(call(read=0), watched_from=3.8),
        "proxy adds under half of the wait": waiting(call(read=0, inner_latency=span(4.2))),
        "loss is seen at the server, where every reply shows": waiting(call(read=0), lossy=True, to_server=0.0019),
        "only one of two waiting clients loses packets": waiting(call(read=0), lossy=True) + waiting(call(read=0)),
    },
    (None, "not seen to confirm the request"): {
        "request is confirmed after half of its wait": waiting(call(read=0, confirmed=4.2)),
        "request is never confirmed": waiting(call(confirmed=None)),
    },
    (None, "the relay was looking up"): {"relay connects after half of the wait": waiting(call(), watched_from=4.2)},
    (STALLED, "A proxy held up the game's data for 4.2 s"): {
        "proxy adds over half of the wait": waiting(call(read=0, inner_latency=span(3.8))),
    },
    (None, "may have lost the replies"): {
        "loss is seen some way from the server": waiting(call(read=0), lossy=True, to_server=0.0021),
        "loss is seen who knows where": waiting(call(read=0), lossy=True, to_server=None),
    },
}
WITNESSES = {
    (BUSY, "since it sent packet 140 meanwhile, but it finished no call"): {
        "only a ping comes during a call": waiting(call(witnesses=PING)),
        "one procedure runs beside it": waiting(call(witnesses=PING, procedures=("forecast",))),
    },
    (BUSY, "connect reducer"): {"first message is late": waiting(call(awaited=Awaited.GREETING, witnesses=PING))},
    (None, "had not stopped, since it sent packet 140"): {
        "rows come during a call": waiting(call(witnesses=ROWS)),
        "later call is answered first": waiting(call(read=0, witnesses=SERVED)),
        "ping comes while a call lies unread": waiting(call(read=7, witnesses=PING)),
        "ping comes while packets are lost": waiting(call(witnesses=PING), lossy=True),
        "ping comes while a token is awaited": waiting(call(awaited=Awaited.TOKEN, witnesses=PING)),
        "rows go to others while the first message is late": waiting(call(awaited=Awaited.GREETING, witnesses=ROWS)),
    },
    (None, "2 procedures running"): {"two procedures run beside it": waiting(call(procedures=("forecast",) * 2))},
    (None, "3 procedures running"): {"three procedures run beside it": waiting(call(procedures=("forecast",) * 3))},
    (None, "loading the module"): {"first client is let in late": waiting(call(awaited=Awaited.UPGRADE))},
    (STALLED, "received that request at once"): {
        "first client is never let in": waiting(call(awaited=Awaited.UPGRADE, answered=False)),
        "token is late, and then the first message": waiting(
            call(0, 5, awaited=Awaited.TOKEN), call(5, awaited=Awaited.GREETING)
        ),
    },
    CANNOT_TELL: {"first message never comes": waiting(call(awaited=Awaited.GREETING, answered=False))},
}
PINGS = {
    (STALLED, "After packet 100 the server sent nothing for 20.0 s, not even the ping"): {
        "silence is seen at the server": hushed(to_server=AT_THE_SERVER),
        "server hangs up after the silence": hushed(hung_up=S2C),
        "updates go on afterwards, with none made up for": hushed(final=False, paused=True),
        "call is confirmed after the ping was due": hushed(call(11, 20)),
        "others last heard the server before the silence": hushed(to_server=AT_THE_SERVER, others_heard=-1),
    },
    (None, "Nothing came from the server after packet 100"): {
        "client hangs up after the silence": hushed(hung_up=C2S),
        "server hangs up long after the silence has ended": hushed(final=False, hung_up=S2C),
        "updates never go on": hushed(paused=True),
        "others hear the server meanwhile": hushed(to_server=AT_THE_SERVER, others_heard=12),
    },
    CANNOT_TELL: {
        "call is confirmed only before the ping was due": hushed(call(9, 20)),
        "call after the ping was due is not confirmed": hushed(call(1, 20), call(11, 20, confirmed=None)),
    },
}
RUN_TIMES = {
    (BUSY, "packet 180 that sail ran for 4.2 s"): {
        "reducer runs for over half of the wait": waiting(call(ran=span(4.2))),
        "long reducer is read within half of its wait": waiting(call(read=3.8, ran=span(4.2))),
        "long reducer is behind a quick one": waiting(call(0, 3, name="chat", ran=span(0.1)), call(1, ran=span(4.2))),
    },
    (BUSY, "that tide ran for 6.0 s"): {
        "another's long reducer ends during the wait": waiting(call(), overheard=7),
        "another's long reducer is told just after the wait": waiting(call(), overheard=8.9),
    },
    (STALLED, "read it only 4.2 s later"): {"server freezes inside a reducer": waiting(call(read=4.2, ran=span(4.2)))},
    CANNOT_TELL: {
        "reducer runs for under half of the wait": waiting(call(ran=span(3.8))),
        "another's long reducer ended before the wait": waiting(call(), overheard=-1),
        "another's long reducer ends well after the wait": waiting(call(), overheard=9.5),
    },
    (None, "Nothing came from the server"): {"long reducer ends while no request waits": waiting(overheard=7)},
}
CAUSES = [row for table in (READINGS, DELIVERIES, WITNESSES, PINGS, RUN_TIMES) for row in rows(table)]


@pytest.mark.parametrize(("episodes", "outcome"), CAUSES)
def test_the_cause_and_its_sign(episodes, outcome):
    found, (cause, sign) = explain_answers(episodes, no_calls()), outcome
    assert (found.why and found.why.name) == cause
    assert sign in text(found)


@pytest.mark.parametrize(("quickest", "verdict"), [(0.9, "is quick at other times"), (1.1, "was never quick")])
def test_the_first_call_in_line_is_a_suspect_unless_it_once_took_under_a_second(quickest, verdict):
    calls = no_calls()
    for seconds in (quickest, 8):
        calls.figures[REDUCER]["sail"].latencies.add(span(seconds))
    said = text(explain_answers(waiting(call(1, read=0, name="chat"), call(read=0)), calls))
    assert "was sail (packet 100)" in said
    assert verdict in said
