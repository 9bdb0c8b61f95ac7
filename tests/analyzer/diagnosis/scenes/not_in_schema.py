from tests.analyzer.diagnosis.props import BINDINGS, REX, dial, greeted, playing, subscribe
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import compose, pets
from tests.support.packets import C2S
from tests.support.paths import SENSORS_SBS


def _called(name, error="no such reducer"):
    return playing().client(pets.call(1, REX, name)).server(pets.failed(1, error))


@shows("not-in-schema", "name_pat", "groom", "farm.feed")
def call_to(name):
    return _called(name)


@twin("not-in-schema")
def known_reducer_that_fails():
    return _called("name_pet", "no such pet")


@shows("not-in-schema")
def procedure_called_as_a_reducer():
    return _called("find"), *BINDINGS


@shows("not-in-schema", "kennel")
@twin("not-in-schema", "st_table")
def rows_of(table):
    return subscribe(greeted(), f"SELECT * FROM {table}", **{table: [REX]})


@shows("not-in-schema")
def chatter_type():
    return dial().connect().send(C2S, compose.chatter_frame(1, "Sensors.Reset", b"")), "--schema", SENSORS_SBS
