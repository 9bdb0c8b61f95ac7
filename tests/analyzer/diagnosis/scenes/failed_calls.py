"""A call that fails is no finding, but the report may have a hint for it. Each scene has one note to go by."""

import json

from tests.analyzer.diagnosis.props import BINDINGS, REX, pets_schema
from tests.analyzer.diagnosis.staging import File, shows
from tests.support import pets


def _failing(error):
    return pets.subscribed(pet=[REX]).client(pets.call(1, REX)).server(pets.failed(1, error))


@shows("plaintext-token")
def module_panics():
    return _failing("The instance encountered a fatal error.")


@shows("plaintext-token")
def private_reducer():
    schema = pets_schema()
    schema["reducers"][0]["visibility"] = {"Private": []}
    return _failing("no such reducer"), "--schema", File("private.json", json.dumps(schema))


@shows("plaintext-token")
def reducer_only_in_the_schema():
    return _failing("no such reducer")


@shows("plaintext-token")
def reducer_only_in_the_bindings():
    return _failing("no such reducer"), *BINDINGS
