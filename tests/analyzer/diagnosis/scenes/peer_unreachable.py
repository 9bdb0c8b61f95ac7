from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import frame
from tests.support.game import Game
from tests.support.packets import C2S, S2C


@shows("peer-unreachable", (0.3, 0.6, 1.2))
@twin("peer-unreachable", (1, 2), (0.2, 0.4, 0.8))
def call_is_never_confirmed(*delays):
    game = Game()
    game.call(confirmed=False)
    return game.resend(game.segments[-1], *delays)


@shows("peer-unreachable")
def ping_is_never_confirmed():
    game = Game(round_trip=0).wait(15)
    game.link.send(S2C, frame(b"", 9))
    return game.resend(game.segments[-1], 1, 2, 4, 8, 16)


@shows("peer-unreachable")
def small_call_is_never_confirmed_while_updates_come():
    game = Game()
    game.call(confirmed=False)
    lost, game.link.next[C2S] = game.segments[-1], game.segments[-1].sequence
    for _ in range(6):
        game.resend(lost, 0.5).update().ack(C2S)
    return game


@twin("peer-unreachable")
def confirmed_in_the_end():
    game = Game()
    number = game.call(confirmed=False)
    return game.resend(game.segments[-1], 0.3, 0.6, 1.2, 2.4).answer(number).close()


@shows("peer-unreachable")
def path_dies_well_after_longer_lag():
    game = Game().lag(6).wait(3)
    game.call(confirmed=False)
    return game.resend(game.segments[-1], 0.3, 0.6, 1.2)


@shows("peer-unreachable")
def server_stops_reading_and_then_confirming():
    game = Game().ack(S2C, window=0).wait(8).ack(S2C)
    game.call(confirmed=False)
    return game.resend(game.segments[-1], 0.3, 0.6, 1.2)
