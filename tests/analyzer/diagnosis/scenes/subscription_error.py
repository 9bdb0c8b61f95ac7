import json

from tests.analyzer.diagnosis.props import ALL_PETS, BINDINGS, REX, greeted, pets_schema, playing, without
from tests.analyzer.diagnosis.staging import File, shows, twin
from tests.support import pets


def _refused(table, error=None):
    sql = f"SELECT * FROM {table}"
    answer = pets.batch_applied(1, {1: f"{error or f'no such table: `{table}`'}, executing: `{sql}`"})
    return greeted().client(pets.subscribe_batch(1, {1: sql})).server(answer)


def _error(request_id, text):
    asked = b"\1" if request_id is None else b"\0" + pets.u32(request_id)
    return b"\0\3" + asked + pets.u32(1) + pets.sized(text)


@shows("subscription-error")
def bad_sql():
    return _refused("pet WHERE", "Expected an expression")


@shows("subscription-error")
def id_in_use():
    return _refused("pet", "Subscription with id QuerySetId { id: 1 } already exists for client")


@shows("subscription-error", "pets", "kennel", "bowl")
def no_such_table(table):
    return _refused(table)


@shows("subscription-error")
def table_that_the_bindings_lack():
    return _refused("kennel"), *BINDINGS


@shows("subscription-error")
def private_table():
    schema = pets_schema()
    schema["tables"][1]["table_access"] = {"Private": []}
    return _refused("bowl"), "--schema", File("private.json", json.dumps(schema))


@shows("subscription-error")
def ended_while_running():
    return playing().server(_error(None, "table was dropped"))


@shows("subscription-error")
def unsubscribe_refused():
    return greeted().client(pets.unsubscribe(1)).server(_error(1, "Subscription not found"))


@shows("subscription-error")
def request_not_recorded():
    return without(bad_sql().close(), 7)


@twin("subscription-error")
def batch_applied():
    return greeted().client(pets.subscribe_batch(1, {1: ALL_PETS})).server(pets.batch_applied(1, {1: {"pet": []}}))


@twin("subscription-error")
def only_a_call_fails():
    return playing().client(pets.call(1, REX)).server(pets.failed(1, "no"))
