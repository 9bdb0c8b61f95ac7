from tests.analyzer.diagnosis.props import REX, playing, v1_greeted, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets


def _answered(times):
    return playing().client(pets.call(7, REX)).server(*[pets.committed(7)] * times)


@shows("unmatched-reply", 2)
@twin("unmatched-reply", 1)
def times_answered(times):
    return _answered(times)


@shows("unmatched-reply")
def v1_names_the_reducer():
    return v1_greeted().server(pets.v1_update(REX, request_id=7))


@twin("unmatched-reply")
def call_not_recorded():
    return without(_answered(1).close(), 9)
