import json

from tests.analyzer.diagnosis.props import BOTH_EDITIONS, dial, greeted, newer_schema, pets_schema, playing, refused
from tests.analyzer.diagnosis.staging import File, shows, twin


def _for(database):
    return "--schema", File("pets.json", json.dumps(pets_schema()), f"{database}=")


@shows("schema-unused", "pet", "arena")
@twin("schema-unused", "pets")
def named_for(database):
    return playing(), *_for(database)


@shows("schema-unused")
def one_edition_too_many():
    return playing(), *BOTH_EDITIONS


@shows("schema-unused")
def one_named_edition_too_many():
    return playing(), *_for("pets"), "--schema", File("newer.json", newer_schema(), "pets=")


@shows("schema-unused")
def database_not_recorded():
    return playing().segments[5:], *_for("pets")


@twin("schema-unused")
def nothing_decoded():
    return refused(dial()), *_for("pets")


@shows("schema-unused")
def no_value_needed_it():
    return greeted(), *_for("arena")
