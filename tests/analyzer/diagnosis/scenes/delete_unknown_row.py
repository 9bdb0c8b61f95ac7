from tests.analyzer.diagnosis.props import playing, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.pets import change, pet, update


@shows("delete-unknown-row", 1, 2)
def unknown_rows(count):
    return playing().server(update(change("pet", deletes=[pet(number + 2) for number in range(count)])))


def _inserted_and_deleted():
    return playing().server(update(change("pet", [pet(2)])), update(change("pet", deletes=[pet(2)])))


@twin("delete-unknown-row")
def known_row():
    return _inserted_and_deleted()


@twin("delete-unknown-row")
def insert_not_recorded():
    return without(_inserted_and_deleted(), 9)
