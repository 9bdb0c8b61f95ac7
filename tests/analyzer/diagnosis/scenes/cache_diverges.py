from tests.analyzer.diagnosis.props import ALL_PETS, REX, playing, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.pets import change, pet, update

_MAX = pet(1, "Max")


def _asked(talk, *rows):
    return talk.client(pets.ask(7, ALL_PETS)).server(pets.answer(7, pet=rows))


@shows("cache-diverges")
def rename_left_out():
    return _asked(playing(), _MAX)


@shows("cache-diverges")
def two_inserts_left_out():
    return _asked(playing(), REX, pet(2), pet(3))


@shows("cache-diverges")
def delete_left_out():
    return _asked(playing())


@twin("cache-diverges")
def rename_just_behind_the_result():
    return _asked(playing(), _MAX).server(update(change("pet", [_MAX], [REX])))


@twin("cache-diverges")
def rename_not_recorded():
    return without(_asked(playing().server(update(change("pet", [_MAX], [REX]))), _MAX), 9)
