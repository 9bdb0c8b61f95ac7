import json

from tests.analyzer.diagnosis.props import (
    BOTH_EDITIONS,
    NEWER_REX,
    dial,
    newer_schema,
    pause,
    pets_schema,
    playing,
    schema_fetch,
    v1_greeted,
)
from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows, twin
from tests.support import pets
from tests.support.packets import C2S, S2C, in_time_order


def _before_and_after():
    return playing().close(S2C, 1001, b"module exited"), playing(dial(1).connect(), pet=[NEWER_REX])


@shows("module-changed", "module exited")
@twin("module-changed", "server shutting down")
def server_closes_with(reason):
    return playing().close(S2C, 1001, reason.encode())


@twin("module-changed")
def client_gives_that_reason():
    return playing().close(C2S, 1001, b"module exited")


@shows("module-changed")
def old_schema_after_the_republish():
    return in_time_order(*_before_and_after())


@shows("module-changed")
def rows_of_both_editions():
    return in_time_order(playing().close(), playing(dial(1).connect(), pet=[NEWER_REX])), *BOTH_EDITIONS


@shows("module-changed")
def two_schemas_fetched():
    return in_time_order(schema_fetch(json.dumps(pets_schema())), schema_fetch(newer_schema(), 1)), NO_SCHEMA


@twin("module-changed")
def one_schema_fetched_twice():
    return in_time_order(schema_fetch(newer_schema()), schema_fetch(newer_schema(), 1)), NO_SCHEMA


@shows("module-changed")
def publish_broadcast():
    call = pets.v1_update(b"", caller=(pets.SOMEONE[0], bytes(16)), reducer="update")
    return v1_greeted().server(call.replace(b"update" + pets.u32(0), b"update" + pets.u32(0xFFFFFFFF)))


def quitter(seconds=0.2, number=1):
    """It hangs up, with no close frame, this long after the new module's rows."""
    return pause(playing(dial(number).connect(), pet=[NEWER_REX]).link, seconds).hang_up(C2S)


@shows("module-changed")
def client_dies_at_the_new_rows():
    return in_time_order(_before_and_after()[0], quitter()), *BOTH_EDITIONS


@shows("module-changed")
def client_dies_at_the_first_update():
    talk = playing(dial(1).connect(), pet=[])
    pause(talk.link, 5)
    talk.server(pets.update(pets.change("pet", [NEWER_REX]))).link.hang_up(C2S)
    return in_time_order(_before_and_after()[0], talk), NO_SCHEMA
