from dataclasses import replace

from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.game import Game, Relayed, relay_file
from tests.support.packets import ACK, C2S, S2C, SYN, Tcp, in_time_order
from tests.support.pets import pet

BACK_OFF = 0.2, 0.4, 0.8, 1.6


@shows("lag", 2.1)
@twin("lag", 1.9)
def ping_left_unanswered(seconds):
    return Game().wait(15).ping().wait(seconds).pong().close()


@shows("lag")
def two_clients_of_one_host_freeze():
    return in_time_order(*(Game(number, number).wait(15).ping().wait(3).pong().close() for number in range(2)))


@shows("lag", C2S, S2C)
def window_closed(side):
    return Game().ack(side, window=0).wait(3).ack(side).close()


@shows("lag")
def window_closed_twice_while_a_call_waits():
    game = Game()
    number = game.call()
    game.ack(C2S, window=0).wait(3).ack(C2S).wait(1.5).ack(C2S, window=0).wait(2).ack(C2S)
    return game.answer(number).close()


def snapshot(rows):
    game = Game()
    game.talk.client(pets.subscribe(2, "SELECT * FROM pet WHERE id > 99"))
    return game.ack(S2C), pets.applied(2, pet=[pet(number) for number in range(100, rows)])


@shows("lag", 0.3)
@twin("lag", 0.1)
def snapshot_at_a_flat_rate(seconds_each):
    game, rows = snapshot(4000)
    return game.trickle(S2C, rows, seconds_each).close()


@shows("lag")
def snapshot_in_bursts_over_a_long_path():
    game, rows = snapshot(60_000)
    data, start = Conversation().server(rows).segments[5:], 0
    for size in (10, 20, 40, 80, 160):
        game.wait(0.6)
        for each in data[start : start + size]:
            game.link.send(S2C, each.payload)
            game.ack(C2S)
        start += size
    return game.close()


@shows("lag")
def upload_at_a_flat_rate():
    game = Game().trickle(C2S, pets.call(77, pet(9, "x" * 30_000)), 0.25)
    game.talk.server(pets.committed(77))
    return game.close()


@shows("lag")
def stream_that_catches_up_afterwards():
    game = Game()
    stream = Conversation().server(*(pets.update(pets.change("pet", [pet(n, "x" * 986)])) for n in range(9, 99)))
    data = b"".join(each.payload for each in stream.segments[5:])
    for index, start in enumerate(range(0, len(data), 1400)):
        game.link.wait(0.3 if index < 20 else 0).send(S2C, data[start : start + 1400])
        game.ack(C2S)
    return game.close()


@shows("lag", (4, 11))
@twin("lag", (4, 9), (25, 30))
def calls_lost_now_and_then(one_in, seconds):
    game = Game()
    for index in range(seconds * 4):
        number = game.wait(0.05).call(confirmed=False)
        game.resend(game.segments[-1], 0.2) if index % one_in == 0 else game.wait(0.2)
        game.answer(number)
    return game.close()


@shows("lag", BACK_OFF)
@twin("lag", BACK_OFF[:3])
def call_sent_again_and_again(*delays):
    game = Game()
    number = game.call(confirmed=False)
    return game.resend(game.segments[-1], *delays).answer(number).close()


@shows("lag", "10.0.0.1", "10.0.0.7")
def outage_of_two_clients_with_the_second_at(host):
    games = Game(), Game(1, after=1, client=host)
    for game in games:
        number = game.call(confirmed=False)
        game.resend(game.segments[-1], *BACK_OFF).answer(number).close()
    return in_time_order(*games)


@shows("lag")
def update_missing_through_an_outage():
    game = Game().update()
    lost = game.lose()
    game.update()
    game.segments.append(replace(game.ack(C2S).lose(), ack=lost.sequence))
    return game.resend(lost, 4).ack(C2S).close()


@twin("lag")
def update_missing_from_the_recording_alone():
    game = Game().update()
    game.lose()
    return game.update().ack(C2S).wait(4).close()


@shows("lag")
def one_late_repeat():
    game = Game()
    number = game.call(confirmed=False)
    return game.resend(game.segments[-1], 2.5).answer(number).close()


@shows("lag")
def first_packet_lost():
    link = Tcp(("10.0.0.1", 50000), ("10.0.0.2", 3000))
    link.emit(C2S, SYN)
    link.resend(1, 2).emit(S2C, SYN | ACK)
    link.emit(C2S, ACK)
    return Conversation(link=link).server(pets.greeting("")).close()


@shows("lag", 1400, 2800)
def large_update_never_passes(size):
    game = Game(round_trip=0)
    game.link.mss = size
    lost = game.update(size=size).segments[-2]
    for delay in (0.2, 0.4, 0.8, 0.8, 0.8):
        game.resend(lost, delay).call()
        game.segments[-2] = replace(game.segments[-2], ack=lost.sequence)
    return game


@shows("lag")
def relay_misses_data_while_its_calls_pass():
    game = Relayed()
    for index in range(1, 9):
        game.wait(0.5).call()
        game.note(out_of_order=min(index, 2))
    return game.file()


@shows("lag")
def relay_without_a_route():
    game = Relayed()
    sent = game.link.next[C2S] - 1001
    number = game.call()
    game.note(sent=sent, acked=sent, unsent=33).wait(4).note()
    return game.answer(number, read_late=True).note().close().file()


def connecting(seconds, **first):
    talk = Conversation(link=Tcp().connect())
    request, response = talk.segments[3], talk.segments[4]
    note = replace(request, time=request.time + int(seconds * 1e6), sequence=response.ack, flags=ACK, payload=b"")
    talk.link.wait(seconds)
    talk.segments[4:] = note, replace(response, time=talk.link.time)
    figures = " ".join(f"{key}={value}" for key, value in {"sent": 0, "acked": 0, "peer_window": 9, **first}.items())
    return relay_file(talk.server(pets.greeting("")).close().segments, {note: figures})


@shows("lag")
def relay_takes_long_to_connect():
    return connecting(3.1, connect_us=3_050_000, resent=2)


@shows("lag")
def relay_takes_long_to_look_the_server_up():
    return connecting(5, connect_us=20_000, resent=0)
