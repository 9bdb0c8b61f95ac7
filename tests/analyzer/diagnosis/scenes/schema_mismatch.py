import json
from types import SimpleNamespace
from unittest.mock import patch

from dissectors.base.limits import DEFAULT_LIMITS
from dissectors.protocols.spacetimedb.schema.json_reader import read_module_schema
from tests.analyzer.diagnosis.props import (
    BINDINGS,
    NEWER_REX,
    REX,
    dial,
    exchange,
    greeted,
    newer_schema,
    pets_schema,
    playing,
    schema_fetch,
    subscribe,
)
from tests.analyzer.diagnosis.staging import NO_SCHEMA, File, shows, twin
from tests.support import compose, pets
from tests.support.conversation import Conversation, http_request, http_response
from tests.support.packets import C2S, in_time_order
from tests.support.paths import SENSORS_SBS
from tests.support.pets import pet

_SHORT_CALL = pets.call(1, b"\1\0")


@shows("schema-mismatch")
def new_column():
    return playing(pet=[NEWER_REX, pet(2) + b"\3\0"])


@shows("schema-mismatch")
def new_column_and_old_bindings():
    return playing(pet=[NEWER_REX]), *BINDINGS


@shows("schema-mismatch")
def missing_column():
    return subscribe(greeted(), "SELECT * FROM bowl", bowl=[pets.u32(1), pets.u32(2)])


@shows("schema-mismatch")
def one_long_row():
    return playing(pet=[REX, pet(2) + b"x"])


@shows("schema-mismatch")
def rows_with_a_bad_tag():
    return playing(pet=[REX, pets.u32(2) + b"\7", pets.u32(3) + b"\7"])


def bowls(first, later):
    return subscribe(greeted(), "SELECT * FROM bowl", bowl=[first]).server(pets.update(pets.change("bowl", [later])))


@shows("schema-mismatch")
def rows_grow_within_a_connection():
    return bowls(pets.bowl(1, 5), pets.bowl(2, 5) + bytes(8))


@twin("schema-mismatch")
def rows_keep_their_size():
    return bowls(pets.bowl(1, 5), pets.bowl(2, 5))


@shows("schema-mismatch")
def rows_too_long_from_the_first():
    return bowls(pets.bowl(1, 5) + bytes(8), pets.bowl(2, 5) + bytes(8))


@shows("schema-mismatch")
def later_row_that_the_bindings_cannot_read():
    return playing().server(pets.update(pets.change("pet", [pets.u32(2) + b"\7"]))), *BINDINGS


@shows("schema-mismatch")
def new_column_and_a_schema_from_the_recording():
    later = playing(dial(1).connect(), pet=[NEWER_REX])
    return in_time_order(schema_fetch(json.dumps(pets_schema())), later), NO_SCHEMA


@shows("schema-mismatch")
def new_column_and_a_schema_from_a_url():
    url = "http://localhost:3000/v1/database/pets"
    fetched = SimpleNamespace(schema=read_module_schema(json.dumps(pets_schema()), url, DEFAULT_LIMITS))
    return playing(pet=[NEWER_REX]), "--schema", url, patch("analyzer.cli.session.fetch_schema", return_value=fetched)


@twin("schema-mismatch")
def new_column_and_new_schema():
    return playing(pet=[NEWER_REX]), "--schema", File("newer.json", newer_schema())


@shows("schema-mismatch")
def short_arguments_accepted():
    return playing().client(_SHORT_CALL).server(pets.committed(1))


@shows("schema-mismatch")
def short_arguments_rejected():
    return playing().client(_SHORT_CALL).server(pets.failed(1, "invalid arguments for reducer name_pet"))


@shows("schema-mismatch")
def short_arguments_and_other_bindings():
    return playing().client(_SHORT_CALL).server(pets.committed(1)), *BINDINGS


@shows("schema-mismatch")
def extra_argument():
    return playing().client(pets.call(1, NEWER_REX)).server(pets.committed(1))


@shows("schema-mismatch")
def mistyped_http_call():
    request = http_request("POST", "/v1/database/pets/call/name_pet", b'["seven", {"none": []}]')
    return exchange(request, http_response(400, b"invalid arguments for reducer name_pet"))


@shows("schema-mismatch")
def error_that_is_no_string():
    failure = pets.failed(1, "")[:-8] + pets.sized(b"\1")
    return playing().client(pets.call(1, REX)).server(failure)


@shows("schema-mismatch")
def chatter_payload():
    link = dial().connect().send(C2S, compose.chatter_frame(1, "Sensors.Ask", b"\x85ab"))
    return link, "--schema", SENSORS_SBS


@shows("schema-mismatch")
def json_value_of_another_type():
    return Conversation("values", target="/").client('["seven",[0,"Rex"]]'), "-d", "3000=satn-json:pet"
