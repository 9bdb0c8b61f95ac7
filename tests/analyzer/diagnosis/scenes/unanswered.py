from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows, twin
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.game import Game
from tests.support.packets import C2S, S2C
from tests.support.pets import pet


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


def subscribing():
    game = Game()
    game.talk.client(pets.subscribe(2, "SELECT * FROM bowl"))
    return game.ack(S2C)


@shows("unanswered-subscribe", 10.1)
@twin("unanswered-subscribe", 9.9)
def subscription_open_while_updates_come(seconds):
    return subscribing().ticks(20, seconds / 20).close()


@twin("unanswered-subscribe")
def client_is_not_reading():
    return subscribing().ack(C2S, window=0).wait(12).ack(C2S, window=0)


@twin("unanswered-subscribe")
def path_has_died():
    game = subscribing()
    game.call(confirmed=False)
    return game.resend(game.segments[-1], 1, 2, 4, 8)
