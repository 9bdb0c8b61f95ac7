import struct

from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows, twin
from tests.support import pets
from tests.support.conversation import Conversation, http_request, http_response, upgrade_request, upgrade_response
from tests.support.game import SERVER, Game, Relayed, both_legs, dial
from tests.support.packets import ACK, C2S, S2C, in_time_order
from tests.support.pets import pet


@shows("lag", 2.1)
@twin("lag", 1.9)
def one_slow_call(seconds):
    game = Game()
    number = game.call("survey")
    return game.wait(seconds).answer(number).close(), NO_SCHEMA


@shows("lag", False, True)
def calls_that_are_quick_at_other_times(read_late):
    game = Game()
    return game.answer(*game.calls(8, 0.5), read_late=read_late).close()


@shows("lag")
def one_call_read_just_before_the_freeze():
    game = Game()
    first, *others = game.calls(8, 0.5)
    return game.answer(first).answer(*others, read_late=True).close()


@shows("lag", 2, 3)
def several_clients_are_one_episode(how_many):
    games = [Game(number, after=number * 0.3) for number in range(how_many)]
    return in_time_order(*(game.answer(*game.calls(6, 0.5)).close() for game in games))


@shows("lag")
def two_episodes_are_two_findings():
    game = Game()
    return game.answer(*game.calls(5, 0.5)).wait(1).answer(*game.calls(9, 0.5), read_late=True).close()


@shows("lag", False, True)
def another_client_is_served_meanwhile(read_late):
    game, other = Game(), Game(1)
    for _ in range(8):
        other.wait(0.5).answer(other.call())
    return in_time_order(game.answer(*game.calls(8, 0.5), read_late=read_late).close(), other.close())


@shows("lag")
def pings_go_on_and_no_call_ends():
    game = Game().wait(12)
    game.call()
    return game.wait(3).ping().pong().until(3)


@shows("lag")
def subscription_waits_while_pings_go_on():
    game = Game().wait(12)
    game.talk.client(pets.subscribe(2, "SELECT * FROM bowl"))
    game.ack(S2C).wait(3).ping().pong().wait(3).talk.server(pets.applied(2, bowl=[]))
    return game.close()


@shows("lag", 9, 19)
def calls_open_when_the_recording_ends(seconds):
    game = Game()
    game.calls(seconds, 1)
    return game.until(0)


@shows("lag", 0, 0.02)
def updates_and_pings_stop(round_trip):
    return Game(round_trip=round_trip).ticks().until(20)


@twin("lag")
def pings_that_are_set_to_come_every_minute():
    game = Game()
    for _ in range(3):
        game.wait(60).ping().pong()
    return game.wait(50).close()


@shows("lag", 40)
@twin("lag", 6)
def updates_come_all_at_once(how_many):
    game = Game().ticks().wait(4)
    for _ in range(how_many):
        game.update()
    return game.ack(C2S).wait(0.5).ticks().close()


@shows("lag", 1.7)
@twin("lag", 1.02)
def brief_call_explains_a_pause(seconds):
    watcher, caller = Game().ticks().wait(2.1).ticks().close(), Game(1).wait(2.2)
    number = caller.call("survey")
    return in_time_order(watcher, caller.wait(seconds).answer(number).close()), NO_SCHEMA


@shows("lag", 2)
@twin("lag", 0)
def slow_procedures(calls_behind):
    game = Game()
    for _ in range(3):
        game.call("forecast", procedure=True)
    numbers = game.calls(calls_behind, 1)
    return game.wait(4).answer(*numbers, read_late=True).close(), NO_SCHEMA


@shows("lag", True, False)
def first_message_is_late(comes):
    talk = Conversation(link=dial())
    talk.link.emit(C2S, ACK)
    talk.link.wait(6)
    return (talk.server(pets.greeting("")) if comes else talk).close()


@shows("lag", (3, False), (5.1, False), (3, True))
def upgrade_is_late(seconds, was_running):
    link = dial(1, after=2).send(C2S, upgrade_request())
    link.emit(S2C, ACK)
    link.wait(seconds).send(S2C, upgrade_response())
    talk = Conversation(link=dial(5))
    talk.link = link
    return in_time_order(talk.server(pets.greeting("")).close(), *[Game().close()] * was_running)


@shows("lag")
def token_is_late():
    link = dial().send(C2S, http_request("POST", "/v1/identity/websocket-token"))
    link.emit(S2C, ACK)
    return link.wait(3).send(S2C, http_response(200, b"{}")).hang_up()


@shows("lag", True, False)
def v1_says_how_long_a_reducer_ran(is_own):
    caller = pets.ME if is_own else pets.SOMEONE
    talk = Conversation(pets.V1, dial()).server(pets.v1_greeting()).client(pets.v1_call(pet(1)))
    talk.link.emit(S2C, ACK)
    talk.link.wait(3)
    rows = pets.v1_table("pet", [pet(1)])
    slow = pets.v1_update(pet(1), rows, caller=caller, reducer="name_pet" if is_own else "survey")
    talk.server(slow[:-8] + struct.pack("<q", 2_900_000), *[pets.v1_update(pet(1))] * (not is_own))
    return talk.close(), NO_SCHEMA


@shows("lag")
def proxy_holds_a_reply():
    outer, inner = both_legs()
    inner.wait(0.01).answer(inner.call())
    number = outer.call()
    return in_time_order(outer.wait(3).answer(number).close(), inner.wait(3).close())


@shows("lag")
def call_is_not_confirmed():
    game = Game()
    number = game.call(confirmed=False)
    return game.wait(3).answer(number).close()


@shows("lag")
def reply_may_have_been_lost():
    game = Game()
    for _ in range(3):
        number = game.wait(0.6).call(confirmed=False)
        game.resend(game.segments[-1], 0.2).answer(number)
    number = game.call()
    return game.wait(6).answer(number).close()


@shows("lag", False, True)
def through_the_relay(notes):
    game = Relayed(notes)
    numbers = [(game.call(), game.note().wait(0.5))[0] for _ in range(8)]
    return game.answer(*numbers, read_late=True).note().close().file()


@shows("lag")
def servers_clock_is_no_clock():
    game = Game()
    number = game.call()
    game.wait(3).talk.server(pets.committed(number))
    return game.close()


@twin("lag")
def reply_missing_from_the_recording():
    game = Game()
    game.answer(game.call())
    del game.segments[-2]
    return game.wait(5).update().ack(C2S).close()


@twin("lag")
def capture_of_one_side():
    game = Game()
    game.call()
    return [each for each in game.until(5) if each.source[1] != SERVER[1]]
