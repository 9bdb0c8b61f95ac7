from tests.analyzer.diagnosis.props import LOCAL, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import Conversation
from tests.support.packets import C2S, S2C


def _only(direction, count=None):
    return [each for each in playing().segments if (each.source == LOCAL) == (direction == S2C)][:count]


@shows("one-direction")
def only_the_client():
    return _only(C2S)


@shows("one-direction")
def only_the_server():
    return _only(S2C)


@shows("one-direction", 3)
@twin("one-direction", 2)
def packets_up_to_the_upgrade(count):
    return _only(C2S, 3)[-count:]


@twin("one-direction")
def both_sides():
    return playing()


@twin("one-direction")
def one_side_of_another_program():
    return [each for each in Conversation("chat", target="/").client("a", "b").segments if each.source != LOCAL]
