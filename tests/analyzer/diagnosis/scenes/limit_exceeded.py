from unittest.mock import patch

from analyzer.audit.table_cache import TableCache
from tests.analyzer.diagnosis.props import REX, playing
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.pets import pet


@shows("limit-exceeded", 2)
@twin("limit-exceeded", 3)
def three_rows_and_a_limit_of(items):
    return playing(pet=[pet(1), pet(2), pet(3)]), "--max-items", str(items)


@shows("limit-exceeded", 2)
@twin("limit-exceeded", 3)
def three_rows_and_a_cache_of(rows):
    return playing(pet=[pet(1), pet(2), pet(3)]), "--max-cached-rows", str(rows)


@shows("limit-exceeded", 2)
@twin("limit-exceeded", 3)
def three_open_calls_and_a_limit_of(calls):
    talk = playing().client(*(pets.call(number, REX) for number in range(3)))
    return talk.server(*map(pets.committed, range(3))), "--max-pending-calls", str(calls)


@shows("limit-exceeded")
def memory_runs_out():
    return playing(), patch.object(TableCache, "add", side_effect=MemoryError)
