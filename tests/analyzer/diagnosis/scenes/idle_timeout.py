from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.conversation import frame
from tests.support.game import Game, relay_file
from tests.support.packets import ACK, C2S, RST, S2C
from tests.support.pets import pet


def paused(seconds):
    """Its machine confirms the server's ping, but it sends no pong."""
    return Game().wait(15).ping().wait(seconds - 15)


@shows("idle-timeout", 30)
@twin("idle-timeout", 29)
def client_wakes_and_is_not_served(seconds):
    game = paused(seconds)
    game.call()
    return game.hang_up(S2C)


@shows("idle-timeout")
def queued_updates_come_before_the_hang_up():
    game = paused(40)
    game.call()
    return game.update().hang_up(S2C)


@twin("idle-timeout")
def client_wakes_and_is_served():
    game = paused(90)
    return game.answer(game.call()).hang_up(S2C)


@shows("idle-timeout")
def paused_client_is_killed():
    game = paused(40)
    game.link.emit(C2S, RST | ACK)
    return game


@shows("idle-timeout")
def recording_ends_during_the_pause():
    return paused(20).until(20)


@twin("idle-timeout")
def server_with_a_longer_timeout():
    return paused(40).update().ack(C2S).until(1)


@twin("idle-timeout")
def server_never_pinged_again():
    return Game().wait(60).hang_up(S2C)


@shows("idle-timeout")
def server_says_so():
    return paused(30).talk.close(S2C, 1001, b"idle timeout")


@shows("idle-timeout")
def recording_without_packets():
    return relay_file(paused(35).hang_up(S2C).segments, {})


@shows("idle-timeout")
def snapshot_too_big_for_the_link():
    game = Game()
    game.talk.client(pets.subscribe(2, "SELECT * FROM pet WHERE id > 99"))
    snapshot = frame(pets.applied(2, pet=[pet(number) for number in range(9000)]))
    for start in range(0, 31_000, 1000):
        game.wait(1).link.send(S2C, snapshot[start : start + 1000]).emit(C2S, ACK)
    game.link.emit(S2C, RST | ACK)
    return game


@shows("idle-timeout")
def client_was_not_heard():
    game = Game()
    game.call(confirmed=False)
    return game.resend(game.segments[-1], 1, 2, 4, 8, 16).hang_up(S2C)


@shows("idle-timeout")
def client_wakes_and_closes():
    return paused(40).link.send(C2S, frame(b"\x03\xe8", 8, masked=True)).hang_up(S2C)


@shows("idle-timeout")
def call_was_open_long_before_the_client_froze():
    game = Game()
    game.call()
    return game.wait(15).ping().wait(16).hang_up(S2C)
