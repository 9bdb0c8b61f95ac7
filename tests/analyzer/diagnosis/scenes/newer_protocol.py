from tests.analyzer.diagnosis.props import REX, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.packets import S2C


@shows("newer-protocol", 6)
@twin("newer-protocol", 99)
def server_carries_on_after_tag(tag):
    return playing().client(bytes([tag]) + b"new", pets.call(1, REX)).server(pets.committed(1))


@twin("newer-protocol")
def server_refuses_the_next_tag():
    return playing().client(b"\6new").close(S2C, 1011)
