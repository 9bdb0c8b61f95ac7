from tests.analyzer.diagnosis.props import dial, greeted, player, subscribe
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import frame
from tests.support.packets import C2S, S2C, in_time_order

_IDENTITY, _ID = player(0)


def _visit(number, who=(_IDENTITY, _ID), route="pets/subscribe?token=*******1"):
    return greeted(dial(number).connect(), who, target=f"/v1/database/{route}")


def _two(first=(_IDENTITY, _ID), second=(_IDENTITY, _ID), **handshake):
    older = _visit(0, first)
    older.link.wait(2)
    return older, _visit(1, second, **handshake)


@shows("connection-id-reused")
def both_are_in_use():
    older, newer = _two()
    return in_time_order(subscribe(older), newer)


@shows("connection-id-reused")
def both_close_later_and_a_third_has_no_id():
    older, newer = _two()
    third = greeted(dial(2, after=0.5).connect(), (player(2)[0], bytes(16)))
    return in_time_order(subscribe(older).close(), newer.close(), third)


@twin("connection-id-reused")
def the_older_was_closed_and_its_client_answers_late():
    older = greeted(dial().connect(), (_IDENTITY, _ID)).link
    older.send(S2C, frame(b"", 8)).wait(2).send(C2S, frame(b"", 8, masked=True))
    return in_time_order(older, greeted(dial(1).connect(), (_IDENTITY, _ID)))


@twin("connection-id-reused")
def the_older_only_lingers():
    older, newer = _two()
    return in_time_order(older, subscribe(newer))


@twin("connection-id-reused")
def one_after_the_other():
    return in_time_order(_visit(0).close(), subscribe(_visit(1)))


@twin("connection-id-reused")
def each_has_its_own_id():
    older, newer = _two(second=(_IDENTITY, player(1)[1]))
    return in_time_order(subscribe(older), newer)


@twin("connection-id-reused")
def neither_has_an_id():
    older, newer = _two(*[(_IDENTITY, bytes(16))] * 2)
    return in_time_order(subscribe(older), newer)


@twin("connection-id-reused", "other/subscribe?token=*******1", "pets/subscribe")
def second_asks_for(route):
    older, newer = _two(route=route)
    return in_time_order(subscribe(older), newer)
