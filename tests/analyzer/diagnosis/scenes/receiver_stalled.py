from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.game import Game, dial
from tests.support.packets import ACK, C2S, S2C, in_time_order


@shows("receiver-stalled", (C2S, 1.1), (S2C, 1.1))
@twin("receiver-stalled", (C2S, 0.9))
def window_closed(side, seconds):
    return Game().ack(side, window=0).wait(seconds).ack(side).close()


@shows("receiver-stalled")
def window_closed_twice():
    game = Game()
    for seconds in (1.5, 0.5):
        game.ack(C2S, window=0).wait(seconds).ack(C2S).wait(3)
    return game.close()


@twin("receiver-stalled")
def another_programs_connection():
    other = dial(1, server=("10.0.0.9", 22)).send(C2S, b"SSH-2.0")
    other.emit(C2S, ACK, window=0)
    return in_time_order(Game().close(), other.wait(5).hang_up())


@shows("receiver-stalled")
def longest_stall_is_the_later_of_two():
    game = Game().ack(C2S, window=0).wait(2.5).ack(C2S).wait(3)
    return game.ack(C2S, window=0).wait(3).ack(C2S).close()


@shows("receiver-stalled")
def servers_brief_stall_while_the_client_is_frozen():
    return Game().wait(15).ping().ack(S2C, window=0).wait(1.1).ack(S2C).wait(3).pong().close()
