from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows, twin
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.game import Game
from tests.support.packets import C2S, S2C
from tests.support.pets import pet

LARGE_UPDATE = pets.update(pets.change("pet", [pet(999, "x" * 30_000)]))


@shows("unanswered-call", 0.5, 10.1)
def call_open_at_the_close(seconds):
    game = Game()
    game.call()
    return game.wait(seconds).close()


@shows("unanswered-call", 9, 11)
def procedure_open_when_the_recording_ends(seconds):
    game = Game()
    game.call("forecast", procedure=True)
    return game.until(seconds), NO_SCHEMA


@twin("unanswered-call")
def call_that_asks_for_no_reply():
    return Conversation(pets.V1).server(pets.v1_greeting()).client(pets.v1_call(pet(1), quiet=True)).close()


@shows("unanswered-call")
def call_open_well_after_lag():
    game = Game().lag().wait(2)
    game.call()
    return game.wait(0.5).close()


@shows("unanswered-call")
def call_is_on_its_way_when_the_recording_ends():
    game = Game()
    game.call(confirmed=False)
    return game.until(0.01)


@shows("unanswered-call")
def calls_before_and_after_the_path_dies():
    game = Game()
    game.call("survey")
    game.call(confirmed=False)
    return game.resend(game.segments[-1], 0.3, 0.6, 1.2), NO_SCHEMA


@shows("unanswered-call")
def calls_before_and_after_the_client_is_dropped():
    game = Game().wait(15)
    game.call("survey")
    game.ping().wait(31).call("feed")
    game.call("groom")
    return game.hang_up(S2C), NO_SCHEMA


def subscribing(game=None):
    game = game or Game()
    game.talk.client(pets.subscribe(2, "SELECT * FROM bowl"))
    return game.ack(S2C)


@shows("unanswered-subscribe", 10.1)
@twin("unanswered-subscribe", 9.9)
def subscription_open_while_updates_come(seconds):
    return subscribing().ticks(20, seconds / 20).close()


@shows("unanswered-subscribe", 5)
@twin("unanswered-subscribe", 7, 12)
def client_is_not_reading_for_part_of_12_s(seconds):
    return subscribing().wait(12 - seconds).ack(C2S, window=0).wait(seconds).ack(C2S, window=0)


@shows("unanswered-subscribe")
def subscription_open_while_the_database_is_busy():
    return subscribing(Game().wait(10)).wait(5).ping().pong().wait(6).close()


@shows("unanswered-subscribe")
def subscription_open_after_a_longer_download():
    return subscribing(Game().trickle(S2C, LARGE_UPDATE, 0.6).wait(2)).ticks(22, 0.5).close()


@shows("unanswered-subscribe")
def subscription_is_not_confirmed():
    game = Game()
    game.talk.client(pets.subscribe(2, "SELECT * FROM bowl"))
    return game.until(11)


@twin("unanswered-subscribe")
def answer_may_be_behind_a_download():
    return subscribing().trickle(S2C, LARGE_UPDATE, 0.6).close()


@shows("unanswered-subscribe")
def client_freezes_after_subscribing():
    return subscribing(Game().wait(15)).ping().wait(31).hang_up(S2C)


@twin("unanswered-subscribe")
def subscription_arrives_after_the_client_was_dropped():
    game = Game()
    game.talk.client(pets.subscribe(2, "SELECT * FROM bowl"))
    return game.resend(game.segments[-1], 1, 2, 4, 8, 16).hang_up(S2C)


@twin("unanswered-subscribe")
def one_off_query_is_open():
    game = Game()
    game.talk.client(pets.ask(9, "SELECT * FROM bowl"))
    return game.ack(S2C).wait(11).close()


@twin("unanswered-subscribe")
def path_has_died():
    game = subscribing()
    game.call(confirmed=False)
    return game.resend(game.segments[-1], 1, 2, 4, 8)
