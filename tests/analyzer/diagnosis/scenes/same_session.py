from tests.analyzer.diagnosis.props import ALL_PETS, REX, dial, greeted
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.conversation import frame, upgrade_request, upgrade_response
from tests.support.packets import C2S, S2C, in_time_order


def _legs(inner_player=pets.ME, subscribes=True, close=b""):
    """The inner leg's packets lie between those of the outer one."""
    outer, inner = dial(server=("127.0.0.1", 80)).connect().send(C2S, upgrade_request()), dial(1, 0.001).connect()
    inner = greeted(inner, inner_player).link
    outer.wait(0.002).send(S2C, upgrade_response()).send(S2C, frame(pets.greeting("")))
    if subscribes:
        request, reply = frame(pets.subscribe(1, ALL_PETS), masked=True), frame(pets.applied(1, pet=[REX]))
        inner.time = outer.send(C2S, request).time
        outer.time = inner.send(C2S, request).send(S2C, reply).time
        outer.send(S2C, reply)
    if close:
        inner.time = outer.time
        outer.time = inner.send(S2C, close).time
        outer.send(S2C, close)
    return in_time_order(outer, inner)


@shows("same-session")
def through_a_proxy():
    return _legs()


@shows("same-session")
def with_no_reply_to_time():
    return _legs(subscribes=False)


@twin("same-session")
def two_players_by_two_ports():
    return _legs(pets.SOMEONE)


@shows("error-close")
def one_error_on_both_legs():
    return _legs(close=frame((1011).to_bytes(2), 8))
