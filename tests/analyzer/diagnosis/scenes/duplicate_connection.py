from tests.analyzer.diagnosis.props import ALL_PETS, dial, greeted, logged_game, pause, playing, subscribe
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs, pets
from tests.support.packets import S2C, in_time_order
from tests.support.pets import update

_AGAIN = pets.IDENTITY, b"\2" * 16


def _pair(who=_AGAIN, sql=ALL_PETS, older_in_use=True):
    older, newer = playing(), subscribe(greeted(dial(1).connect(), who), sql)
    older.link.time = newer.link.time
    return older.server(update()) if older_in_use else older, newer


@shows("duplicate-connection")
def both_stay():
    return in_time_order(*_pair())


@shows("duplicate-connection", 1)
@twin("duplicate-connection", 0.999)
def newer_leaves_after(seconds):
    older, newer = _pair()
    pause(newer.link, seconds)
    return in_time_order(older, newer.close())


@twin("duplicate-connection")
def older_only_lingers():
    return in_time_order(*_pair(older_in_use=False))


@twin("duplicate-connection")
def two_players():
    return in_time_order(*_pair(pets.SOMEONE))


@twin("duplicate-connection")
def two_queries():
    return in_time_order(*_pair(sql=f"{ALL_PETS} WHERE id = 1"))


@shows("duplicate-connection", 2)
@twin("duplicate-connection", 0.5)
def har_with_both_in_use_for(seconds):
    older, newer = logged_game(), logged_game(time=logs.BEGIN + 0.1)
    newer.messages[0] = (0.001, S2C, pets.greeting("", _AGAIN))
    for each in (older, newer):
        each.messages.append((seconds, S2C, update()))
    return logs.har([older, newer])
