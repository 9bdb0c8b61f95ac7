import json

from tests.analyzer.diagnosis.props import greeted, later_game, pets_schema, playing, schema_fetch
from tests.analyzer.diagnosis.staging import NO_SCHEMA, shows, twin
from tests.support import compose
from tests.support.packets import in_time_order


@shows("no-schema")
def rows_without_one():
    return playing(), NO_SCHEMA


@twin("no-schema")
def schema_in_the_recording():
    return in_time_order(schema_fetch(json.dumps(pets_schema())), later_game()), NO_SCHEMA


@twin("no-schema")
def no_rows_yet():
    return greeted(), NO_SCHEMA


@shows("no-schema")
def chatter_without_one():
    return compose.chatter(), NO_SCHEMA


@shows("no-schema")
def unreadable_schema_in_the_recording():
    return in_time_order(schema_fetch('{"tables": 7}'), later_game()), NO_SCHEMA
