import struct

from tests.analyzer.diagnosis.props import ALL_PETS, greeted, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.conversation import frame
from tests.support.packets import C2S, S2C, Tcp
from tests.support.pets import pet

_NO_BATCHES = b"unknown tag 0x5 for sum type ClientMessage"


@shows("error-close", 1002, 1008, 1009, 1011, 1013, 4000)
@twin("error-close", 1000, 1001)
def server_closes_with(code):
    return playing().close(S2C, code)


@shows("error-close")
def client_gives_a_reason():
    return playing().close(C2S, 1011, b"out of memory")


@shows("error-close")
def old_server_meets_a_batch():
    return greeted().client(pets.subscribe_batch(1, {1: ALL_PETS})).close(S2C, 1011, _NO_BATCHES)


@shows("error-close")
def same_reason_without_a_batch():
    return playing().close(S2C, 1011, _NO_BATCHES)


@shows("error-close")
def client_refuses_a_whole_message():
    return playing(Tcp(mss=60_000).connect(), pet=[pet(1, "x" * 100_000)]).close(C2S, 1009)


@shows("error-close")
def client_refuses_the_first_rows_midway():
    link = (
        greeted()
        .client(pets.subscribe(1, ALL_PETS))
        .link.send(S2C, frame(pets.applied(1, pet=[pet(1, "x" * 999)]))[:99])
    )
    return link.send(C2S, frame(struct.pack("!H", 1009), 8, masked=True)).hang_up()


@shows("error-close")
def client_refuses_before_the_first_rows_begin():
    return greeted().client(pets.subscribe(1, ALL_PETS)).close(C2S, 1009)
