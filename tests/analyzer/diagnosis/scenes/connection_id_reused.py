from tests.analyzer.diagnosis.props import dial, greeted, player, subscribe
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.packets import in_time_order

_IDENTITY, _ID = player(0)


def _two(first=(_IDENTITY, _ID), second=(_IDENTITY, _ID), **handshake):
    older = greeted(dial().connect(), first)
    older.link.wait(2)
    return older, greeted(dial(1).connect(), second, **handshake)


@shows("connection-id-reused")
def both_are_in_use():
    older, newer = _two()
    return in_time_order(subscribe(older), newer)


@twin("connection-id-reused")
def the_older_only_lingers():
    older, newer = _two()
    return in_time_order(older, subscribe(newer))


@twin("connection-id-reused")
def one_after_the_other():
    return in_time_order(greeted(dial().connect()).close(), subscribe(greeted(dial(1).connect())))


@twin("connection-id-reused")
def each_has_its_own_id():
    older, newer = _two(second=(_IDENTITY, player(1)[1]))
    return in_time_order(subscribe(older), newer)


@twin("connection-id-reused")
def neither_has_an_id():
    older, newer = _two(*[(_IDENTITY, bytes(16))] * 2)
    return in_time_order(subscribe(older), newer)


@twin("connection-id-reused")
def two_databases():
    older, newer = _two(target="/v1/database/other/subscribe")
    return in_time_order(subscribe(older), newer)
