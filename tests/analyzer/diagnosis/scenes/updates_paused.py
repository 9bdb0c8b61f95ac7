import json
import struct

from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.game import Game
from tests.support.packets import C2S, in_time_order
from tests.support.paths import PETS

TIDE = struct.pack("<QBq", 1, 0, 100_000)


@shows("updates-paused", 2.1)
@twin("updates-paused", 1.8)
def pause(seconds):
    return Game().ticks().wait(seconds).ticks().close()


@shows("updates-paused")
def updates_never_resume():
    return Game().ticks().wait(5).close()


@shows("updates-paused")
def calls_are_answered_meanwhile():
    game = Game().ticks().wait(2)
    return game.answer(game.call()).wait(2).ticks().close()


def schema_with_tide():
    def named(name, kind):
        return {"name": {"some": name}, "algebraic_type": kind}

    when = {"Sum": {"variants": [named("Interval", {"I64": []}), named("Time", {"I64": []})]}}
    schema = json.loads(PETS.read_text())
    schema["typespace"]["types"].append({"Product": {"elements": [named("id", {"U64": []}), named("at", when)]}})
    schema["tables"].append({"name": "tide", "product_type_ref": 2, "primary_key": [0]})
    return json.dumps(schema).encode()


def with_schedule():
    return Game(rows={"tide": [TIDE]}).ticks()


@shows("updates-paused")
def schedule_row_is_on_the_wire():
    return with_schedule().wait(3).ticks().close(), "--schema", schema_with_tide()


@twin("updates-paused")
def schedule_row_is_deleted():
    game = with_schedule()
    game.talk.server(pets.update(pets.change("tide", deletes=[TIDE])))
    return game.wait(3).close(), "--schema", schema_with_tide()


@twin("updates-paused")
def client_unsubscribes():
    game = Game().ticks()
    game.talk.client(pets.unsubscribe(1)).server(pets.unapplied(1))
    return game.wait(5).close()


@twin("updates-paused")
def too_few_updates_to_be_steady():
    return Game().ticks(8, 0.2).wait(3).ticks(3).close()


@twin("updates-paused")
def slow_ticks():
    return Game().ticks(12, 1).wait(2.5).ticks(3, 1).close()


@twin("updates-paused")
def updates_as_players_act():
    game = Game()
    for gap in (0.1, 0.9, 0.02, 1.4, 0.3, 0.05, 0.7, 1.2, 0.02, 0.4, 4):
        game.ticks(1, gap)
    return game.close()


@twin("updates-paused")
def another_clients_calls_show_why():
    caller = Game(1).wait(2.1)
    return in_time_order(Game().ticks().wait(4).ticks().close(), caller.answer(*caller.calls(8, 0.5)).close())


@shows("updates-paused")
def pause_well_after_lag():
    return Game().lag().ticks().wait(3).ticks().close()


def watcher():
    """Its updates pause from 6 s to 10 s."""
    return Game().wait(4).ticks().wait(4).ticks().close()


@shows("updates-paused", 1, 11)
@twin("updates-paused", 4, 9)
def another_client_lags_for_3_s_from(start):
    return in_time_order(watcher(), Game(1).wait(start).lag().close())


@shows("updates-paused")
def another_server_lags_meanwhile():
    return in_time_order(watcher(), Game(1, server=("10.0.0.3", 3000)).wait(6).lag().close())


@shows("updates-paused")
def another_client_stalls_meanwhile():
    return in_time_order(watcher(), Game(1).wait(6).ack(C2S, window=0).wait(3).ack(C2S).close())
