from tests.analyzer.diagnosis.props import REX, playing, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.pets import change, pet, update

_MAX = pet(1, "Max")


@shows("duplicate-key")
def delete_left_out():
    return playing().server(update(change("pet", [_MAX])))


@twin("duplicate-key")
def renamed():
    return playing().server(update(change("pet", [_MAX], [REX])))


@twin("duplicate-key")
def delete_not_recorded():
    return without(playing().server(update(change("pet", deletes=[REX])), update(change("pet", [_MAX]))), 9)
