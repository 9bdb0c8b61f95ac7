from tests.analyzer.diagnosis.props import dial, playing, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import compose, pets
from tests.support.conversation import Conversation
from tests.support.packets import S2C
from tests.support.paths import SENSORS_LT
from tests.support.pets import change, pet

_LUTRA = ("--schema", SENSORS_LT, "-d", "3000=lutra:Ask,Reading")


def _busy():
    talk = playing()
    for number in range(2, 5):
        talk.client(pets.call(number, pet(number))).server(pets.committed(number, change("pet", [pet(number)])))
    return talk


@shows("no-handshake")
def late_start():
    return _busy().segments[8:]


@shows("no-handshake")
def late_start_with_a_named_protocol():
    return _busy().segments[8:], "-d", "3000=v2"


@shows("no-handshake")
def answer_to_the_upgrade_dropped():
    return without(_busy(), 5)


@twin("no-handshake")
def only_the_tcp_handshake_missing():
    return _busy().segments[3:]


@shows("no-handshake")
def another_programs_websocket():
    talk = Conversation("chat", target="/")
    for number in range(6):
        talk.client(f"is anybody out there? {number}").server(f"somebody is out here: {number}")
    return talk.segments[5:]


@shows("no-handshake")
def bare_tcp():
    link = dial().connect()
    for _ in range(2):
        link.send(S2C, pets.sized(compose.LUTRA_READING))
    return link.segments[3:], *_LUTRA
